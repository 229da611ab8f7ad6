"""How jobs are found: the fields of their specs, their descriptions, and conditions on them."""
