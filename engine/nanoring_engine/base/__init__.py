"""What every layer uses: errors, validation, limits, units, arrays and variables."""
