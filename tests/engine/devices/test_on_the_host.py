"""The CUDA kernel and all of its launch code, driven through the stand-in for CuPy."""

import numpy as np
import pytest
import xarray as xr

from nanoring import DeviceError, SolverError
from nanoring_engine import selfcheck
from nanoring_engine.devices import open_device
from nanoring_engine.methods import launches
from support.engine import (
    CONVERGED,
    REFERENCE,
    assert_matches_trajectory,
    custom,
    local,
    run,
    times,
)
from support.gpu import FEW, KINDS, TRIMER, assert_agrees_with_the_cpu
from support.jobs import undisturbed
from support.service import Service, command, until

FOCK = {"method": "fock", "max_phonons": 2}
# The statistics start a real thread for each number of a spectrum.
NARROW = {"frequency_cm1": {"start": -500, "stop": 500, "step": 250}}
WRONG = "exp(0.5 * x)=>exp(0.51 * x)"


@pytest.fixture
def large_system_path(gpu):
    gpu.kernel_sites = 0


def ring(sites, **more):
    """A start without empty sites takes few steps."""
    more = {"initial_state": {"type": "momentum", "index": 1}, **more}
    return {
        **FEW,
        "system": {"type": "ring", "sites": sites},
        "ensemble": {},
        "time": times(1, 0.5),
        **more,
    }


@pytest.mark.parametrize(
    ("case", "stop"),
    [
        *((case, 10) for case in REFERENCE["trajectories"][1:]),
        (REFERENCE["trajectories"][3], 50),
        (REFERENCE["warm_trajectories"][0], 10),
    ],
)
def test_the_kernel_matches_the_reference(gpu, case, stop):
    assert_matches_trajectory(run({**case["spec"], "time": times(stop, 5)}, gpu), case)


@pytest.mark.parametrize("case", REFERENCE["trajectories"] + REFERENCE["warm_trajectories"])
def test_the_array_solver_matches_the_reference(cupy, gpu, large_system_path, case):
    assert_matches_trajectory(run(case["spec"], gpu), case)
    assert not cupy._runtime.LAUNCHES


def test_the_array_solver_sends_only_flags_to_the_host(cupy, gpu, large_system_path):
    def large_transfers(stop):
        cupy._arrays.TRANSFERS.clear()
        run({**TRIMER, "time": times(stop, stop)}, gpu)
        return sum(size > 1 for size in cupy._arrays.TRANSFERS)

    assert large_transfers(1) == large_transfers(10)


@pytest.mark.parametrize("name", KINDS)
def test_every_kind_agrees_with_the_cpu(gpu, name):
    assert_agrees_with_the_cpu(KINDS[name], gpu)


@pytest.mark.parametrize("name", ["states", "spectrum_2d", "fock", "heom"])
@pytest.mark.parametrize("path", ["kernel", "arrays"])
def test_single_precision(gpu, name, path, request):
    if path == "arrays":
        request.getfixturevalue("large_system_path")
    solver = {**KINDS[name].get("solver", {}), "precision": "single"}
    assert_agrees_with_the_cpu({**KINDS[name], "solver": solver}, gpu, 2e-3)


@pytest.mark.parametrize(("sites", "threads"), [(5, 32), (13, 96), (33, 256)])
def test_sizes_that_are_no_multiple_of_a_warp(cupy, gpu, sites, threads):
    assert_agrees_with_the_cpu(ring(sites), gpu)
    _, used, shared = cupy._runtime.LAUNCHES[0]
    assert used == threads
    assert (shared == 16 * threads) == (sites == 33), "the scratch is shared only where it fits"


@pytest.mark.parametrize("sanitizer", ["thread", "address,undefined"])
@pytest.mark.parametrize(
    ("spec", "shared"),
    [
        (
            ring(9, sink={}, phonons={"temperature_k": 900}, output={"samples": ["displacement"]}),
            1 << 16,
        ),
        (ring(7, phonons=local((300, 0.4), (900, 0.1)), ensemble={"realizations": 2}), 2048),
        (ring(17, time=times(0.2, 0.1), phonons={"bandwidth": 0}), 1 << 16),
        (ring(5, sink={}, phonons=local((300, 0.4), temperature_k=300), solver=FOCK), 1 << 16),
        ({**KINDS["fock absorption"], "ensemble": {}, "spectrum": NARROW}, 1 << 16),
        ({**KINDS["heom"], "sink": {"matrix": [[1, 1, 0], [1, 1, 0], [0, 0, 1]]}}, 1 << 16),
        ({**KINDS["heom 2d"], "spectrum": {**KINDS["heom 2d"]["spectrum"], **NARROW}}, 1 << 16),
    ],
)
def test_the_kernel_is_clean_under_the_sanitizers(cupy, gpu, monkeypatch, sanitizer, spec, shared):
    monkeypatch.setenv("STAND_IN_SANITIZER", sanitizer)
    monkeypatch.setattr(launches, "_SLOWEST_FLOPS", 1)  # so that a launch also resumes from another
    gpu.shared_limit = shared
    assert_agrees_with_the_cpu(spec, gpu)
    assert len(cupy._runtime.LAUNCHES) > 1


def test_the_sanitizer_would_see_a_missing_barrier(gpu, monkeypatch):
    monkeypatch.setenv("STAND_IN_SANITIZER", "thread")
    monkeypatch.setenv(
        "STAND_IN_EDIT", "team.barrier();\n        const Pack* const norm =>const Pack* const norm "
    )
    with pytest.raises(RuntimeError, match="data race"):
        run(ring(5, time=times(0.1, 0.1)), gpu)


@pytest.mark.parametrize(
    ("name", "barrier"),
    [
        ("fock", "team.barrier();\n            team.product"),
        ("heom", "team.barrier();\n        team.each(int(series.outputs)"),
    ],
)
def test_it_would_see_one_in_the_other_kernels(gpu, monkeypatch, name, barrier):
    monkeypatch.setenv("STAND_IN_SANITIZER", "thread")
    monkeypatch.setenv("TSAN_OPTIONS", "halt_on_error=1")
    monkeypatch.setenv("STAND_IN_EDIT", f"{barrier}=>{barrier.removeprefix('team.barrier();')}")
    with pytest.raises(RuntimeError, match="data race"):
        run(KINDS[name], gpu)


def test_the_fock_kernel_matches_the_reference(gpu):
    case = REFERENCE["fock_trajectories"][0]
    assert_matches_trajectory(run({**case["spec"], "time": times(10, 5)}, gpu), case)


def test_the_heom_kernel_matches_the_reference(gpu):
    case, solver = CONVERGED["fmo_300"], {"method": "heom", "depth": 4, "bath_terms": 0}
    result = run({**case["spec"], "time": times(100, 50), "solver": solver}, gpu)
    np.testing.assert_allclose(result.population, case["values"]["population"][:3], atol=0.003)


def test_a_search_runs_its_trials_on_the_device(cupy, gpu):
    spec = {
        "system": custom([[0, 90], [90, 50]]),
        "phonons": local((300, 0.1)),
        "time": times(10, 5),
    }
    spec["solver"] = {"method": "converged"}
    found, expected = run(spec, gpu), run(spec)
    assert found.solver_used == expected.solver_used
    assert len(cupy._runtime.LAUNCHES) >= 4
    xr.testing.assert_allclose(found.population, expected.population, atol=1e-5)


@pytest.mark.parametrize(
    ("label", "fault"),
    [
        ("Fock", "- factor * re[p]=>- 1.01 * factor * re[p]"),
        ("HEOM", "+= a * in[i * u]=>-= a * in[i * u]"),
    ],
)
def test_the_check_refuses_a_fault_in_any_kernel(gpu, monkeypatch, label, fault):
    monkeypatch.setattr(selfcheck, "SELF_CHECKS", {label: selfcheck.SELF_CHECKS[label]})
    monkeypatch.setenv("STAND_IN_EDIT", fault)
    with pytest.raises(DeviceError, match=f"disagrees with the CPU: with the {label} kernel"):
        selfcheck.check(gpu)


def test_the_check_refuses_a_fault_in_the_statistics(gpu, monkeypatch):
    monkeypatch.setattr(selfcheck, "SELF_CHECKS", {})
    monkeypatch.setenv("STAND_IN_EDIT", "shift * shift=>shift")
    with pytest.raises(DeviceError, match=r"disagrees with the CPU: .*'s square is off"):
        selfcheck.check(gpu)


@pytest.mark.parametrize(
    ("function", "name"),
    [("cupy.linalg.eigh", "levels by cuSOLVER"), ("cupyx.scipy.sparse.csr_matrix", "Fock arrays")],
)
def test_the_check_finds_a_missing_library(gpu, monkeypatch, function, name):
    def missing(*_):
        raise ImportError("cannot open shared object file")

    monkeypatch.setattr(selfcheck, "SELF_CHECKS", {"Fock": selfcheck.SELF_CHECKS["Fock"]})
    monkeypatch.setattr(function, missing)
    with pytest.raises(DeviceError, match=f"cannot run the {name}.*shared object.*extra cuda12"):
        selfcheck.check(gpu)


def test_cuda_13_is_refused_for_a_gpu_that_it_has_dropped(cupy, monkeypatch):
    monkeypatch.setenv("STAND_IN_CAPABILITY", "7.0")
    assert open_device("cuda").kind == "cuda"
    monkeypatch.setenv("STAND_IN_CUDA", "13000")
    with pytest.raises(DeviceError, match=r"CUDA 13 has dropped.*extra cuda12"):
        open_device("cuda")
    monkeypatch.setenv("STAND_IN_CAPABILITY", "7.5")
    assert open_device("cuda").kind == "cuda"


def test_a_launch_takes_many_chunks_and_running_out_of_memory_halves_it(cupy, gpu, monkeypatch):
    spec = ring(3, ensemble={"realizations": 16}, time=times(0.1, 0.1))
    monkeypatch.setattr(gpu, "block_bytes", 1)
    whole = run(spec, gpu)
    assert cupy._runtime.LAUNCHES.pop()[0] == 16
    monkeypatch.setenv("STAND_IN_MEMORY", "20000")
    xr.testing.assert_identical(run(spec, gpu), whole)
    assert {blocks for blocks, _, _ in cupy._runtime.LAUNCHES} == {4}
    monkeypatch.setenv("STAND_IN_MEMORY", "1000")
    with pytest.raises(DeviceError, match="ran out of memory on 1 realizations"):
        run(spec, gpu)


def test_the_batch_follows_the_free_memory(gpu, monkeypatch):
    assert gpu.batch_size(300_000, 0.01) > 2000
    monkeypatch.setenv("STAND_IN_REPORTED_MEMORY", str(10**7))
    assert gpu.batch_size(300_000, 0.01) == 23


def test_a_failing_trajectory_is_named(gpu):
    with pytest.raises(SolverError, match="Realization 0 used up its 2 steps"):
        run({**TRIMER, "solver": {"max_steps": 2}}, gpu)


def test_the_check_passes_a_good_device_and_refuses_a_wrong_one(gpu, monkeypatch):
    passed = str(selfcheck.check(gpu))
    assert "agrees with the CPU" in passed
    assert all(f"{name} kernel in single" in passed for name in ("D1", "Fock", "HEOM"))
    assert "without shared memory" in passed
    assert passed.endswith("Its kernels take up to 64 sites.")
    monkeypatch.setenv("STAND_IN_EDIT", WRONG)
    with pytest.raises(DeviceError, match="disagrees with the CPU: with the D1 kernel in double"):
        selfcheck.check(open_device("cuda"))


@pytest.mark.parametrize(
    ("name", "message"), [("cuda:1", "There is no cuda:1"), ("gpu", "Unknown device")]
)
def test_a_missing_device_is_an_error(cupy, name, message):
    with pytest.raises(DeviceError, match=message):
        open_device(name)


def test_without_cuda_nothing_falls_back_to_the_cpu(tmp_path):
    (tmp_path / "spec.json").write_text('{"kind": "dynamics"}')
    refused = command(
        "run", "spec.json", "--device", "cuda", env={"CUDA_VISIBLE_DEVICES": ""}, cwd=tmp_path
    )
    assert (refused.returncode, "cannot use CUDA" in refused.stderr) == (3, True)


def test_serve_pins_a_worker_to_each_gpu_that_a_scheduler_allows(stand_in_environment, tmp_path):
    env = stand_in_environment | {"STAND_IN_GPUS": "4", "CUDA_VISIBLE_DEVICES": "3,1"}
    with Service(tmp_path, workers=0, env=env) as service:
        client = service.client()
        until(lambda: len(client.workers()) == 2, 150, 0.2)
        names = {each["device_name"] for each in client.workers()}
        assert names == {"cuda (Stand-in 3)", "cuda (Stand-in 1)"}
        spec = {"kind": "dynamics", **KINDS["states"]}
        result = client.submit(spec, device="cuda").wait().dataset()
        assert result.attrs["devices"] in names
        xr.testing.assert_allclose(result, undisturbed(spec), atol=1e-3)
        larger = client.submit({**spec, "ensemble": {"realizations": 3}}, device="cuda").wait()
        xr.testing.assert_allclose(larger.dataset(), undisturbed(larger.spec), atol=1e-3)
        assert (
            "No live worker has a cpu"
            in client.submit({"kind": "dynamics"}, device="cpu").status["waiting_for"]
        )
        faulty = service.env | {"STAND_IN_EDIT": WRONG, "CUDA_VISIBLE_DEVICES": "2"}
        refused = command("worker", "--device", "cuda:0", env=faulty)
        assert (refused.returncode, "Stand-in 2) disagrees with the CPU" in refused.stderr) == (
            3,
            True,
        )
        doctor = command("doctor", env=faulty)
        states = {line.split()[0]: line.split()[1] for line in doctor.stdout.splitlines()[1:]}
        assert states == {"cuda:0": "failed"} | dict.fromkeys(
            ("cpu", "database", "store", "broker"), "ok"
        )
        assert doctor.returncode == 3
