"""Correlated and geometric disorder: their statistics, and that a draw is an ordinary system."""

import numpy as np
import pytest
import xarray as xr
from scipy.spatial.transform import Rotation

from nanoring import SpecError
from nanoring_engine.specs import make_plan
from support.baths import continuous, drude
from support.engine import as_json_data, custom, local, run, times, warnings_of

POSITIONS = np.array([[0, 0, 0], [9, 1, 2], [3, 12, -1.0], [15, 14, 4]])
DIPOLES = np.array([[1, 0, 0], [0.6, 0.8, 0], [0, 1.2, 0], [0.6, -0.8, 0]])
POINTS = {"type": "custom", "positions_angstrom": POSITIONS, "dipoles": DIPOLES}
SYSTEM = {**POINTS, "dipole_constant": 150_000, "site_energies_cm1": [12400, 12500]}
DISTANCE = np.linalg.norm(POSITIONS[:, None] - POSITIONS, axis=2)
MATRIX = np.array([[1, 0.5, 0, -0.3], [0.5, 1, 0.2, 0], [0, 0.2, 1, 0], [-0.3, 0, 0, 1]])
GEOMETRIC = {"position_sigma_angstrom": 0.4, "orientation_sigma_deg": 8}


def levels(count, system=SYSTEM, **disorder):
    ensemble = {"realizations": count}
    return run(
        {"kind": "exciton_statistics", "system": system, "disorder": disorder, "ensemble": ensemble}
    )


def point_dipoles(dipoles, positions, constant):
    k = np.zeros((len(dipoles),) * 2)
    for i, j in zip(*np.nonzero(1 - np.eye(len(k))), strict=True):
        r, a, b = positions[i] - positions[j], dipoles[i], dipoles[j]
        k[i, j] = constant * (a @ b / (r @ r) ** 1.5 - 3 * (a @ r) * (b @ r) / (r @ r) ** 2.5)
    return k


@pytest.mark.parametrize(
    ("given", "correlation"),
    [
        (0, np.eye(4)),
        (0.6, 0.6 + 0.4 * np.eye(4)),
        (1, np.ones((4, 4))),
        (-1 / 3, (4 * np.eye(4) - 1) / 3),
        (MATRIX, MATRIX),
        ({"length_angstrom": 15}, np.exp(-DISTANCE / 15)),
    ],
)
def test_site_energies_have_their_covariance(given, correlation):
    widths = np.array([50, 100, 50, 100])
    found = levels(4000, site_sigma_cm1=[50, 100], site_correlation=given).site_disorder_samples
    np.testing.assert_allclose(np.cov((found / widths).T), correlation, atol=0.07)
    plain = levels(4000, site_sigma_cm1=1).site_disorder_samples.values
    mixing = np.linalg.lstsq(plain, found.values)[0].T
    np.testing.assert_allclose(plain @ mixing.T, found, atol=1e-9)
    np.testing.assert_allclose(mixing @ mixing.T, np.outer(widths, widths) * correlation, atol=1e-6)


def test_geometric_draws_have_their_widths_and_leave_the_others_alone():
    result = levels(2000, site_sigma_cm1=30, **GEOMETRIC)
    shifts, turns = (
        result.position_disorder_samples.values,
        result.orientation_disorder_samples.values,
    )
    np.testing.assert_allclose(np.cov(shifts.reshape(2000, -1).T), 0.16 * np.eye(12), atol=0.02)
    for site, dipole in enumerate(DIPOLES):
        across = np.eye(3) - np.outer(dipole, dipole) / (dipole @ dipole)
        np.testing.assert_allclose(np.cov(turns[:, site].T), 64 * across, atol=7)
    expected = levels(2000, site_sigma_cm1=30).site_disorder_samples
    np.testing.assert_array_equal(result.site_disorder_samples, expected)


NUMBERS = np.array([[0, 300, 0, 9], [300, 50, -80, 0], [0, -80, 90, 40], [9, 0, 40, 20.0]])
MODE, DENSITY = local((400, 0.3)), continuous(drude(35, 106), temperature_k=300)
WINDOW = {"frequency_cm1": {"start": -1000, "stop": 1000, "step": 250}}
SPECTRUM = {"time": times(24, 4), "spectrum": WINDOW, "phonons": MODE}


@pytest.mark.parametrize(
    "spec",
    [
        {"kind": "exciton_statistics"},
        {"phonons": MODE, "time": times(20, 2)},
        {"phonons": MODE, "time": times(20, 2), "solver": {"method": "fock", "max_phonons": 2}},
        {"phonons": DENSITY, "time": times(20, 2), "solver": {"method": "heom", "depth": 2}},
        {"kind": "absorption", **SPECTRUM},
        {"kind": "absorption", **SPECTRUM, "phonons": DENSITY, "solver": {"method": "heom"}},
        {"kind": "spectrum_2d", **SPECTRUM, "spectrum": {**WINDOW, "excitation": "site"}},
    ],
)
def test_a_geometric_draw_is_the_system_with_that_geometry(spec):
    system = {**POINTS, "hamiltonian_cm1": NUMBERS, "dipole_constant": 150_000}
    plan = make_plan(as_json_data({"kind": "dynamics", **spec, "system": system}))
    names = plan.spec.output.variables
    drawn = {"disorder": GEOMETRIC, "ensemble": {"realizations": 3}, "output": {"samples": names}}
    found = run({**spec, "system": system, **drawn}).isel(realization=2)
    turns = Rotation.from_rotvec(found.orientation_disorder_samples.values, degrees=True)
    dipoles, positions = turns.apply(DIPOLES), POSITIONS + found.position_disorder_samples.values
    change = point_dipoles(dipoles, positions, 150_000) - point_dipoles(DIPOLES, POSITIONS, 150_000)
    alone = run(
        {**spec, "system": custom(NUMBERS + change, dipoles=dipoles, positions_angstrom=positions)}
    )
    for name in set(names) - {"sink_probability"}:
        size = float(abs(alone[name]).max())
        np.testing.assert_allclose(
            found[f"{name}_samples"], alone[name], atol=2e-4 * size, err_msg=name
        )


def test_sites_on_top_of_each_other_couple_as_at_half_their_distance():
    dimer = {"positions_angstrom": [[0, 0, 0], [4, 0, 0]], "dipoles": [[0, 0, 1]] * 2}
    result = levels(
        500, {"type": "custom", **dimer, "dipole_constant": 64}, position_sigma_angstrom=2
    )
    assert 10 < result.level_spacing_samples.max() <= 2 * 2 * 64 / 2**3
    assert result.worst_close_pairs == 1
    assert "closer than 0.5 of their clean distance" in warnings_of(result)
    assert warnings_of(levels(50, **GEOMETRIC)) == ""


def test_a_hamiltonian_of_point_dipoles_tells_its_constant():
    k = point_dipoles(DIPOLES, POSITIONS, 150_000) + np.diag([12400, 12500] * 2)
    found, expected = (
        levels(3, {**POINTS, "hamiltonian_cm1": k}, **GEOMETRIC),
        levels(3, **GEOMETRIC),
    )
    xr.testing.assert_allclose(found.energy, expected.energy)


def test_each_new_number_is_an_axis_of_a_sweep():
    axes = {
        "disorder.site_sigma_cm1[1]": [0, 80],
        "disorder.site_correlation.length_angstrom": [5, 50],
        "disorder.position_sigma_angstrom": [0, 0.2],
        "disorder.orientation_sigma_deg": [3],
        "system.offsets_angstrom[1][2]": [20, 30],
        "system.of.dipole_constant": [1000],
    }
    system = {"type": "copies", "of": SYSTEM, "offsets_angstrom": [[0, 0, 0], [0, 0, 9]]}
    base = {"kind": "exciton_statistics", "system": system, "disorder": {"site_sigma_cm1": [9, 9]}}
    energy = run({"kind": "sweep", "base": base, "axes": axes}).energy
    assert energy.shape == (2, 2, 2, 1, 2, 1, 8)
    assert len(np.unique(energy.isel(level=0))) == 16


@pytest.mark.parametrize(
    ("system", "disorder", "field", "message"),
    [
        (SYSTEM, {"site_correlation": -0.5}, "site_correlation", "lowest eigenvalue is -0.5"),
        (SYSTEM, {"site_correlation": 2 * np.eye(4) - 1}, "site_correlation", "eigenvalue is -2"),
        (SYSTEM, {"site_correlation": 2 * np.eye(4)}, "site_correlation[0][0]", "is not 1"),
        (SYSTEM, {"site_correlation": np.eye(3)}, "site_correlation", "3 rows for 4"),
        (SYSTEM, {"site_correlation": 1.5}, "site_correlation", "1 or less"),
        (SYSTEM, {"site_correlation": {"length": 1}}, "site_correlation.length", "length_angstrom"),
        (SYSTEM, {"site_sigma_cm1": [1, 2, 3]}, "site_sigma_cm1", "divides 4"),
        (SYSTEM, {"site_sigma_cm1": [1, -2]}, "site_sigma_cm1[1]", "Give 0"),
        (
            custom(NUMBERS),
            {"site_correlation": {"length_angstrom": 1}},
            "site_correlation",
            "positions",
        ),
        (custom(NUMBERS), GEOMETRIC, "position_sigma_angstrom", "dipoles and positions"),
        (
            {**POINTS, "hamiltonian_cm1": NUMBERS},
            GEOMETRIC,
            "position_sigma_angstrom",
            "dipole_constant",
        ),
    ],
)
def test_a_disorder_that_cannot_be_is_refused(system, disorder, field, message):
    with pytest.raises(SpecError, match=message) as caught:
        levels(2, system, **disorder)
    assert [each.field for each in caught.value.mistakes] == [f"disorder.{field}"]
