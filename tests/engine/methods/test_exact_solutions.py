"""Systems whose dynamics is known exactly, on every implementation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from support.brute_force import Dense
from support.engine import BOLTZMANN, CM, METHODS, custom, local, run, times

pytestmark = pytest.mark.parametrize("method", METHODS)

TRIMER = np.array([[12410.0, -88, 30], [-88, 12530, 55], [30, 55, 12210]])
START = {"type": "amplitudes", "real": [0.6, 0, 0.48], "imag": [0, 0.64, 0]}
ALPHA = np.array([0.6, 0.64j, 0.48])
STATES = {"variables": ["amplitude", "displacement", "density_matrix"]}


# With S = 0 the exact propagator is used. The tiny S sends the same problem through the integrator.
@pytest.mark.parametrize("huang_rhys", [0, 1e-20])
@pytest.mark.parametrize("matrix", [None, [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 0.2]]])
def test_without_phonons_it_is_the_matrix_exponential(method, huang_rhys, matrix):
    spec = {
        "system": custom(TRIMER),
        "phonons": local((200, huang_rhys)),
        "initial_state": START,
        "sink": matrix and {"rate_cm1": 60, "matrix": matrix},
        "time": times(200, 20),
        "output": STATES,
    }
    result, k = run(spec, method), TRIMER - 30j * np.array(matrix or 0)
    expected = np.array([expm(-1j * k * CM * t) @ ALPHA for t in result.time.values])
    np.testing.assert_allclose(result.amplitude_samples[0], expected, atol=2e-6)
    outer = expected[:, :, None] * expected.conj()[:, None, :]
    np.testing.assert_allclose(result.density_matrix, outer, atol=2e-6)


@pytest.mark.parametrize("temperature", [0, 300])
def test_uncoupled_sites_are_displaced_oscillators(method, temperature):
    w, s, energies = np.array([180.0, 700]), np.array([0.3, 1.2]), np.diag(TRIMER)
    names = ["phonon_displacement", "phonon_energy", "interaction_energy", "total_energy"]
    spec = {
        "system": custom(np.diag(energies)),
        "phonons": local(*zip(w, s, strict=True), temperature_k=temperature),
        "initial_state": START,
        "time": times(200, 10),
        "output": {"variables": [*names, "density_matrix", "deviation"]},
    }
    result = run(spec, method)
    angle, population = np.outer(result.time * CM, w), np.abs(ALPHA) ** 2
    warmth = 1 / np.expm1(w / (BOLTZMANN * temperature)) if temperature else 0 * w
    moved = np.sqrt(s) * (1 - np.cos(angle))
    expected = population[:, None] * moved[:, None, :]
    np.testing.assert_allclose(result.phonon_displacement, expected, atol=1e-5)
    gain = 2 * (1 - np.cos(angle)) @ (s * w)
    np.testing.assert_allclose(result.phonon_energy, gain + 3 * w @ warmth, atol=0.02)
    np.testing.assert_allclose(result.interaction_energy, -gain, atol=0.02)
    np.testing.assert_allclose(
        result.total_energy, population @ energies + 3 * w @ warmth, atol=0.02
    )
    decay = np.exp(-2 * (1 - np.cos(angle)) @ (s * (2 * warmth + 1)))
    beat = np.exp(-1j * (energies[0] - energies[1]) * CM * result.time.values)
    coherence = ALPHA[0] * ALPHA[1].conj() * beat * decay
    np.testing.assert_allclose(result.density_matrix[:, 0, 1], coherence, atol=1e-5)
    assert result.deviation.max() < 1e-3


@pytest.mark.parametrize(("rate", "stop"), [(167, 100), (50_000, 50), (500_000, 10)])
def test_one_site_decays_into_the_sink(method, rate, stop):
    spec = {"system": custom([[12000]]), "phonons": local((500, 0.7)), "sink": {"rate_cm1": rate}}
    result = run({**spec, "time": times(stop, 10)}, method)
    left = np.exp(-rate * CM * result.time)
    np.testing.assert_allclose(result.population[:, 0], left, rtol=1e-4, atol=1e-300)
    np.testing.assert_allclose(result.sink_probability, 1 - left, atol=1e-6)
    np.testing.assert_allclose(result.coherence_size, 1)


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
