"""Modes and spectral densities, in each unit and convention."""

import itertools
import json
import warnings

import numpy as np
import pytest

import nanoring
from nanoring import FileWarning, SpecError
from nanoring_engine.specs import make_plan
from support.engine import custom
from support.files import FILES, read, warned

LAMBDAS = "100 2.0\n250 3.5\n750 12.0"
FACTORS = [[100, 0.02], [250, 0.014], [750, 0.016]]


def modes(found):
    return [[mode["frequency_cm1"], mode["huang_rhys"]] for mode in found.value["modes"]]


def reorganization(phonons):
    """As the solver's own quadrature finds it."""
    spec = {"kind": "dynamics", "system": custom([[0]]), "phonons": phonons}
    return make_plan(spec).spec.phonons.cuts(1)[0].reorganization


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (FILES / "modes_lambda.txt", {}),
        (LAMBDAS, {"quantity": "reorganization"}),
        ("# S_k = lambda_k / omega_k\n# columns: omega_cm-1   lambda_cm-1\n" + LAMBDAS, {}),
        ("λ;ω\n2,0;100\n3,5;250\n12,0;750", {}),
        ("omega (meV),S\n12.398420,0.02\n30.996050,0.014\n92.988149,0.016", {}),
        ("w/cm-1\tlambda/meV\n100\t0.2479684\n250\t0.4339447\n750\t1.4878104", {}),
        ("nu (THz)  HR\n2.99792458 0.02\n7.49481145 0.014\n22.48443435 0.016", {}),
        ("n freq S lambda\n7 100 0.02 2\n9 250 0.014 3.5\n12 750 0.016 12", {}),
        ("100 9 0.02\n250 9 0.014\n750 9 0.016", {"columns": "1,3"}),
        ("omega 100 250 750\nS 0.02 0.014 0.016", {}),
        ("# modes that stand for a spectral density\n100 0.02\n250 0.014\n750 0.016", {}),
        ("v1,100,0.02,from the fit\nv2,250,0.014,from a paper\nv3,750,0.016,from the fit", {}),
        ("100,0.02,from the second fit\n250,0.014\n750,0.016,from the second fit", {}),
        ("100 0.02\n250 0.014 weak, broad\n750 0.016", {}),
        ("# reorganisation energies of the modes\n# in wavenumbers\n" + LAMBDAS, {}),
        ("# total reorganization energy\n# lambda = 17.5\n100 0.02\n250 0.014\n750 0.016", {}),
    ],
    ids=itertools.count(),
)
def test_modes(content, options):
    found = read(content, modes=True, **options)
    np.testing.assert_allclose(modes(found), FACTORS, rtol=1e-6)
    assert "λ = 17.5 cm⁻¹, ΣS = 0.05." in found.summary


def test_coupling_constants():
    path = FILES / "modes_c_au.dat"
    found = read(path, quantity="coupling_constant", units="a.u.")
    np.testing.assert_allclose(modes(found), [[50, 0.2], [120, 0.15], [250, 0.05]], rtol=1e-6)
    assert found.warnings == []
    for options in ({}, {"units": "hartree"}):
        doubt = warned(read(path, modes=True, **options))
        assert "coupling_constant in hartree gives λ = 40.5" in doubt


def test_the_last_mode_has_a_note():
    found = read(FILES / "modes_last_row_note.csv", modes=True)
    assert modes(found) == [[100, 0.2], [250, 0.06], [750, 0.04]]
    assert "'from fit' on line 4" in warned(found)


@pytest.mark.parametrize(
    ("content", "options", "doubt"),
    [
        (LAMBDAS, {}, "reorganization in cm-1 gives λ = 17.5"),
        (FILES / "modes_lambda.txt", {"quantity": "huang_rhys"}, "but its header says"),
        ("# w (meV) S\n100 0.1\n200 0.1", {"units": "cm-1"}, "mentions meV"),
        ("w S width\n100 0.1 5\n200 0.1 5", {}, "Left out: 3 (width)"),
        ("v1,1O0,0.1,from the fit\nv2,200,0.1\nv3,300,0.1", {}, "line 1: v1 1O0"),
    ],
    ids=itertools.count(),
)
def test_a_doubt_about_modes(content, options, doubt):
    assert doubt in warned(read(content, modes=True, **options))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("omega g\n100 14\n200 20", {"modes": True}, "says 'g'.*--quantity"),
        (FILES / "density_cm1.dat", {"modes": True}, "says 'J.*--quantity"),
        ("w (rad/ps),S\n10,0.1\n20,0.1", {"modes": True}, "inverse time"),
        ("100 9 0.02\n250 9 0.014\n750 9 0.016", {"modes": True}, "--columns"),
        (LAMBDAS, {"modes": True, "columns": "S"}, "names no single column"),
        ("w (cm-1),J (a.u.)\n10,1\n20,1", {"quantity": "density"}, "atomic or arbitrary"),
        ("0 0.1\n100 0.2", {"modes": True}, "line 1 .* too low"),
        ("-50 0.1\n100 0.2", {"modes": True}, "line 1 .* negative"),
        ("10 1\n30 2\n20 3\n40 1", {"quantity": "density"}, "line 3 .* out of order"),
        (LAMBDAS, {"modes": True, "quantity": "density"}, "no meaning for a density"),
        ("100 0.001\n" * 20_001, {"modes": True}, "at most 20000"),
    ],
    ids=itertools.count(),
)
def test_a_bath_that_is_refused(content, options, message):
    with pytest.raises(SpecError, match=message):
        read(content, **options)


@pytest.mark.parametrize(
    ("name", "options", "expected", "doubt"),
    [
        ("density_cm1.dat", {}, 34.41, ""),
        ("density_ev.dat", {"units": "eV"}, 34.41, ""),
        ("density_ev.dat", {}, 34.41, "in eV, as its header says"),
        ("density_huang_rhys.dat", {"quantity": "huang_rhys_density"}, 34.41, ""),
        ("density_huang_rhys.dat", {}, 34.41, "read as huang_rhys_density"),
        ("density_huang_rhys.dat", {"quantity": "density"}, 0.028, "unlikely"),
        ("density_two_sided.dat", {}, 34.41, "60 rows at negative frequencies"),
    ],
)
def test_a_density_in_a_spec(name, options, expected, doubt):
    given = {"file": FILES / name, **options}
    for phonons in ({"components": [{"type": "tabulated", **given}]}, given):
        with warnings.catch_warnings(record=True, action="always", category=FileWarning) as seen:
            spec = nanoring.load_spec({"phonons": {"type": "spectral_density", **phonons}})
        assert reorganization(spec["phonons"]) == pytest.approx(expected, abs=0.005)
        assert doubt in "".join(str(each.message) for each in seen)
        assert bool(seen) == bool(doubt)


def test_the_summary_has_the_integrals_of_a_density():
    w = np.linspace(1000, 2, 1000)  # S(ω) = 0.01 e^(−ω/50), in descending order
    rows = np.column_stack([w / 8.065543937, 0.01 * np.exp(-w / 50) * 8.065543937])
    found = read(json.dumps(rows.tolist()), quantity="huang_rhys_density", units="meV")
    assert reorganization(found.value) == pytest.approx(0.01 * 50**2, rel=1e-3)
    assert f"λ = {reorganization(found.value):.4g} cm⁻¹" in found.summary
    total = float(found.summary.partition("ΣS = ")[2].split()[0])
    assert total == pytest.approx(0.01 * 50 * np.exp(-2 / 50), rel=0.01)


def test_json_files_in_a_spec_are_tables_or_printed_parts(tmp_path):
    printed = nanoring.import_file(FILES / "density_cm1.dat", quantity="density")
    (component,) = printed["components"]
    (tmp_path / "printed.json").write_text(json.dumps(printed))
    pairs = list(zip(component["frequency_cm1"], component["density_cm1"], strict=True))
    (tmp_path / "pairs.json").write_text(json.dumps(pairs))
    for phonons in (
        {"file": tmp_path / "printed.json"},
        {"file": tmp_path / "pairs.json", "quantity": "density"},
        {"type": "spectral_density", "components": [{"file": tmp_path / "printed.json"}]},
        {"type": "spectral_density", "components": [{"file": tmp_path / "pairs.json"}]},
    ):
        assert nanoring.load_spec({"phonons": phonons})["phonons"] == printed
