"""Values as the cells of a CSV file."""


def cell(value: object) -> object:
    """A spreadsheet would run text that starts like a formula. NaN is an empty cell."""
    if isinstance(value, str):
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return None if value != value else value
