"""Energies are in cm⁻¹ and times in fs."""

import math

RAD_PER_FS = 2 * math.pi * 2.99792458e-5  # the angular frequency of 1 cm⁻¹
BOLTZMANN = 0.695034800  # cm⁻¹/K
