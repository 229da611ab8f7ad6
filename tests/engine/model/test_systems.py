"""Systems of point dipoles, copies, baths of single sites, and groups of sites."""

import numpy as np
import pytest

import nanoring
from nanoring import SpecError
from nanoring_engine.specs import make_plan
from support.baths import continuous, drude, line_shape, ohmic
from support.engine import CONVERGED, METHODS, as_json_data, custom, local, run, times

DIMER = {
    "type": "custom",
    "positions_angstrom": [[0, 0, 0], [10, 0, 0]],
    "dipoles": [[0, 0, 1], [0, 0, 2]],
    "dipole_constant": 5000,
    "site_energies_cm1": [100, 200],
    "labels": ["a", "b"],
    "bonds": [[0, 1]],
}
FOCK = {"method": "fock", "max_phonons": 8}


def built(system):
    return make_plan(as_json_data({"kind": "exciton_statistics", "system": system})).aggregate


def copies(of, *offsets, **more):
    return {"type": "copies", "of": of, "offsets_angstrom": [[0, 0, 0], *offsets], **more}


def test_point_dipoles_and_site_energies():
    np.testing.assert_allclose(built(DIMER).hamiltonian, [[100, 10], [10, 200]])
    replaced = built(custom([[1, 7], [7, 2]], site_energies_cm1=50))
    np.testing.assert_array_equal(replaced.hamiltonian, [[50, 7], [7, 50]])


def test_copies_against_a_matrix_built_by_hand():
    found = built(copies({**DIMER, "hamiltonian_cm1": [[0, 77], [77, 0]]}, [0, 0, 10]))
    stacked, slanted = -2 * 5000 / 1000, 2 * 5000 * (1 - 3 / 2) / 200**1.5
    expected = [
        [100, 77, stacked, slanted],
        [77, 200, slanted, 4 * stacked],
        [stacked, slanted, 100, 77],
        [slanted, 4 * stacked, 77, 200],
    ]
    np.testing.assert_allclose(found.hamiltonian, expected)
    assert found.bonds.tolist() == [[0, 1], [2, 3]]
    assert found.positions[3].tolist() == [10, 0, 10]


@pytest.mark.parametrize("solver", [{}, {"method": "fock", "max_phonons": 2}])
def test_each_copy_of_a_ring_has_its_own_band_of_phonons(solver):
    ring = {"type": "ring", "sites": 5}
    spec = {"phonons": {"temperature_k": 900}, "time": times(20, 5), "solver": solver}
    alone = run({**spec, "system": ring, "initial_state": {"site": 2}})
    both = run({**spec, "system": copies(ring, [1e5, 0, 0]), "initial_state": {"site": 7}})
    assert both.site_label.values[7] == "1:2"
    for name in ("population", "phonon_displacement"):
        np.testing.assert_allclose(both[name][:, 5:], alone[name], atol=1e-5)
        np.testing.assert_allclose(both[name][:, :5], 0, atol=1e-5)


def test_a_group_s_error_is_that_of_each_realization_s_sum():
    groups = {"first ring": ["0:*"], "second ring": ["2-3"], "mixed": [0, "1:b"]}
    spec = {
        "system": copies(DIMER, [0, 0, 6]),
        "phonons": local((300, 0.1)),
        "time": times(200, 20),
    }
    spec |= {"disorder": {"site_sigma_cm1": 50}, "ensemble": {"realizations": 20}}
    result = run({**spec, "output": {"groups": groups, "samples": ["population"]}})
    for name, sites in zip(groups, ([0, 1], [2, 3], [0, 3]), strict=True):
        sums = result.population_samples.sel(site=sites).sum("site")
        found = result.sel(group=name)
        np.testing.assert_allclose(found.group_population, sums.mean("realization"), atol=1e-12)
        error = sums.std("realization", ddof=1) / 20**0.5
        np.testing.assert_allclose(found.group_population_sem, error, atol=1e-12)


def on(sites, part):
    return {**part, "sites": sites}


MODES = local((300, 0.3), (500, 0.1), temperature_k=200)
PARTS = continuous(drude(15, 106), ohmic(10, 150), temperature_k=300)


@pytest.mark.parametrize(
    ("phonons", "solver", "method", "allowed"),
    [
        *((MODES, {}, method, 1e-5) for method in METHODS),
        (MODES, FOCK, None, 1e-3),
        ({**PARTS, "mode_count": 80, "max_frequency_cm1": 6000}, {}, None, 0.01),
        *((PARTS, {"method": "heom", "bath_terms": 2}, method, 0.003) for method in METHODS),
    ],
)
def test_each_site_dephases_by_its_own_bath(phonons, solver, method, allowed):
    field = "modes" if "modes" in phonons else "components"
    first, second = phonons[field]
    spec = {
        "system": custom(np.zeros((3, 3)), labels=["bare", "x", "y"]),
        "phonons": {**phonons, field: [on(["x"], first), on([2], second)]},
        "initial_state": {"type": "amplitudes", "real": [1, 1, 1]},
        "time": times(100, 20),
        "solver": solver,
        "output": {"variables": ["density_matrix"]},
    }
    result = run(spec, method)
    for site, part in ((1, first), (2, second)):
        expected = np.exp(-line_shape({**phonons, field: [part]}, result.time.values))
        np.testing.assert_allclose(3 * result.density_matrix[:, site, 0], expected, atol=allowed)


def test_a_mode_that_a_site_lacks_holds_no_thermal_energy():
    def energy(sites):
        phonons = {**MODES, "modes": [on(sites, MODES["modes"][0])]}
        return float(
            run({"system": DIMER, "phonons": phonons, "time": times(1, 1)}).phonon_energy[0]
        )

    assert energy([0, 1]) == pytest.approx(2 * energy(["b"]))


def test_naming_all_sites_is_the_same_spec_as_naming_none():
    def fingerprint(mode):
        spec = {"kind": "dynamics", "system": DIMER, "phonons": {**MODES, "modes": [mode]}}
        return make_plan(spec).fingerprint

    mode = MODES["modes"][0]
    assert fingerprint(mode) == fingerprint(on(["b", 0], mode)) != fingerprint(on([1], mode))
    assert fingerprint(on(["b"], mode)) == fingerprint(on([1], mode))


@pytest.mark.parametrize(
    "solver", [{"method": "heom", "depth": 7}, {"method": "converged", "target_error": 0.005}]
)
def test_the_reference_with_a_bath_for_each_site(solver):
    case = CONVERGED["a_bath_for_each_site"]
    result = run({**case["spec"], "solver": solver})
    for name, values in case["values"].items():
        np.testing.assert_allclose(result[name], values, rtol=0, atol=0.005 * np.max(values))


def test_labels_reach_a_plot_as_text():
    labels = ["_first", r"$\bad{$"]
    spec = {"system": {**DIMER, "labels": labels}, "phonons": MODES, "time": times(4, 2)}
    result = run({**spec, "output": {"groups": {"$x^^2$": [0]}}})
    (axes,) = nanoring.plot(result, "population").axes
    assert [text.get_text() for text in axes.get_legend().get_texts()] == labels
    many = run({**spec, "system": copies(spec["system"], *([0, 0, 9 * n] for n in range(1, 6)))})
    figures = [nanoring.plot(each) for each in (result, many, many.isel(site=[1]))]
    assert "5:_first" in [text.get_text() for text in figures[1].axes[0].get_yticklabels()]
    for figure in figures:
        figure.draw_without_rendering()


@pytest.mark.parametrize(
    ("spec", "field", "message"),
    [
        ({"system": {"type": "custom"}}, "system.hamiltonian_cm1", "positions_angstrom"),
        ({"system": {**DIMER, "dipole_constant": None}}, "system.dipole_constant", "5034"),
        (
            {"system": {**DIMER, "site_energies_cm1": [1, 2, 3]}},
            "system.site_energies_cm1",
            "divides",
        ),
        ({"system": copies(DIMER, [10, 0, 0])}, "system.offsets_angstrom", "1 and 2 are 0 Å apart"),
        ({"system": copies(DIMER, [10, 0])}, "system.offsets_angstrom[1]", "rows of 3"),
        ({"system": copies(custom([[0]]), [9, 0, 0])}, "system.of", "dipoles and positions"),
        (
            {"system": copies({"dipole_constant": 0}, [90, 0, 0])},
            "system.dipole_constant",
            "0 for no",
        ),
        ({"output": {"groups": {"g": ["c"]}}}, "output.groups.g[0]", "Choose from: a, b"),
        ({"output": {"groups": {"g": ["0-2"]}}}, "output.groups.g[0]", "0 to 1"),
        ({"output": {"groups": {"g": [1.5]}}}, "output.groups.g[0]", "names no site"),
        ({"output": {"variables": ["group_population"]}}, "output.variables[0]", "output.groups"),
        (
            {"phonons": {**MODES, "modes": [on([2], MODES["modes"][0])]}},
            "phonons.modes[0].sites[0]",
            "0 to 1",
        ),
    ],
)
def test_a_mistake_is_named(spec, field, message):
    with pytest.raises(SpecError, match=message) as caught:
        run({"system": DIMER, "phonons": MODES, **spec})
    assert [each.field for each in caught.value.mistakes] == [field]
