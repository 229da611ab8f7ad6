"""The names of pigments and of their atoms, and the constants of the common ones."""

# As the Protein Data Bank has them, and as some force fields do.
ATOM_NAMES = (
    {name: name for name in ("MG", "FE", "ZN", "NA", "NB", "NC", "ND")}
    | {f"N1{ring}": f"N{ring}" for ring in "ABCD"}
    | {"MG1": "MG", "FE1": "FE"}
)
# The Protein Data Bank's name for each. Its CHL is chlorophyll b.
FORCE_FIELD_NAMES = {"CHLA": "CLA", "CHLB": "CHL", "BCLA": "BCL", "BCHL": "BCL", "PHEO": "PHO"}
HAEMS = {"HEM", "HEC", "HEA", "HEB", "HEME"}

# The Qy energy in cm⁻¹, and the effective dipole strength in D². docs/files.md says where the
# strengths come from.
SITE_ENERGIES = {"BCL": 12_400.0, "CLA": 14_900.0, "CHL": 15_400.0}
DIPOLE_STRENGTHS = {"BCL": 29.7, "CLA": 16.8, "CHL": 11.8}
KNOWN_PIGMENTS = {*SITE_ENERGIES, "PHO", "BPH"}


def kind_of(residue: str) -> str:
    return FORCE_FIELD_NAMES.get(residue.upper(), residue.upper())
