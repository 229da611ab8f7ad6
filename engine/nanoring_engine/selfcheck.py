"""Proves a GPU against the CPU before it is given work."""

import multiprocessing
import os
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib.util import find_spec
from itertools import product
from typing import Any, TypeAlias, TypeVar

import numpy as np

from nanoring_engine.base.arrays import HostArray
from nanoring_engine.base.errors import DeviceError
from nanoring_engine.devices import Cpu, Device, open_device
from nanoring_engine.devices.cuda import gpu_count
from nanoring_engine.devices.cuda_build import INSTALL_HINT, first_line
from nanoring_engine.ensembles.chunks import compute_chunks
from nanoring_engine.ensembles.plan import EnsemblePlan
from nanoring_engine.kinds.dynamics import DynamicsPlan
from nanoring_engine.methods import SELF_CHECKS
from nanoring_engine.methods.calibration import calibrate
from nanoring_engine.specs import make_plan

T = TypeVar("T")

# Of a variable's largest value. Rounding may change which steps are taken, so two right answers
# differ by about the tolerance.
_ALLOWED = {"double": 1e-5, "single": 5e-3}
_SPEC = {
    "kind": "dynamics",
    "system": {"type": "ring", "sites": 7},
    "phonons": {"temperature_k": 1000},
    "disorder": {"site_sigma_cm1": 100},
    "initial_state": {"type": "momentum", "index": 2},
    "sink": {"sites": [2]},
    "time": {"stop_fs": 4, "step_fs": 2},
}
# Whole jobs with their statistics, for the kernels and libraries that the solvers alone leave out.
_TRIMER = {**_SPEC, "system": {"type": "ring", "sites": 3}}
_LIGHT = {key: _TRIMER[key] for key in ("system", "disorder", "time")}
_JOBS: dict[str, dict[str, Any]] = {
    "job without phonons": {**_TRIMER, "phonons": {"huang_rhys": 0}},
    "levels by cuSOLVER": {"kind": "exciton_statistics", "disorder": _SPEC["disorder"]},
    "absorption": {**_LIGHT, "kind": "absorption"},
    "2D spectrum": {**_LIGHT, "kind": "spectrum_2d"},
    "2D spectrum by HEOM": {
        **_LIGHT,
        "kind": "spectrum_2d",
        "phonons": SELF_CHECKS["HEOM"]["phonons"],
        "solver": {**SELF_CHECKS["HEOM"]["solver"], "depth": 1},
        "spectrum": {"waiting_fs": [2], "polarization": "magic_angle"},
    },
}

Arrays: TypeAlias = Mapping[str, HostArray]


@dataclass(frozen=True)
class Passed:
    device: str
    differences: dict[str, float]  # the largest, for each solver and precision
    kernel_sites: int

    def __str__(self) -> str:
        worst = ", ".join(f"{name} {value:.0e}" for name, value in self.differences.items())
        kernels = f"Its kernels take up to {self.kernel_sites} sites."
        return f"{self.device} agrees with the CPU ({worst}). {kernels}"


def check(device: Device) -> Passed:
    """Raises `DeviceError` with the reason. It also calibrates a device that has not been."""
    differences = {}
    for label, changes in SELF_CHECKS.items():
        expected = _solve(changes, "double", Cpu())
        # Fock's array solver is what uses cuSPARSE, and they all use cuBLAS.
        paths = ("kernel", "arrays", *["kernel without shared memory"] * (label == "D1"))
        for precision, path in product(_ALLOWED, paths):
            name = f"{label} {path} in {precision}"
            with _running(name, device), _taking(path, device):
                found = _solve(changes, precision, device)
            differences[name] = _compare(name, found, expected, precision, device)
    with _running("calibration", device):
        calibrate(device, lambda: None)
    for name, spec in _JOBS.items():
        with _running(name, device):
            found = _statistics(spec, device)
        differences[name] = _compare(name, found, _statistics(spec, Cpu()), "double", device)
    return Passed(device.name, differences, device.kernel_sites)


@contextmanager
def _running(name: str, device: Device) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # whatever CuPy, NVRTC or the driver raises
        hint = f" {INSTALL_HINT}" * isinstance(error, ImportError)
        reason = f"{first_line(error)}{hint}"
        raise DeviceError(f"{device.name} cannot run the {name}: {reason}") from error


@contextmanager
def _taking(path: str, device: Device) -> Iterator[None]:
    limit = device.shared_limit
    device.shared_limit = limit if path == "kernel" else 0
    try:
        with device.using_kernels(path != "arrays"):
            yield
    finally:
        device.shared_limit = limit


def _solve(changes: Mapping[str, Any], precision: str, device: Device) -> Arrays:
    spec = {**_SPEC, **changes, "solver": {**changes["solver"], "precision": precision}}
    plan = make_plan(spec)
    assert isinstance(plan, DynamicsPlan)
    problem = replace(plan.problem(range(2), plan.draw(range(2))), keep_states=True)
    run = plan.method.solve(problem, device, lambda: None)
    return {name: device.to_host(array) for name, array in run.arrays().items()}


def _statistics(spec: Mapping[str, Any], device: Device) -> Arrays:
    """Of the arrays, the mean and the mean square. A spread alone may be all rounding."""
    plan = make_plan(spec)
    assert isinstance(plan, EnsemblePlan)
    (chunk,) = compute_chunks(plan.with_chunk_size(2), [range(2)], device, lambda: None)
    tally = chunk.tally
    means = {name: mean for name, mean in tally.mean.items() if mean.ndim and mean.any()}
    return means | {f"{n}'s square": tally.spread[n] / 2 + abs(x) ** 2 for n, x in means.items()}


def _compare(name: str, found: Arrays, expected: Arrays, precision: str, device: Device) -> float:
    gaps = {n: np.abs(found.get(n, 0) - x).max() / np.abs(x).max() for n, x in expected.items()}
    difference, variable = max((float(np.nan_to_num(x, nan=np.inf)), n) for n, x in gaps.items())
    if not difference <= _ALLOWED[precision]:
        raise DeviceError(
            f"{device.name} disagrees with the CPU: with the {name}, {variable} is off by "
            f"{difference:.1e} of its size. Do not use it until the cause is known."
        )
    return difference


def _open_and_check(name: str) -> Passed:
    return check(open_device(name))


def check_apart(name: str) -> Passed:
    """In a process of its own, because one that has touched CUDA cannot fork workers."""
    return apart(_open_and_check, name)


def count_gpus_apart() -> int:
    """Raises `DeviceError` if CUDA is not there."""
    return apart(gpu_count) if find_spec("cupy") else gpu_count()


def apart(function: Callable[..., T], *arguments: str) -> T:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        try:
            return pool.submit(function, *arguments).result()
        except BrokenExecutor:
            raise DeviceError("The process that tried CUDA crashed. Check the driver.") from None


def pin_gpu(index: int) -> None:
    """Hide every other GPU from this process and its children, for which it becomes cuda:0.

    The index counts among those that a scheduler has left in CUDA_VISIBLE_DEVICES.
    """
    allowed = os.environ.get("CUDA_VISIBLE_DEVICES")
    if allowed is None:
        os.environ["CUDA_VISIBLE_DEVICES"] = str(index)
        return
    entries = [entry.strip() for entry in allowed.split(",") if entry.strip()]
    if index >= len(entries):
        raise DeviceError(
            f"There is no cuda:{index}: CUDA_VISIBLE_DEVICES is '{allowed}', and devices count "
            "from 0 among its entries."
        )
    os.environ["CUDA_VISIBLE_DEVICES"] = entries[index]
