"""A made-up complex shaped like LH2: a third of two rings, and the operators for the rest."""

import numpy as np


def pigment(chain, number, centre, direction, altloc=" ", occupancy=1.0, residue="BCL"):
    places = {"MG  ": centre, " NB ": centre - 2 * direction, " ND ": centre + 2 * direction}
    return "".join(
        f"HETATM    1 {name}{altloc}{residue} {chain}{number:4d}    {x:8.3f}{y:8.3f}{z:8.3f}"
        f"{occupancy:6.2f} 10.00          {'MG' if name == 'MG  ' else ' N'}\n"
        for name, (x, y, z) in places.items()
    )


def on_ring(degrees, radius, height):
    """A place, and the tangent there."""
    x, y = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([radius * x, radius * y, height]), np.array([-y, x, 0])


def two_rings():
    text = "REMARK 350 BIOMOLECULE: 1\nREMARK 350 APPLY THE FOLLOWING TO CHAINS: A, B, C\n"
    for number, angle in enumerate(np.radians([0, 120, 240]), start=1):
        c, s = np.cos(angle), np.sin(angle)
        for row, (a, b, d) in enumerate([(c, -s, 0), (s, c, 0), (0, 0, 1)], start=1):
            text += f"REMARK 350   BIOMT{row}{number:4d}{a:10.6f}{b:10.6f}{d:10.6f}{0:15.5f}\n"
    for chain, start in zip("ABC", (0, 80, 40), strict=True):
        place, tangent = on_ring(start + 20, 26, 0)
        text += pigment(chain, 1, *on_ring(start, 26, 0))
        text += pigment(chain, 2, *on_ring(start + 10, 31, 17))
        text += pigment(chain, 3, place, -tangent)
    return text + "END\n"


# The files that the docs' commands name, with made-up contents.
TUTORIAL_FILES = {
    "1kzu.pdb": two_rings(),
    "fmo_square.dat": "300 -90 5\n-90 200 30\n5 30 0\n",
    "fmo_modes.vib": "180 0.05\n750 0.02\n",
    "dipoles.txt": "1 0 0\n0 1 0\n0.6 0 0.8\n",
}
