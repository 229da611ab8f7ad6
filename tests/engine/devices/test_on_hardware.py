"""The real thing: `pytest -m gpu` on a machine with a CUDA device."""

import numpy as np
import pytest
import xarray as xr

from nanoring import DeviceError
from nanoring_engine.devices import open_device
from nanoring_engine.selfcheck import check
from support.engine import (
    CONVERGED,
    REFERENCE,
    assert_matches_ensemble,
    assert_matches_trajectory,
    run,
    times,
)
from support.gpu import FEW, KINDS, assert_agrees_with_the_cpu

pytestmark = pytest.mark.gpu


@pytest.fixture(scope="module")
def gpu():
    try:
        return open_device("cuda:0")
    except DeviceError:
        pytest.skip("there is no CUDA device")


def test_the_check_at_a_worker_s_start(gpu):
    assert check(gpu).device == gpu.name


@pytest.mark.parametrize("case", REFERENCE["trajectories"] + REFERENCE["warm_trajectories"])
def test_trajectories(gpu, case):
    assert_matches_trajectory(run(case["spec"], gpu), case)


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("case", REFERENCE["ensembles"])
def test_ensembles(gpu, case, precision):
    assert_matches_ensemble(run({**case["spec"], "solver": {"precision": precision}}, gpu), case)


@pytest.mark.parametrize("name", KINDS)
def test_every_kind(gpu, name):
    assert_agrees_with_the_cpu(KINDS[name], gpu)


@pytest.mark.parametrize("sites", [5, 33, 64, 65, 200, 256])
@pytest.mark.parametrize("is_kernel", [True, False])
def test_both_solvers_at_any_size(gpu, sites, is_kernel):
    spec = {**FEW, "system": {"type": "ring", "sites": sites}, "time": times(10, 5)}
    with gpu.using_kernels(is_kernel):
        assert_agrees_with_the_cpu(spec, gpu)


def test_the_batch_changes_no_bit(gpu, monkeypatch):
    spec = {**FEW, "ensemble": {"realizations": 1000}, "time": times(300, 100)}
    whole = run(spec, gpu)
    monkeypatch.setattr(gpu, "batch_size", lambda *_: 1)
    xr.testing.assert_identical(run(spec, gpu), whole)


@pytest.mark.parametrize("name", ["S_0.5", "fmo_300", "fmo_77", "trimer_with_sink"])
def test_converged_answers(gpu, name):
    case = CONVERGED[name]
    result = run({**case["spec"], "solver": {"method": "converged"}}, gpu)
    np.testing.assert_allclose(result.population, case["values"]["population"], atol=0.01)
