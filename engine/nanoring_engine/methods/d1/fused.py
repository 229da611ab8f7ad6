"""Drives the compiled kernel of engine/kernel, on a CPU or a GPU."""

import time

import numpy as np

from nanoring_engine.base.arrays import DeviceArray, Floats, HostArray
from nanoring_engine.devices import Device
from nanoring_engine.methods.cost import flops_per_evaluation
from nanoring_engine.methods.d1.tableau import STAGES, TABLEAU
from nanoring_engine.methods.problem import (
    EMPTY_WEIGHT,
    EPSILON,
    CancelCheck,
    Problem,
    Solution,
    Solver,
    Status,
)
from nanoring_engine.model.bath import wave_numbers

# These three mirror Launch, Control and Record in launch.hpp.
_COUNTS = ("trajectories", "sites", "stride", "modes", "twins", "times", "budget", "max_steps")
_NUMBERS = ("tolerance", "first_step", "smallest_step", "epsilon", "empty_weight")
_POINTERS = (
    *("tableau", "output_times", "frequency", "coupling", "local_coupling", "partners"),
    *("twin_weights", "damping", "dipole_products", "hartley"),
    *("hamiltonian", "squared", "state", "control", "record", "history", "stages", "scratch"),
)
LAUNCH = np.dtype(
    [(name, np.int64) for name in _COUNTS]
    + [(name, np.float64) for name in _NUMBERS]
    + [(name, np.uint64) for name in _POINTERS]
)
_CONTROL = ("status", "time", "step", "next_output", "steps", "evaluations", "scale", "rejected")
_SCALARS = (
    *("coherence_size", "inverse_population_ratio", "superradiance"),
    *("exciton_energy", "phonon_energy", "twin_energy", "interaction_energy", "deviation"),
)

# Short enough for a cancel to be felt, and for the watchdog of a GPU that drives a display.
LAUNCH_SECONDS = 0.4
_SLOWEST_FLOPS = 1e10  # assumed of a device until its first launch has been timed


def solve(problem: Problem, solver: Solver, device: Device, check_cancel: CancelCheck) -> Solution:
    lanes = device.lanes(solver.real)
    stride = -(-problem.sites // lanes) * lanes
    size = len(problem.amplitudes)
    buffers = _buffers(problem, solver.real, stride, device)
    launch = np.zeros(1, LAUNCH)
    for name, value in {
        "trajectories": size,
        "sites": problem.sites,
        "stride": stride,
        "modes": problem.modes,
        "twins": len(problem.partners),
        "times": len(problem.times),
        "max_steps": solver.max_steps,
        "tolerance": solver.allowed_error,
        "first_step": problem.first_step,
        "smallest_step": problem.smallest_step,
        "epsilon": EPSILON,
        "empty_weight": EMPTY_WEIGHT,
        **{name: device.address(array) for name, array in buffers.items()},
    }.items():
        launch[name] = value

    step_flops = size * STAGES * flops_per_evaluation(stride, problem.modes)
    budget = LAUNCH_SECONDS * _SLOWEST_FLOPS / step_flops
    while True:
        launch["budget"] = budget = max(1, min(budget, solver.max_steps))
        started = time.perf_counter()
        device.advance(launch, solver.real)
        control = dict(zip(_CONTROL, device.to_host(buffers["control"]).T, strict=True))
        problem.raise_failures(solver, control["status"], control["time"])
        check_cancel()
        if (control["status"] == Status.FINISHED).all():
            return _unpack(problem, buffers, int(control["evaluations"].sum()))
        budget *= min(4, LAUNCH_SECONDS / (time.perf_counter() - started))


def _buffers(
    problem: Problem, real: np.dtype[np.floating], stride: int, device: Device
) -> dict[str, DeviceArray]:
    """The arrays that a launch points to, by field. A field without one is a null pointer."""
    size, times = len(problem.amplitudes), len(problem.times)
    sites, modes = problem.sites, problem.modes
    rows = 2 * modes + 2

    def padded(values: HostArray) -> DeviceArray:
        wide = np.zeros((*values.shape[:-1], stride), real)
        wide[..., :sites] = values
        return device.to_device(wide)

    start = np.zeros((size, 2 * rows, sites), real)  # the state, and room for its derivative
    start[:, rows - 2], start[:, rows - 1] = problem.amplitudes.real, problem.amplitudes.imag
    angles = np.outer(np.arange(sites), wave_numbers(sites))
    buffers = {
        "tableau": device.to_device(TABLEAU),
        "output_times": device.to_device(problem.times),
        "frequency": device.to_device(problem.frequency.astype(real)),
        "dipole_products": padded(problem.dipole_products),
        "hartley": padded((np.cos(angles) - np.sin(angles)) / sites),
        "hamiltonian": padded(problem.hamiltonian),
        "squared": padded(_packed_square(problem)),
        "state": padded(start),
        "control": device.zeros((size, len(_CONTROL)), np.dtype(float)),
        "record": device.zeros((size, times, len(_SCALARS) + 2 * sites + 2 * modes), real),
        **device.workspace(size, stride, modes, real),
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


def _packed_square(problem: Problem) -> Floats:
    """Re K†K + Im K†K."""
    k = problem.hamiltonian if problem.damping is None else problem.full_hamiltonian()
    square = k.conj().swapaxes(1, 2) @ k
    return np.asarray(square.real + square.imag)


def _unpack(problem: Problem, buffers: dict[str, DeviceArray], evaluations: int) -> Solution:
    sites, modes = problem.sites, problem.modes
    record = buffers["record"]
    arrays = {name: record[:, :, index] for index, name in enumerate(_SCALARS)}
    by_site, by_mode = record[:, :, len(_SCALARS) :], record[:, :, -2 * modes :]
    if problem.keep_states:
        history = buffers["history"][..., :sites].swapaxes(2, 3)
        arrays["amplitude"] = history[..., -2] + 1j * history[..., -1]
        arrays["displacement"] = history[..., :modes] + 1j * history[..., modes:-2]
    return Solution(
        population=by_site[:, :, :sites],
        momentum_population=by_site[:, :, sites : 2 * sites],
        mean_displacement=by_mode[:, :, :modes] + 1j * by_mode[:, :, modes:],
        evaluations=evaluations,
        **arrays,
    )
