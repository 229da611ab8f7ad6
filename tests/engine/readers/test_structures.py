"""PDB and mmCIF files."""

import gemmi
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nanoring import SpecError
from nanoring_engine.readers import ImportOptions, Source, read_part
from support.structures import pigment, two_rings

X, Y, _ = np.eye(3)
FIRST = pigment("A", 1, 0 * X, X)


def read(text, encoding="utf-8", **options):
    return read_part(Source("s.pdb", text.encode(encoding)), ImportOptions(**options), None, None)


def as_mmcif(text):
    structure = gemmi.read_pdb_string(text)
    structure.setup_entities()
    return structure.make_mmcif_document().as_string()


@pytest.mark.parametrize(("place", "factor"), [(10 * X, -2), (10 * Y, 1)])
def test_point_dipoles_in_line_and_side_by_side(place, factor):
    found = read(FIRST + pigment("A", 2, place, X), dipole_strength_d2=40, site_energy_cm1=12000)
    debye, metre, joule = 3.33564095e-30, 1e-10, 1.98644586e-23
    coupling = factor * 40 * debye**2 / (4 * np.pi * 8.8541878e-12 * (10 * metre) ** 3) / joule
    np.testing.assert_allclose(
        found.value["hamiltonian_cm1"], [[12000, coupling], [coupling, 12000]], 1e-6
    )
    assert found.value["dipoles"] == [[1, 0, 0]] * 2
    assert found.value["positions_angstrom"][1] == place.tolist()
    assert (found.value["labels"], found.warnings) == (["A:BCL1", "A:BCL2"], [])


def test_kinds_of_pigment_have_their_own_constants():
    found = read(FIRST + pigment("A", 2, 10 * Y, X, residue="CLA"))
    (first, coupling), (_, second) = found.value["hamiltonian_cm1"]
    assert (first, second) == (12400, 14900)
    assert coupling == pytest.approx(5.034 * (29.7 * 16.8) ** 0.5, rel=1e-4)
    assert "no site energies" in found.warnings[0]


@pytest.mark.parametrize("convert", [str, as_mmcif, lambda text: text.replace("\n", "\r\n")])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_the_assembly_is_built_and_a_ring_is_put_in_order(convert, encoding):
    text = convert(two_rings())
    assert len(read(text, encoding).value["labels"]) == 27
    ring = read(text, encoding, select="B850").value
    x, y, _ = np.transpose(ring["positions_angstrom"])
    np.testing.assert_allclose(
        np.unwrap(np.arctan2(y, x)), np.radians(20 * np.arange(18)), atol=1e-4
    )
    assert ring["bonds"] == [[n, (n + 1) % 18] for n in range(18)]
    assert ring["labels"][:3] + ring["labels"][-1:] == [
        "A.1:BCL1",
        "A.1:BCL3",
        "C.1:BCL1",
        "B.3:BCL3",
    ]
    assert np.ptp([ring["hamiltonian_cm1"][a][b] for a, b in ring["bonds"]]) < 1


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ({"assembly": "none"}, 9),
        ({"select": "b800"}, 9),
        ({"select": "ring1, 2"}, 27),
        ({"select": "A"}, 9),
        ({"select": "A.2"}, 3),
        ({"select": "B:1-2"}, 6),
        ({"select": "C.3:BCL2"}, 1),
    ],
)
def test_selections(options, count):
    assert len(read(two_rings(), **options).value["labels"]) == count


def test_alternate_locations_give_one_site():
    text = pigment("A", 1, 0 * X, X, "A", 0.3) + pigment("A", 1, 0.5 * X, Y, "B", 0.7)
    assert read(text).value["dipoles"] == [[0, 1, 0]]
    assert read(text, altloc="A").value["dipoles"] == [[1, 0, 0]]


def test_one_model_is_taken():
    text = f"MODEL        1\n{FIRST}ENDMDL\nMODEL        2\n{pigment('A', 1, 9 * X, Y)}ENDMDL\n"
    assert read(text).value["dipoles"] == [[1, 0, 0]]
    assert "2 models" in read(text).warnings[0]
    assert read(text, model=2).value["dipoles"] == [[0, 1, 0]]


MANY = "".join(
    pigment("A", n, 9.0 * np.array(np.unravel_index(n, (13,) * 3)), X) for n in range(2001)
)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (two_rings(), {"select": "B875"}, r"ring1 \(18 sites\)"),
        (two_rings(), {"assembly": "2"}, "Choose from: 1, none"),
        (two_rings(), {"model": 2}, "no such model"),
        (two_rings(), {"units": "eV"}, "no meaning for a structure"),
        (FIRST.replace("MG  ", "FE  "), {}, "holds no chlorophyll"),
        (FIRST.replace("BCL", "XYZ"), {}, "without default constants"),
        (FIRST.replace("   2.000", "   2,000"), {}, "line 3 .* not a coordinate"),
        (FIRST.replace("   2.000", "  52.000"), {}, "Make the molecule whole"),
        (as_mmcif(two_rings()).replace("1,2,3", "(1-999999999)"), {}, "thousands of operators"),
        (as_mmcif(two_rings())[:-30], {}, "cannot be read"),
        (MANY, {}, "over 2000 pigments"),
    ],
    ids=range(11),
)
def test_a_structure_that_cannot_be_used(text, options, message):
    with pytest.raises(SpecError, match=message):
        read(text, **options)


@settings(max_examples=300)
@given(
    st.sampled_from([two_rings(), as_mmcif(two_rings())]),
    st.floats(0, 1),
    st.text("0 .-\n'eAn?", max_size=3),
)
def test_any_damage_gives_a_system_or_a_spec_error(text, share, patch):
    at = int(share * len(text))
    try:
        outcome = np.isfinite(
            read(text[:at] + patch + text[at + 2 :]).value["hamiltonian_cm1"]
        ).all()
    except SpecError as error:
        outcome = error.mistakes
    assert outcome
