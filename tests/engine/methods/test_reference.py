"""The values of an independent solver."""

import numpy as np
import pytest

from nanoring_engine.specs import make_plan
from support.engine import (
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
