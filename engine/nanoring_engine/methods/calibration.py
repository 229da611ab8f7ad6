"""Measures the size at which a GPU's kernels, with a thread block for each trajectory, give way to
the array solvers on cuBLAS. D1 stands for every method: all multiply by an N × N matrix."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from nanoring_engine.devices import Device
from nanoring_engine.methods.d1 import D1Solver, dop853, fused
from nanoring_engine.methods.d1.solution import D1Solution
from nanoring_engine.methods.discrete import ModeProblem
from nanoring_engine.methods.problem import CancelCheck
from nanoring_engine.model.phonons import Dispersive

# The first is not measured: it is where a block has a thread for each element of the matrix.
SIZES = (16, 24, 32, 48, 64, 96, 128, 192, 256)
_STOP_FS = 2  # a few steps
_ELEMENTS = 1 << 20  # of all the Hamiltonians of a trial


def calibrate(device: Device, check_cancel: CancelCheck) -> None:
    """Unless it has been. It takes seconds."""
    if device.is_calibrated:
        return
    largest = SIZES[0]
    for sites in SIZES[1:]:
        problem, solver = _problem(sites, device), D1Solver()
        kernel = partial(fused.solve, problem, solver, device, check_cancel)
        arrays = partial(dop853.solve, problem, solver, device.xp, check_cancel)
        if _seconds(arrays, device) < _seconds(kernel, device):
            break
        largest = sites
    device.release()
    device.keep_calibration(largest)


def _seconds(solve: Callable[[], D1Solution], device: Device) -> float:
    """The better of two runs, because the first may compile."""

    def once() -> float:
        started = time.perf_counter()
        device.to_host(solve().deviation)
        return time.perf_counter() - started

    return min(once(), once())


def _problem(sites: int, device: Device) -> ModeProblem:
    """A ring that is evenly excited, about as many times as a job's batch would have it."""
    count = min(_ELEMENTS // sites**2, device.batch_size(1000 * sites**2, 1e-6))
    modes = Dispersive().build(sites).propagated(_STOP_FS, 0)
    hops = 300 * np.roll(np.eye(sites), 1, axis=0)
    return ModeProblem(
        hamiltonian=np.tile(hops + hops.T, (count, 1, 1)),
        amplitudes=np.full((count, sites), sites**-0.5, complex),
        times_fs=np.array([0.0, _STOP_FS]),
        realizations=range(count),
        dipole_products=np.eye(sites),
        damping=None,
        keep_states=False,
        frequency=modes.frequency,
        coupling=modes.coupling,
        partners=modes.partners,
        warmth=modes.warmth,
    )
