"""Structures from force fields, mixed sites, models, and constants by name."""

import numpy as np
import pytest

from nanoring import SpecError
from support.files import FILES, matrix, read, warned
from support.structures import pigment, two_rings

X, Y, Z = np.eye(3)
GRO = (FILES / "snapshot.gro").read_text()


def energies(found):
    return np.diag(matrix(found)).tolist()


def strengths(found):
    """Relative to the largest."""
    return np.sum(np.square(found.value["dipoles"]), axis=1).tolist()


def test_a_pheophytin_is_named_and_can_be_included():
    path = FILES / "pheophytin.pdb"
    haem = pigment("A", 9, 30 * Z, X, residue="HEM").replace("MG  ", "FE  ")
    found = read(haem + path.read_text().replace("END\n", ""))
    assert found.value["labels"] == ["A:CLA1", "A:CLA3"]
    assert "A:PHO2" in warned(found)
    assert "--dipole-strength PHO=VALUE" in warned(found)
    assert "HEM" not in warned(found)
    found = read(path, site_energy_cm1="PHO=14800", dipole_strength_d2={"PHO": 8.4})
    assert energies(found) == [14900, 14800, 14900]
    assert found.value["positions_angstrom"][1] == [10, 3, 0]
    assert strengths(found) == pytest.approx([1, 0.5, 1])


def test_constants_for_one_residue_name_leave_the_others():
    path = FILES / "chl_a_and_c.pdb"
    with pytest.raises(SpecError, match="--site-energy KC1=VALUE"):
        read(path)
    found = read(path, site_energy_cm1=["KC1=15800"], dipole_strength_d2="KC1=4.2")
    assert energies(found) == [14900, 15800]
    assert strengths(found) == pytest.approx([1, 0.25])


def test_the_narrowest_name_holds():
    given = ["12000", "B800=12500,A.1:BCL2=12600"]
    found = read(two_rings(), site_energy_cm1=given)
    assert (energies(found), found.warnings) == ([12000] * 18 + [12600] + [12500] * 8, [])
    assert energies(read(two_rings(), site_energy_cm1=given, select="B850")) == [12000] * 18
    assert "27 BCL, in rings of 18, 9" in found.summary


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("B800=1,A=2", "different values"),
        ("CLA=1", "matches no pigment"),
        ("BCL=12,400", "not a number"),
        (True, "not a number"),
        ("nan", "not a number"),
        ([1, 2], "given twice"),
    ],
)
def test_a_wrong_constant(given, message):
    with pytest.raises(ValueError, match=message):
        read(two_rings(), site_energy_cm1=given)


def test_site_energies_by_residue():
    expected = [12100, 12300] * 9 + [12500] * 9
    for table in (
        "ID E\n3 12300\n2 12500\n1 12100",
        "BCL 1 12100\nBCL 2 12500\nBCL 3 12300",
        "ID,name,E\n3,BCL,12300\n2,BChl a,12500\n1,BCL,12100",
    ):
        assert energies(read(two_rings(), site_energies=table)) == expected
    found = read(two_rings(), site_energies="1 12100\n3 12300\n7 12000", site_energy_cm1=12500)
    assert energies(found) == expected
    assert "left out: 7" in warned(found)
    with pytest.raises(SpecError, match=r"no energy for A\.1:BCL2"):
        read(two_rings(), site_energies="1 12100\n3 12300")
    column = read(two_rings(), site_energies="\n".join(map(str, expected)))
    assert energies(column) == expected
    assert "order around the ring" in warned(column)


def test_names_from_force_fields():
    assert len(read(FILES / "atoms_n1b.pdb").value["labels"]) == 2
    assert energies(read(FILES / "four_letter_names.pdb")) == [14900, 15400]
    chained = (FILES / "four_letter_names.pdb").read_text().replace("CHLA ", "CHLAP")
    assert read(chained, select="P").value["labels"] == ["P:CHLA1"]
    wide = pigment("A", 1, X, X, residue="CHL").replace("CHL A", "CHLAB")
    protein = "ATOM      1  CA  ALAAB   5       0.000   0.000   0.000  1.00 10.00\n"
    assert read(protein + wide).value["labels"] == ["AB:CHL1"]


def test_residues_of_one_number_stay_apart():
    assert len(set(read(FILES / "no_chain_repeats.pdb").value["labels"])) == 6
    adjacent = "".join(pigment(" ", 1, 10 * n * Y, X) for n in range(3))
    assert len(set(read(adjacent).value["labels"])) == 3


@pytest.mark.parametrize(("altloc", "name"), [(None, "CLA"), ("B", "CLA"), ("A", "CHL")])
def test_a_mixed_site(altloc, name):
    found = read(FILES / "mixed_site.pdb", altloc=altloc)
    assert found.value["labels"] == [f"A:{name}1", "A:CLA2"]
    assert "two kinds of pigment" in warned(found)


def test_models_that_are_parts_of_an_assembly():
    path = FILES / "ring_in_models.pdb1"
    ring = read(path).value
    assert (len(set(ring["labels"])), len(ring["bonds"])) == (6, 6)
    assert read(path.read_text()).value == read(path.read_text(), model="all").value == ring
    assert len(read(path, model=2).value["labels"]) == 2
    frame = pigment("A", 1, 0 * X, X) + pigment("A", 2, 10 * Y, X)
    for frames in (f"MODEL 1\n{frame}ENDMDL\nMODEL 2\n{frame}ENDMDL", f"{frame}END\n{frame}END"):
        found = read(frames, "nmr.pdb1")
        assert len(found.value["labels"]) == 2
        assert "2 models, and the first is used" in warned(found)


def test_two_generators_give_distinct_labels_and_unused_chains_are_named():
    text = "REMARK 350 BIOMOLECULE: 1\n"
    for number, shift in enumerate([0, 20], start=1):
        text += "REMARK 350 APPLY THE FOLLOWING TO CHAINS: A\n"
        for row, (a, b, c) in enumerate(np.eye(3), start=1):
            text += f"REMARK 350   BIOMT{row}{number:4d}{a:10.6f}{b:10.6f}{c:10.6f}{shift:15.5f}\n"
    found = read(text + pigment("A", 1, X, X) + pigment("B", 1, 9 * Y, X))
    assert found.value["labels"] == ["A.1:BCL1", "A.2:BCL1"]
    assert "outside assembly 1, which are left out: B:BCL1" in warned(found)


def test_a_pigment_with_missing_atoms_is_named():
    lines = (pigment("A", 1, X, X) + pigment("A", 2, 9 * Y, X)).splitlines(keepends=True)
    ion = lines[0].replace("BCL", " MG")
    assert "left out: A:BCL2." in warned(read("".join([ion, *lines[:5]])))
    found = read("".join(lines[:3] + lines[4:]))
    assert found.value["positions_angstrom"][1] == [0, 9, 0]
    assert "without MG" in warned(found)


def test_gromacs():
    found = read(FILES / "snapshot.gro")
    assert found.value["positions_angstrom"] == [[11, 10, 10], [22, 10, 10]]
    assert found.value["dipoles"] == [[1, 0, 0]] * 2
    moved = GRO.replace("t= 0.0", "t= 1").replace("   2.", "   3.").replace("1.995", "2.995")
    narrow = GRO.replace("5.00000", "1.50000", 1)
    found = read(narrow + moved + "\n", model=2)
    assert found.value["positions_angstrom"][1] == [32, 10, 10]
    assert "periodic box" in warned(found)
    with pytest.raises(SpecError, match=r"cannot be read.*0\.7g5"):
        read(GRO.replace("0.795", "0.7g5"))


def test_the_limit_of_models():
    with pytest.raises(SpecError, match="over 2000 models"):
        read((pigment("A", 1, X, X) + "END\n") * 2001)
