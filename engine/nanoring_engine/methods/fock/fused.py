"""Drives the compiled kernel of engine/kernel/fock, on a CPU or a GPU."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from nanoring_engine.base.arrays import DeviceArray, Floats, HostArray, Indices
from nanoring_engine.base.resuming import portion
from nanoring_engine.devices import Device
from nanoring_engine.devices.base import Grid
from nanoring_engine.methods import density
from nanoring_engine.methods.discrete import ModeProblem
from nanoring_engine.methods.fock.solution import FockSolution
from nanoring_engine.methods.fock.space import FockSpace, phonon_bounds
from nanoring_engine.methods.fock.spec import FockSolver
from nanoring_engine.methods.fock.standing_waves import StandingWaves
from nanoring_engine.methods.launches import (
    fraction_done,
    launch_of,
    launch_type,
    merged,
    padded_rows,
    run_to_end,
)
from nanoring_engine.methods.occupations import by_target
from nanoring_engine.methods.problem import CancelCheck, Setup
from nanoring_engine.methods.series import Ellipse, Schedule
from nanoring_engine.model.bath import Modes

# These mirror FockLaunch and PhononRecord in launch.hpp.
_LAUNCH = launch_type(
    (
        *("trajectories", "sites", "stride", "modes", "times", "states", "inner", "length"),
        *("ring", "totals", "block", "pairs", "damping_rows", "series", "budget"),
    ),
    ("centre", "factor"),
    (
        *("schedule", "weights", "energy", "link_starts", "links", "coupling", "roots"),
        *("pair_states", "pair_weights", "damping", "tables", "hamiltonian", "vectors", "scratch"),
        *("sums", "control", "record", "phonon_record", "density", "vacuum"),
    ),
)
_SCALARS = ("phonon_energy", "twin_energy", "top_shell_weight")

_LONGEST_SERIES = 200  # radians of half the spectrum's width
# Under a sink the terms grow, and cancel in their sum: by at most these powers of e.
_MOST_CANCELLATION = {"double": 10, "single": 3}
_BLOCK = 64  # states that are observed together
_VECTOR_BYTES = 400 << 20  # for all vectors of a trajectory, if that leaves it the fewest
_CPU_BATCH_BYTES = 32 << 20


def vector_counts(vector_bytes: int, outputs: int) -> tuple[int, int]:
    """For the terms of a series, and for the outputs that it serves. More save time."""
    affordable = _VECTOR_BYTES // vector_bytes
    totals = min(max(affordable // 2, 4), 16, max(outputs - 1, 1))
    return min(max(affordable - totals, 4), 16), totals


def term_flops(states: int, links: int, sites: int) -> float:
    return 4 * sites * (states * (sites + 4) + 2 * links)


@dataclass(frozen=True)
class _Series:
    centre: float
    ellipse: Ellipse
    schedule: Schedule


class FusedFock:
    """The tables of one job, which all its trajectories share."""

    def __init__(self, setup: Setup, modes: Modes, solver: FockSolver) -> None:
        self._setup, self._solver, self._waves = setup, solver, StandingWaves(modes)
        self._bounds = phonon_bounds(modes.frequency, modes.coupling, solver.quanta)
        space = FockSpace(modes.frequency, solver.quanta)
        self._states, self._inner = space.size, space.inner
        diagonal, pairs, pair_weights = space.twin_energy(
            modes.frequency, modes.partners, modes.warmth
        )
        order, starts = by_target(np.concatenate([space.lower, space.upper]), space.size)
        links = np.empty((len(order), 2), np.int32)
        links[:, 0] = np.concatenate([space.upper, space.lower])[order]
        links[:, 1] = np.tile((space.count - 1) * len(modes) + space.mode, 2)[order]
        roots = np.repeat(np.sqrt(np.arange(1, solver.quanta + 1)), len(modes))
        self._coupling = -roots[:, None] * np.tile(self._waves.coupling.T, (solver.quanta, 1))
        self._tables: dict[str, HostArray] = {
            "energy": np.array([space.energy, diagonal], solver.real),
            "link_starts": starts.astype(np.int64),
            "links": np.pad(links, [(0, 8), (0, 0)]),  # the kernel looks ahead
            "roots": roots.astype(solver.real),
            "pair_states": pairs.astype(np.int64),
            "pair_weights": pair_weights.astype(solver.real),
        }
        self._known: dict[tuple[int, bytes], _Series] = {}

    def solve(
        self, problem: ModeProblem, device: Device, check_cancel: CancelCheck
    ) -> FockSolution:
        margins = self._setup.margins(problem.hamiltonian)
        parts: list[tuple[Indices, dict[str, DeviceArray]]] = []
        each = math.prod(self._vector_shape(device, len(problem.times))) * 8
        at_once = len(margins) if device.kind == "cuda" else max(1, _CPU_BATCH_BYTES // each)
        for margin in np.unique(margins).tolist():
            rows, series = np.flatnonzero(margins == margin), self._series(margin, problem, device)
            for start in range(0, len(rows), at_once):
                some = rows[start : start + at_once]
                with portion(len(some) / (len(margins) - sum(len(each) for each, _ in parts))):
                    parts.append((some, self._run(problem, some, series, device, check_cancel)))
        return FockSolution(problem.times_fs, **merged(device.xp, parts))

    def _stride(self, device: Device) -> int:
        lanes = device.lanes(self._solver.real)
        return -(-self._setup.sites // lanes) * lanes

    def _vector_shape(self, device: Device, outputs: int) -> tuple[int, int]:
        """Each is an odd multiple of 128 bytes, or they would all meet in one set of the cache."""
        numbers, size = 2 * self._states * self._stride(device), self._solver.real.itemsize
        return sum(self._counts(outputs)), (-(-numbers * size // 128) | 1) * 128 // size

    def _counts(self, outputs: int) -> tuple[int, int]:
        size = 2 * self._states * self._setup.sites * self._solver.real.itemsize
        return vector_counts(size, outputs)

    def _series(self, margin: int, problem: ModeProblem, device: Device) -> _Series:
        if (key := (margin, problem.times.tobytes())) not in self._known:
            (low, high), loss = np.add(self._setup.band(margin), self._bounds), self._setup.loss
            width = max((high - low) / 2, 4 * loss, 1e-6)
            ellipse, corner = Ellipse(0, 0, width), complex(-loss, width)
            longest = _LONGEST_SERIES / width
            if loss:
                allowed = _MOST_CANCELLATION[self._solver.precision]
                longest = min(longest, 1 / loss, allowed / ellipse.cancellation(corner))
            _, totals = self._counts(len(problem.times))
            smallest = self._solver.allowed_error / 20
            schedule = Schedule.of(
                problem.times, ellipse, longest, totals, smallest, ellipse.growth(corner)
            )
            self._known[key] = _Series((low + high) / 2, ellipse, schedule)
        return self._known[key]

    def _run(
        self,
        problem: ModeProblem,
        rows: Indices,
        series: _Series,
        device: Device,
        check_cancel: CancelCheck,
    ) -> dict[str, DeviceArray]:
        real, stride, count = self._solver.real, self._stride(device), len(series.schedule.table)
        buffers = self._buffers(problem, rows, series.schedule, device)
        ring, totals = self._counts(len(problem.times))
        launch = launch_of(
            _LAUNCH,
            device,
            buffers,
            trajectories=len(rows),
            sites=problem.sites,
            stride=stride,
            modes=problem.modes,
            times=len(problem.times),
            states=self._states,
            inner=self._inner,
            length=buffers["vectors"].shape[2],
            ring=ring,
            totals=totals,
            block=_BLOCK,
            pairs=len(self._tables["pair_weights"]),
            damping_rows=len(buffers.get("damping", ())),
            series=count,
            centre=series.centre,
            factor=1 / series.ellipse.radius,
        )
        grid = Grid.of(len(rows), self._states * stride, real)
        flops = term_flops(self._states, len(self._tables["links"]) // 2, stride)

        def done(control: Floats) -> float:
            check_cancel()
            series_done, order = control[:, 0], control[:, 1]
            return fraction_done(series_done == count, series.schedule.fraction(series_done, order))

        run_to_end(
            device,
            buffers,
            launch,
            partial(device.run, "fock", launch, real, grid),
            done,
            2 * len(rows) * (flops + 1000),
            working=("vectors", "scratch", "sums"),
            results=("record", "phonon_record", "density", "vacuum"),
        )
        return self._unpack(problem, buffers, series.centre, device)

    def _buffers(
        self, problem: ModeProblem, rows: Indices, schedule: Schedule, device: Device
    ) -> dict[str, DeviceArray]:
        real, stride, double = self._solver.real, self._stride(device), np.dtype(float)
        size, times, sites, modes = len(rows), len(problem.times), problem.sites, problem.modes
        padded = partial(padded_rows, device, real, stride)
        buffers = {name: device.to_device(table) for name, table in self._tables.items()} | {
            "schedule": device.to_device(schedule.table),
            "weights": device.to_device(schedule.weights.astype(real)),
            "coupling": padded(self._coupling),
            "tables": device.to_device(density.kernel_tables(problem)),
            "hamiltonian": padded(problem.hamiltonian[rows]),
            "vectors": device.zeros((size, *self._vector_shape(device, times)), real),
            "scratch": device.zeros((size, 2 * _BLOCK + sites, stride), real),
            "sums": device.zeros((size, sites + 2 * modes, stride), double),
            "control": device.zeros((size, 3), double),
            "record": device.zeros((size, times, density.record_width(sites)), real),
            "phonon_record": device.zeros((size, times, len(_SCALARS) + 2 * modes), real),
        }
        start = problem.amplitudes[rows]
        vacuum = padded(np.stack([start.real, start.imag], axis=1))
        buffers["vectors"][:, 0, : 2 * stride] = vacuum.reshape(size, -1)
        if problem.damping is not None:
            buffers["damping"] = padded(_fewest_rows(problem.damping))
        if problem.keep_states:
            buffers["density"] = device.zeros((size, times, sites, sites), real)
            buffers["vacuum"] = device.zeros((size, times, 2, sites), real)
        return buffers

    def _unpack(
        self, problem: ModeProblem, buffers: dict[str, DeviceArray], centre: float, device: Device
    ) -> dict[str, DeviceArray]:
        phonons, first, xp = buffers["phonon_record"], len(_SCALARS), device.xp
        arrays = density.from_record(buffers["record"], problem.sites)
        arrays |= {name: phonons[:, :, index] for index, name in enumerate(_SCALARS)}
        middle = first + problem.modes
        mean = phonons[:, :, first:middle] + 1j * phonons[:, :, middle:]
        arrays["mean_displacement"] = self._waves.to_running(xp, mean)
        if problem.keep_states:
            vacuum, phase = buffers["vacuum"], np.exp(-1j * centre * problem.times)[:, None]
            arrays["amplitude"] = (vacuum[:, :, 0] + 1j * vacuum[:, :, 1]) * xp.asarray(phase)
            arrays["density"] = density.unpacked(buffers["density"])
        return arrays


def _fewest_rows(matrix: Floats) -> Floats:
    """Its diagonal as one row, if it has nothing else."""
    diagonal = np.diag(matrix)
    return matrix if (matrix - np.diag(diagonal)).any() else diagonal[None]
