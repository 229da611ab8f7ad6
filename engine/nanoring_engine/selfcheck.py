"""Proves a GPU against the CPU before it is given work."""

import multiprocessing
import os
from collections.abc import Callable, Mapping
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from dataclasses import dataclass, replace
from importlib.util import find_spec
from itertools import product
from typing import Any, TypeVar

import numpy as np

from nanoring_engine.base.errors import DeviceError
from nanoring_engine.devices import Cpu, Device, open_device
from nanoring_engine.devices.cuda import gpu_count
from nanoring_engine.devices.cuda_build import first_line
from nanoring_engine.kinds.dynamics import DynamicsPlan
from nanoring_engine.methods import SELF_CHECKS
from nanoring_engine.methods.problem import Run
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


@dataclass(frozen=True)
class Passed:
    device: str
    differences: dict[str, float]  # the largest, for each solver and precision

    def __str__(self) -> str:
        worst = ", ".join(f"{name} {value:.0e}" for name, value in self.differences.items())
        return f"{self.device} agrees with the CPU ({worst})"


def check(device: Device) -> Passed:
    """Raises `DeviceError` with the reason."""
    differences = {}
    for label, changes in SELF_CHECKS.items():
        expected = _solve(changes, "double", Cpu())
        for precision, path in product(_ALLOWED, ("kernel", "arrays")):
            name = f"{label} {path} in {precision}"
            try:
                with device.using_kernels(path == "kernel"):
                    found = _solve(changes, precision, device)
                difference, variable = _largest_difference(found, expected, device)
            except Exception as error:  # whatever CuPy, NVRTC or the driver raises
                raise DeviceError(
                    f"{device.name} cannot run the {name}: {first_line(error)}"
                ) from error
            if not difference <= _ALLOWED[precision]:
                raise DeviceError(
                    f"{device.name} disagrees with the CPU: with the {name}, {variable} is off by "
                    f"{difference:.1e} of its size. Do not use it until the cause is known."
                )
            differences[name] = difference
    return Passed(device.name, differences)


def _solve(changes: Mapping[str, Any], precision: str, device: Device) -> Run:
    spec = {**_SPEC, **changes, "solver": {**changes["solver"], "precision": precision}}
    plan = make_plan(spec)
    assert isinstance(plan, DynamicsPlan)
    problem = replace(plan.problem(range(2), plan.draw(range(2))), keep_states=True)
    return plan.method.solve(problem, device, lambda: None)


def _largest_difference(found: Run, expected: Run, device: Device) -> tuple[float, str]:
    gaps = {
        name: np.abs(device.to_host(getattr(found, name)) - right).max() / np.abs(right).max()
        for name, right in expected.arrays().items()
    }
    return max((float(np.nan_to_num(gap, nan=np.inf)), name) for name, gap in gaps.items())


def _open_and_check(name: str) -> Passed:
    return check(open_device(name))


def check_apart(name: str) -> Passed:
    """In a process of its own, because one that has touched CUDA cannot fork workers."""
    return _apart(_open_and_check, name)


def count_gpus_apart() -> int:
    """Raises `DeviceError` if CUDA is not there."""
    return _apart(gpu_count) if find_spec("cupy") else gpu_count()


def _apart(function: Callable[..., T], *arguments: str) -> T:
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
