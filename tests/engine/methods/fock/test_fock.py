"""The Fock solver against dense diagonalisation."""

import numpy as np
import pytest
import xarray as xr
from scipy.linalg import expm

from nanoring import SpecError
from nanoring_engine.methods import launches
from nanoring_engine.methods.fock import fused
from support.brute_force import Dense, mean
from support.engine import BOLTZMANN, CM, METHODS, custom, local, run, times, warnings_of

K = np.array([[100.0, -88, 30], [-88, 230, 55], [30, 55, -90]])


def fock(quanta):
    return {"method": "fock", "max_phonons": quanta}


@pytest.mark.parametrize("rate", [0, 100, 20_000])
@pytest.mark.parametrize("step", [1, 400])
def test_dynamics_with_a_dispersive_bath(rate, step):
    spec = {
        "system": custom(K + 12000 * np.eye(3)),
        "phonons": {"huang_rhys": 0.8, "frequency_cm1": 400, "bandwidth": 0},
        "sink": {"rate_cm1": rate, "sites": [0]},
        "time": times(40 if step == 1 else 800, step),
        "solver": fock(3),
    }
    result = run(spec).isel(time=-1)
    rho = run({**spec, "output": {"variables": ["density_matrix"]}}).density_matrix[-1]
    waves = np.exp(-2j * np.pi * np.outer(range(3), [-1, 0, 1]) / 3) / np.sqrt(3)
    dense = Dense(K - 0.5j * rate * np.diag([1, 0, 0]), [400] * 3, 400 * 0.8**0.5 * waves, 4)
    kept = np.tile(dense.quanta <= 3, 3)
    psi = dense.vacuum([0, 1, 0])
    psi[kept] = expm(-1j * CM * float(result.time) * dense.hamiltonian[kept][:, kept]) @ psi[kept]
    norm = np.vdot(psi, psi).real
    np.testing.assert_allclose(rho, dense.density(psi), atol=2e-6)
    lowered = np.array([mean(dense.everywhere(b), psi) for b in dense.lowering])
    np.testing.assert_allclose(result.phonon_displacement, (waves.conj() @ lowered).real, atol=1e-5)
    top = (np.abs(psi[np.tile(dense.quanta == 3, 3)]) ** 2).sum() / norm
    assert result.top_shell_weight == pytest.approx(top, abs=1e-5)
    for name, expected in {
        "phonon_energy": mean(dense.everywhere(dense.phonons), psi),
        "interaction_energy": mean(dense.interaction, psi),
        "exciton_energy": mean(dense.exciton.real, psi) + 12000 * norm,
    }.items():
        assert result[name] == pytest.approx(expected.real, abs=0.05), name
    assert "deviation" not in result


def test_a_warm_dimer_equals_a_thermal_mixture_of_number_states():
    """Thermo-field dynamics against the Boltzmann sum that it stands for."""
    k, w, s, temperature = np.array([[150.0, 100], [100, 0]]), 400, 0.2, 300
    spec = {"system": custom(k), "phonons": local((w, s), temperature_k=temperature)}
    result = run({**spec, "time": times(80, 80), "solver": fock(12)}).isel(time=-1)
    dense = Dense(k, [w, w], w * s**0.5 * np.eye(2), levels=14)
    weights = np.exp(-np.diag(dense.phonons) / (BOLTZMANN * temperature))
    forward = expm(-1j * CM * 80 * dense.hamiltonian)
    rho = forward @ np.kron(np.diag([0, 1]), np.diag(weights / weights.sum())) @ forward.conj().T
    np.testing.assert_allclose(
        result.population, np.diag(rho).real.reshape(2, -1).sum(1), atol=1e-5
    )
    for found, operator in [
        (result.phonon_energy, dense.everywhere(dense.phonons)),
        (result.interaction_energy, dense.interaction),
        (result.total_energy, dense.hamiltonian),
        (1000 * result.phonon_displacement[0, 0], 1000 * dense.everywhere(dense.lowering[0])),
    ]:
        assert found == pytest.approx(np.trace(rho @ operator).real, abs=0.02)


def test_absorption():
    dipoles = np.array([[1, 0, 0], [0.5, 0.8, 0], [0, -0.3, 0.9]])
    spec = {
        "kind": "absorption",
        "system": custom(K - 80 * np.eye(3), dipoles=dipoles),
        "phonons": local((300, 0.3)),
        "solvent": {"reorganization_cm1": 0},
        "time": times(100, 5),
        "solver": fock(4),
        "output": {"variables": ["linear_response"]},
    }
    dense = Dense(K - 80 * np.eye(3), [300] * 3, 300 * 0.3**0.5 * np.eye(3), 5)
    kept = np.tile(dense.quanta <= 4, 3)
    energies, vectors = np.linalg.eigh(dense.hamiltonian[kept][:, kept])
    strength = sum(np.abs(vectors.conj().T @ dense.vacuum(d)[kept]) ** 2 for d in dipoles.T)
    expected = np.exp(-1j * CM * np.outer(np.arange(0, 101, 5), energies)) @ strength
    for excitation in ("dipole", "site"):  # Fock is linear, so they agree
        result = run({**spec, "spectrum": {"excitation": excitation}})
        np.testing.assert_allclose(result.linear_response, expected, atol=1e-6)


def test_it_takes_the_same_draws_as_d1():
    spec = {
        "phonons": {"huang_rhys": 0},
        "disorder": {"site_sigma_cm1": 200, "coupling_sigma_cm1": 100},
        "ensemble": {"realizations": 3},
        "time": times(50, 10),
    }
    found, expected = run({**spec, "solver": fock(2)}), run(spec)
    np.testing.assert_array_equal(found.site_disorder_samples, expected.site_disorder_samples)
    np.testing.assert_allclose(found.population, expected.population, atol=1e-6)
    assert found.worst_top_shell_weight == 0


def test_a_heavy_top_shell_gives_a_warning():
    assert "max_phonons" in warnings_of(run({"time": times(20, 10), "solver": fock(1)}))


def test_a_space_that_would_not_fit_is_refused_with_its_size():
    with pytest.raises(
        SpecError, match=r"max_phonons = 30.*1,839,292,936,448 states.*= \d+ would fit"
    ):
        run({"solver": fock(30)})


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize("sites", [3, 6, 13, 21])
@pytest.mark.parametrize("phonons", [{"temperature_k": 900}, local((300, 0.2), temperature_k=300)])
def test_the_kernel_agrees_with_the_arrays_at_any_size(method, sites, phonons):
    spec = {
        "system": {"type": "ring", "sites": sites},
        "phonons": phonons,
        "disorder": {"site_sigma_cm1": 100, "coupling_sigma_cm1": 50},
        "initial_state": {"type": "momentum", "index": 1},
        "sink": {"matrix": np.eye(sites) + 1 / sites} if sites == 6 else {"sites": [0, 2]},
        "time": times(18, 1),
        "solver": {**fock(3 if sites < 7 else 2), "tolerance": 1e-11},
        "output": {"samples": ["density_matrix"]},
    }
    xr.testing.assert_allclose(run(spec, method), run(spec, "arrays"), rtol=1e-8, atol=1e-7)


def test_neither_the_launches_nor_the_batch_change_a_bit(monkeypatch):
    """With disorder so wide that some realizations need a series of their own."""
    spec = {"system": custom(K), "phonons": local((400, 0.5)), "solver": fock(4), "sink": {}}
    spec |= {"disorder": {"site_sigma_cm1": 3000}, "ensemble": {"realizations": 32}}
    spec |= {"time": times(20, 1), "output": {"samples": ["population"]}}
    expected = run(spec)
    xr.testing.assert_allclose(expected.population, run(spec, "arrays").population, atol=1e-6)
    monkeypatch.setattr(launches, "LAUNCH_SECONDS", 1e-9)
    monkeypatch.setattr(fused, "_CPU_BATCH_BYTES", 1)
    xr.testing.assert_identical(run(spec), expected)


def test_a_large_space_keeps_fewer_vectors_and_gives_the_same(monkeypatch):
    spec = {"time": times(40, 1), "solver": fock(2)}
    expected = run(spec)
    monkeypatch.setattr(fused, "_VECTOR_BYTES", 1)
    xr.testing.assert_allclose(run(spec), expected, atol=1e-3)
