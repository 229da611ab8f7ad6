"""D1 on every implementation: its limits, what it conserves, and what it says of its own error."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.baths import continuous, drude
from support.brute_force import Dense
from support.engine import CM, METHODS, custom, local, run, times, warnings_of
from support.exact import START, TRIMER

pytestmark = pytest.mark.parametrize("method", METHODS)

STATES = {"variables": ["amplitude", "displacement", "density_matrix"]}


def test_limiting_states(method):
    def start(state):
        return run({"initial_state": state, "time": times(1, 1)}, method).isel(time=0)

    on_site, wave = start({"type": "site"}), start({"type": "momentum", "index": 7})
    assert on_site.population[8] == 1
    assert (on_site.coherence_size, on_site.inverse_population_ratio) == (1 / 16, 1)
    np.testing.assert_allclose(on_site.momentum_population, 1 / 16)
    np.testing.assert_allclose([wave.coherence_size, wave.inverse_population_ratio], 16)
    assert wave.momentum_population.sel(momentum=wave.momentum_index == 7) == pytest.approx(1)
    assert wave.superradiance > 7.9
    lowest = start({"type": "exciton", "level": 0, "hamiltonian": "clean"})
    assert lowest.exciton_energy == pytest.approx(-1769.116, abs=1e-3)


def test_a_drawn_eigenstate_stays_put_without_phonons(method):
    spec = {
        "phonons": {"huang_rhys": 0},
        "disorder": {"site_sigma_cm1": 200, "coupling_sigma_cm1": 100},
        "ensemble": {"realizations": 3},
        "initial_state": {"type": "exciton", "level": 5},
    }
    population = run({**spec, "time": times(50, 25)}, method).population
    np.testing.assert_allclose(population[-1], population[0], atol=1e-12)


@given(
    sites=st.integers(1, 19),
    modes=st.integers(1, 3),
    temperature=st.sampled_from([0, 300]),
    seed=st.integers(0, 10**6),
)
def test_any_system_conserves_norm_and_energy(method, sites, modes, temperature, seed):
    random = np.random.default_rng(seed)
    k = random.normal(0, 100, (sites, sites))
    bath = zip(random.uniform(100, 1500, modes), random.uniform(0, 1, modes), strict=True)
    spec = {"system": custom(k + k.T), "phonons": local(*bath, temperature_k=temperature)}
    result = run({**spec, "time": times(20, 5)}, method)
    np.testing.assert_allclose(result.population.sum("site"), 1, atol=2e-6)
    np.testing.assert_allclose(result.momentum_population.sum("momentum"), 1, atol=2e-6)
    assert result.worst_energy_drift < 0.02
    assert result.worst_norm_drift == pytest.approx(
        float(np.abs(result.sink_probability).max()), abs=1e-12
    )
    assert temperature or np.ptp(result.total_energy.values) < 0.02
    assert (result.coherence_size <= sites + 1e-9).all()


@pytest.mark.parametrize("rate", [0, 300])
def test_deviation_and_energies_against_brute_force(method, rate):
    """The time derivative of the D1 state is taken by differences, from a fine grid."""
    k, step = TRIMER - 12400 * np.eye(3), 0.01
    spec = {
        "system": custom(k),
        "phonons": {"huang_rhys": 0.3, "frequency_cm1": 400, "bandwidth": 0.5},
        "initial_state": START,
        "sink": {"rate_cm1": rate, "sites": [1]},
        "time": times(30, step),
        "solver": {"tolerance": 1e-12},
        "output": {"variables": [*STATES["variables"], "deviation", "total_energy"]},
    }
    result = run(spec, method).isel(time=slice(-3, None))
    q, w = 2 * np.pi * np.array([-1, 1]) / 3, 400 * (1 + 0.5 / 3)  # q = 0 is uncoupled
    f = np.sqrt(1.5 * 0.3 * 400 / w) * w * np.exp(-1j * np.outer(range(3), q)) / np.sqrt(3)
    dense = Dense(k - 0.5j * rate * np.diag([0, 1, 0]), [w, w], f, levels=14)
    states = zip(
        result.amplitude_samples[0].values, result.displacement_samples[0].values, strict=True
    )
    before, psi, after = (dense.d1(alpha, lam[:, [0, 2]]) for alpha, lam in states)
    residual = 1j * (after - before) / (2 * step * CM) - dense.hamiltonian @ psi
    assert result.deviation[1] > 10
    assert result.deviation[1] == pytest.approx(np.linalg.norm(residual), abs=0.01)
    assert result.total_energy[1] == pytest.approx(
        np.vdot(psi, dense.hamiltonian @ psi).real, abs=1e-4
    )
    np.testing.assert_allclose(result.density_matrix[1], dense.density(psi), atol=1e-8)


@pytest.mark.parametrize("step", [1, 20])
def test_certain_until_is_where_the_mean_bound_reaches_a_tenth(method, step):
    spec = {"disorder": {"site_sigma_cm1": 300}, "ensemble": {"realizations": 3}}
    fine = run({**spec, "time": times(8, 0.02)}).deviation
    expected = np.interp(0.1, fine.cumulative_integrate("time") * CM, fine.time)
    result = run({**spec, "time": times(20, step), "output": {"variables": []}}, method)
    assert result.certain_until == pytest.approx(expected, rel=0.01)
    assert result.certain_until.units == "fs"
    assert not [name for name in result.variables if "fine" in name]


def test_until_then_it_is_within_a_tenth_of_the_truth(method):
    spec = {"system": custom(TRIMER), "phonons": local((400, 0.3)), "time": times(100, 1)}
    spec["output"] = {"variables": ["density_matrix"]}
    result, exact = run(spec, method), run({**spec, "solver": {"method": "fock", "max_phonons": 9}})
    distance = np.linalg.norm((result - exact).density_matrix, "nuc", axis=(1, 2)) / 2
    assert distance[: int(result.certain_until) + 1].max() < 0.1 < distance.max()
    assert run({**spec, "phonons": local((400, 0))}, method).certain_until == 100


def test_it_warns_that_it_does_not_relax_in_a_warm_continuous_bath(method):
    def warnings(k, temperature):
        phonons = continuous(drude(35, 106), temperature_k=temperature)
        return warnings_of(
            run({"system": custom(k), "phonons": phonons, "time": times(2, 1)}, method)
        )

    assert "does not relax" in warnings(TRIMER, 300)
    assert "converged" in warnings(TRIMER, 300)
    assert warnings(TRIMER, 0) == warnings(np.diag(np.diag(TRIMER)), 300) == ""


def test_a_start_on_a_degenerate_level_is_all_of_its_population(method):
    spec = {"initial_state": {"type": "exciton", "level": 2}, "time": times(1, 1)}
    result = run({**spec, "output": {"variables": ["exciton_population"]}}, method)
    np.testing.assert_allclose(result.exciton_population[0], np.eye(16)[2], atol=1e-12)
