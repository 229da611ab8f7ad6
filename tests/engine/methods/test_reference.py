"""The values of an independent solver."""

import numpy as np
import pytest

from nanoring_engine.specs import make_plan
from support.engine import (
    CONVERGED,
    METHODS,
    REFERENCE,
    assert_matches_ensemble,
    assert_matches_trajectory,
    run,
    times,
)

SPECTRA = REFERENCE["spectra_S_0.5_W_0.5"]


def test_clean_ring():
    expected = REFERENCE["clean_ring"]
    rows = make_plan({"kind": "dynamics"}).aggregate.hamiltonian[:2]
    np.testing.assert_allclose(rows, expected["hamiltonian_rows_0_and_1_cm1"], atol=1e-4)
    result = run({"kind": "exciton_statistics"})
    np.testing.assert_allclose(result.energy, expected["energy_cm1"], atol=1e-3)
    np.testing.assert_allclose(
        result.oscillator_strength, expected["oscillator_strength"], atol=1e-6
    )


def test_bath():
    expected, bath = REFERENCE["bath_S_0.5_W_0.5"], make_plan({"kind": "dynamics"}).method.bath
    np.testing.assert_allclose(bath.frequency, expected["frequency_cm1"])
    squared = 16 * np.abs(bath.coupling(np.arange(16))[3] / bath.frequency) ** 2
    np.testing.assert_allclose(squared, expected["g_squared"], atol=1e-7)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", REFERENCE["trajectories"] + REFERENCE["warm_trajectories"])
def test_trajectories(case, method):
    assert_matches_trajectory(run(case["spec"], method), case)


@pytest.mark.parametrize("method", METHODS)
def test_single_precision_follows_a_trajectory(method):
    case = REFERENCE["trajectories"][3]
    result = run({**case["spec"], "solver": {"precision": "single"}}, method)
    assert_matches_trajectory(result, case, share=2e-3)


@pytest.mark.parametrize("case", REFERENCE["fock_trajectories"])
def test_fock_trajectories(case):
    assert_matches_trajectory(run(case["spec"]), case)


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("case", REFERENCE["ensembles"])
def test_ensembles(case, precision):
    assert_matches_ensemble(run({**case["spec"], "solver": {"precision": precision}}), case)


@pytest.mark.parametrize("case", REFERENCE["exciton_statistics"])
def test_exciton_statistics(case):
    spec = {"kind": "exciton_statistics", "disorder": case["disorder"]}
    result = run({**spec, "ensemble": {"realizations": 10_000}})
    error = np.hypot(result.inverse_participation_ratio_sem, case["largest_sem"])
    gap = np.abs(result.inverse_participation_ratio - case["inverse_participation_ratio"])
    assert (gap < 4 * error).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", SPECTRA, ids=lambda case: case["excitation"])
def test_absorption(case, method):
    window = {"start": -2400, "stop": -1200, "step": 200}
    spectrum = {"excitation": case["excitation"], "frequency_cm1": window}
    result = run({"kind": "absorption", "spectrum": spectrum}, method)
    expected = np.array(case["absorption"])
    np.testing.assert_allclose(result.absorption, expected, rtol=0, atol=1e-4 * expected.max())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", SPECTRA, ids=lambda case: case["excitation"])
def test_response(case, method):
    spectrum = {"excitation": case["excitation"], "waiting_fs": [0, 25]}
    spec = {"kind": "spectrum_2d", "spectrum": spectrum, "time": times(20, 5)}
    response = run({**spec, "output": {"variables": ["response"]}}, method).response
    for point in case["response"]:
        where = {dim: point[f"{dim}_fs"] for dim in ("coherence", "waiting", "detection")}
        expected = np.array(point["R1_to_R4"]["real"]) + 1j * np.array(point["R1_to_R4"]["imag"])
        np.testing.assert_allclose(response.sel(where), expected, rtol=0, atol=1e-4 * 34.13)


def heom(depth, bath_terms, **more):
    return {"method": "heom", "depth": depth, "bath_terms": bath_terms, **more}


def converged(target):
    return {"method": "converged", "target_error": target}


@pytest.mark.parametrize(
    ("name", "solver", "allowed"),
    [
        ("fmo_300", heom(4, 0), 0.003),
        ("fmo_300", heom(5, 1, precision="single"), 0.003),
        ("fmo_300", converged(0.003), 0.003),
        ("fmo_77", heom(3, 1), 0.003),
        ("fmo_77", converged(0.01), 0.003),
        *((name, heom(9, 2), 0.005) for name in ("dimer", "trimer_with_sink")),
        *((name, converged(0.005), 0.005) for name in ("dimer", "trimer_with_sink")),
    ],
)
def test_heom(name, solver, allowed):
    result = run({**CONVERGED[name]["spec"], "solver": solver})
    for variable, values in CONVERGED[name]["values"].items():
        np.testing.assert_allclose(result[variable], values, rtol=0, atol=allowed * np.max(values))


@pytest.mark.parametrize("solver", [heom(6, 1), converged(0.005)])
@pytest.mark.parametrize("name", ["linear_spectra", "spectrum_2d", "spectrum_2d_perpendicular"])
def test_spectra_by_heom(name, solver):
    result = run({**CONVERGED[name]["spec"], "solver": solver})
    for variable, values in CONVERGED[name]["values"].items():
        error, peak = np.abs(result[variable] - np.array(values)).max(), np.abs(values).max()
        assert error < 0.005 * peak, variable
        if "target_error" in solver:
            assert error < result[f"{variable}_truncation_error"].max() < 0.005 * peak, variable


@pytest.mark.parametrize(("name", "stop", "target"), [("S_0.5", 300, 0.01), ("S_1", 20, 0.05)])
def test_converged_fock(name, stop, target):
    case = CONVERGED[name]
    result = run({**case["spec"], "time": times(stop, 10), "solver": converged(target)})
    assert result.truncation_error <= target
    for variable, values in case["values"].items():
        error = np.abs(result[variable] - np.array(values)[: result.sizes["time"]])
        assert (error <= result[f"{variable}_truncation_error"] + 1e-4).all()


@pytest.mark.parametrize("name", ["ensemble_100", "ensemble_700"])
def test_fock_ensembles(name):
    case, solver = CONVERGED[name], {"method": "fock", "max_phonons": 5, "precision": "single"}
    result = run({**case["spec"], "ensemble": {"realizations": 6}, "solver": solver})
    error = np.hypot(result.steady_coherence_size_sem, case["sem"])
    assert abs(result.steady_coherence_size - case["steady_coherence_size"]) < 4 * error
