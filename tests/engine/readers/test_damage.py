"""Whatever is done to a file, the outcome is a reading or a `SpecError`."""

import json
import random
import re

import pytest

from nanoring import SpecError
from support.files import FILES, matrix, read
from support.structures import two_rings

# Not those that a library reads in a process of its own, which takes a second.
SEEDS = [p.read_bytes() for p in sorted(FILES.iterdir()) if p.suffix not in {".mat", ".gro"}]
SEEDS += [two_rings().encode(), b"H = [1 2; 2 1];", b"ID\tE\tS\n1\t12400\t1\n2\t12500\t1\n"]
PIECES = [
    *"0123456789.,;-+e \t\n\"'#%[]{}()&|\\=",
    *["", "\\\\", "nan", "1e29", "1e-300", "0 0", "E", "x y z\n", "ω", "²", "٣", "\u00a0", "\x0b"],
    *["\x7f", "\u2028", "MODEL 1\n", "END\n", "eV", "lambda", "9" * 30],
]
H4 = FILES / "h4.dat"
USES = [
    *[lambda content: read(content)] * 4,
    lambda content: read(content, modes=True),
    lambda content: read(content, quantity="density"),
    lambda content: read(content, quantity="huang_rhys_density", units="hartree"),
    lambda content: read(content, quantity="coupling_constant", columns="2"),
    lambda content: read(content, snapshot=1),
    lambda content: read(content, symmetrise=True, layout="square"),
    lambda content: read(content, layout="numbered"),
    lambda content: read(content, layout="pairs"),
    lambda content: read(content, model="all", select="1-2", site_energy_cm1="2=12000"),
    lambda content: read(H4, dipoles=content),
    lambda content: read(H4, positions=content),
    lambda content: read(H4, site_energies=content),
    lambda content: read("a 0 1\nb 1 0", site_energies=content, columns="1"),
    lambda content: read(FILES / "atoms_n1b.pdb", site_energies=content),
]


def damaged(generator):
    parts = re.split(
        rb"(\n)" if generator.random() < 0.3 else rb"([\s,]+)", generator.choice(SEEDS)
    )
    for _ in range(generator.randint(0, 4)):
        at, piece = generator.randrange(len(parts)), generator.choice(PIECES).encode()
        cut = generator.randint(0, len(parts[at]))
        parts[at : at + 1] = generator.choice(
            [[piece], [parts[at][:cut], piece, parts[at][cut + 1 :]], [generator.choice(parts)]]
        )
        if generator.random() < 0.15:
            parts = generator.choice([parts[: at + 1], parts[at:]])
    return b"".join(parts)


def outcome(use, content):
    try:
        found = use(content)
    except SpecError as error:
        return str(error)
    return json.dumps(vars(found), allow_nan=False, ensure_ascii=False)


@pytest.mark.parametrize("seed", range(3))
def test_damaged_files(seed):
    generator = random.Random(seed)
    for _ in range(400):
        content = damaged(generator)
        assert outcome(generator.choice(USES), content).replace("\n", "").isprintable(), content


def test_a_blank_name_above_a_line_of_energies():
    found = read(FILES / "atoms_n1b.pdb", site_energies=",b\n14800,15000")
    assert matrix(found).diagonal().tolist() == [14800, 15000]
