"""Drives the compiled kernel of engine/kernel/d1, on a CPU or a GPU."""

from dataclasses import replace
from functools import partial

import numpy as np

from nanoring_engine import _kernel
from nanoring_engine.base.arrays import DeviceArray, Floats
from nanoring_engine.devices import Device
from nanoring_engine.devices.base import MAX_THREADS, Grid
from nanoring_engine.methods.d1.equations import EPSILON
from nanoring_engine.methods.d1.solution import D1Solution
from nanoring_engine.methods.d1.spec import Solver
from nanoring_engine.methods.d1.steps import (
    EMPTY_WEIGHT,
    Status,
    first_step,
    raise_failures,
    smallest_step,
)
from nanoring_engine.methods.d1.tableau import STAGES, TABLEAU
from nanoring_engine.methods.discrete import ModeProblem
from nanoring_engine.methods.launches import (
    fraction_done,
    launch_of,
    launch_type,
    padded_rows,
    run_to_end,
)
from nanoring_engine.methods.problem import CancelCheck
from nanoring_engine.model.bath import wave_numbers

# These three mirror Launch, Control and Record in launch.hpp.
_COUNTS = ("trajectories", "sites", "stride", "modes", "twins", "times", "budget", "max_steps")
_NUMBERS = ("tolerance", "first_step", "smallest_step", "epsilon", "empty_weight")
_POINTERS = (
    *("tableau", "output_times", "frequency", "coupling", "local_coupling", "partners"),
    *("twin_weights", "damping", "dipole_products", "hartley"),
    *("hamiltonian", "squared", "state", "control", "record", "history", "stages", "scratch"),
)
_LAUNCH = launch_type(_COUNTS, _NUMBERS, _POINTERS)
_CONTROL = (
    *("status", "time", "step", "ideal_step", "next_output"),
    *("steps", "evaluations", "scale", "rejected"),
)
_SCALARS = (
    *("coherence_size", "inverse_population_ratio", "superradiance"),
    *("exciton_energy", "phonon_energy", "twin_energy", "interaction_energy", "deviation"),
)


def flops_per_evaluation(sites: int, modes: int) -> float:
    """Five real products of N × N × Q, the exponentials, and the work on each λ."""
    return 10 * sites**2 * modes + 60 * sites**2 + 70 * sites * modes


def thread_blocks(
    trajectories: int, sites: int, modes: int, real: np.dtype[np.floating], shared_limit: int
) -> tuple[Grid, dict[str, int]]:
    """For a GPU, with the numbers that each block needs in global memory."""
    pairs = -(-max(sites, modes) // 2)  # a thread takes two rows of a product
    grid = Grid.of(trajectories, sites * min(pairs, max(MAX_THREADS // sites, 1)), real)
    stages, scratch = _kernel.d1_workspace(sites, modes)
    if (wanted := grid.shared_bytes + scratch * real.itemsize) <= shared_limit:
        return replace(grid, shared_bytes=wanted), {"stages": stages}
    return grid, {"stages": stages, "scratch": scratch}


def solve(
    problem: ModeProblem, solver: Solver, device: Device, check_cancel: CancelCheck
) -> D1Solution:
    real, size = solver.real, len(problem.amplitudes)
    stride = -(-problem.sites // device.lanes(real)) * device.lanes(real)
    buffers = _buffers(problem, real, stride, device)
    grid, workspace = thread_blocks(size, stride, problem.modes, real, device.shared_limit)
    if device.kind == "cuda":  # a CPU allocates one, and uses it for each trajectory in turn
        buffers |= {name: device.zeros((size, each), real) for name, each in workspace.items()}
    kernel = "d1_global" if "scratch" in buffers else "d1"
    launch = launch_of(
        _LAUNCH,
        device,
        buffers,
        trajectories=size,
        sites=problem.sites,
        stride=stride,
        modes=problem.modes,
        twins=len(problem.partners),
        times=len(problem.times),
        max_steps=solver.max_steps,
        tolerance=solver.allowed_error,
        first_step=first_step(problem),
        smallest_step=smallest_step(problem),
        epsilon=EPSILON,
        empty_weight=EMPTY_WEIGHT,
    )

    def done(rows: Floats) -> float:
        control = dict(zip(_CONTROL, rows.T, strict=True))
        raise_failures(problem, solver, control["status"], control["time"])
        check_cancel()
        return fraction_done(
            control["status"] == Status.FINISHED, control["time"] / problem.times[-1]
        )

    control = run_to_end(
        device,
        buffers,
        launch,
        partial(device.run, kernel, launch, real, grid),
        done,
        size * STAGES * flops_per_evaluation(stride, problem.modes),
        working=("state",),
        results=("record", "history"),
    )
    return _unpack(problem, buffers, int(control[:, _CONTROL.index("evaluations")].sum()))


def _buffers(
    problem: ModeProblem, real: np.dtype[np.floating], stride: int, device: Device
) -> dict[str, DeviceArray]:
    """The arrays that a launch points to, by field. A field without one is a null pointer."""
    size, times = len(problem.amplitudes), len(problem.times)
    sites, modes = problem.sites, problem.modes
    rows, mode_stride = 2 * modes + 2, modes + -modes % device.lanes(real)

    padded = partial(padded_rows, device, real, stride)
    state = device.zeros((size, 2 * rows, stride), real)  # with room for its derivative
    alpha = problem.amplitudes
    state[:, rows - 2 : rows] = padded(np.stack([alpha.real, alpha.imag], axis=1))
    angles = np.outer(np.arange(sites), wave_numbers(sites))
    buffers = {
        "tableau": device.to_device(TABLEAU),
        "output_times": device.to_device(problem.times),
        "frequency": padded_rows(device, real, mode_stride, problem.frequency),
        "dipole_products": padded(problem.dipole_products),
        "hartley": padded((np.cos(angles) - np.sin(angles)) / sites),
        "hamiltonian": padded(problem.hamiltonian),
        "squared": padded(_packed_square(problem)),
        "state": state,
        "control": device.zeros((size, len(_CONTROL)), np.dtype(float)),
        "record": device.zeros((size, times, len(_SCALARS) + 2 * sites + 2 * modes), real),
    }
    f = problem.coupling
    if not f.imag.any() and (np.count_nonzero(f, axis=0) <= 1).all():
        buffers["coupling"] = padded(np.arange(sites))
        homes = np.stack([np.abs(f).argmax(axis=0), f.real.sum(axis=0)], axis=1)
        buffers["local_coupling"] = device.to_device(homes.astype(real))
    else:
        buffers["coupling"] = padded(np.concatenate([f.real.T, f.imag.T]))
    if len(problem.partners):
        buffers["partners"] = device.to_device(problem.partners.astype(np.int64))
        buffers["twin_weights"] = device.to_device(problem.twin_weights().astype(real))
    if problem.damping is not None:
        buffers["damping"] = padded(problem.damping)
    if problem.keep_states:
        buffers["history"] = device.zeros((size, times, rows, stride), real)
    return buffers


def _packed_square(problem: ModeProblem) -> Floats:
    """Re K†K + Im K†K."""
    k = problem.hamiltonian if problem.damping is None else problem.full_hamiltonian()
    square = k.conj().swapaxes(1, 2) @ k
    return np.asarray(square.real + square.imag)


def _unpack(problem: ModeProblem, buffers: dict[str, DeviceArray], evaluations: int) -> D1Solution:
    sites, modes = problem.sites, problem.modes
    record = buffers["record"]
    arrays = {name: record[:, :, index] for index, name in enumerate(_SCALARS)}
    by_site, by_mode = record[:, :, len(_SCALARS) :], record[:, :, -2 * modes :]
    if problem.keep_states:
        history = buffers["history"][..., :sites].swapaxes(2, 3)
        arrays["amplitude"] = history[..., -2] + 1j * history[..., -1]
        arrays["displacement"] = history[..., :modes] + 1j * history[..., modes:-2]
    return D1Solution(
        problem.times_fs,
        population=by_site[:, :, :sites],
        momentum_population=by_site[:, :, sites : 2 * sites],
        mean_displacement=by_mode[:, :, :modes] + 1j * by_mode[:, :, modes:],
        evaluations=evaluations,
        **arrays,
    )
