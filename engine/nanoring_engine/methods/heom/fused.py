"""Drives the compiled kernel of engine/kernel/heom, on a CPU or a GPU."""

import math
from collections.abc import Mapping
from enum import IntEnum
from functools import lru_cache, partial
from typing import TypeAlias

import numpy as np

from nanoring_engine.base.arrays import DeviceArray, Floats, Indices
from nanoring_engine.base.units import RAD_PER_FS
from nanoring_engine.devices import Device
from nanoring_engine.devices.base import WARP, Grid
from nanoring_engine.methods import density
from nanoring_engine.methods.heom.blocks import Block, Leg, occupancy
from nanoring_engine.methods.heom.hierarchy import Hierarchy
from nanoring_engine.methods.heom.solution import unstable
from nanoring_engine.methods.heom.spec import HeomSolver
from nanoring_engine.methods.heom.spectrum import Spectrum
from nanoring_engine.methods.launches import (
    fraction_done,
    launch_of,
    launch_type,
    merged,
    run_to_end,
)
from nanoring_engine.methods.problem import CancelCheck, Problem
from nanoring_engine.methods.series import Ellipse, Schedule

# These mirror HeomLaunch, HeomControl and HeomStatus in launch.hpp.
_LAUNCH = launch_type(
    (
        *("teams", "across", "block", "sites", "times", "series", "elements", "matrices"),
        *("length", "most_terms", "most_rows", "probes", "first_state", "budget"),
    ),
    ("radius", "flattening", "tolerance", "epsilon"),
    (
        *("schedule", "weights", "decay", "rates", "damping", "link_starts", "links"),
        *("tables", "hamiltonian", "vectors", "firsts", "control", "record", "whole", "states"),
    ),
)
_CONTROL = ("status", "series", "order", "scale", "start", "peak", "is_summed")


class _Status(IntEnum):
    RUNNING = 0
    FINISHED = 1
    NEEDS_SHORTER_SERIES = 2
    UNSTABLE = 3


MOST_OUTPUTS = 128  # that one series serves
# Weights end here. The term that such a weight could still matter to would be near overflow.
_SMALLEST_WEIGHT = {"double": 1e-40, "single": 1e-17}
_MOST_RETRIES = 6


def term_flops(matrices: int, links: int, sites: int, block: Block) -> float:
    if block is Block.COHERENCE:
        return matrices * (4 * sites**2 + 40 * sites) + 40 * links
    if block is Block.PAIRS:
        return matrices * (sites - 1) * (9 * sites**3 + 24 * sites**2) + 40 * sites**2 * links
    return matrices * (4 * sites**3 + 24 * sites**2) + 24 * sites * links


Buffers: TypeAlias = dict[str, DeviceArray]


class FusedHeom:
    """The tables of one block of one job, which all its trajectories share.

    With `across`, a CPU gives each SIMD lane a trajectory. Otherwise it gives each a matrix.
    """

    def __init__(
        self,
        hierarchy: Hierarchy,
        solver: HeomSolver,
        block: Block,
        spectrum: Spectrum,
        damping: Floats | None = None,
        across: bool = False,
    ) -> None:
        self._hierarchy, self._solver, self._block = hierarchy, solver, block
        self._spectrum, self._damping, self._across = spectrum, damping, across
        self._sites = len(hierarchy.remainders)
        self._elements = block.elements(self._sites)
        self._schedule = lru_cache(maxsize=16)(self._make_schedule)
        self._tables = lru_cache(maxsize=2)(self._make_tables)

    def observe(
        self, problem: Problem, start: DeviceArray, device: Device, check_cancel: CancelCheck
    ) -> Buffers:
        """The observables of the first matrix, which must be part of a density matrix."""
        leg = Leg(problem.hamiltonian, start, problem.times_fs, problem.realizations)
        times, sites, is_density = len(leg.times_fs), self._sites, self._block is Block.DENSITY
        shapes, given = {}, {}
        if problem.keep_states or not is_density:
            shapes["whole"] = (times, self._elements)
        if is_density:
            shapes["record"] = (times, density.record_width(sites))
            given["tables"] = device.to_device(density.kernel_tables(problem))
        found = self._solve(leg, shapes, given, device, check_cancel)
        if not is_density:
            return {"amplitude": found["whole"][:, :, :sites] + 1j * found["whole"][:, :, sites:]}
        arrays = density.from_record(found["record"], sites)
        shift = arrays["population"] * device.xp.asarray(self._hierarchy.remainders.imag)
        arrays["exciton_energy"] = arrays["exciton_energy"] - shift.sum(axis=2)
        if problem.keep_states:
            arrays["density"] = density.unpacked(found["whole"].reshape(-1, times, sites, sites))
        return arrays

    def evolve(
        self, leg: Leg, first: int, device: Device, check_cancel: CancelCheck
    ) -> DeviceArray:
        """The states at the times from `first` on, (B, T − first, …)."""
        shape = (len(leg.times_fs) - first, self._hierarchy.size, self._elements)
        states = self._solve(leg, {"states": shape}, {}, device, check_cancel)["states"]
        if self._block is not Block.DENSITY:
            states = states.view(np.result_type(self._solver.real, np.complex64))
        return states.reshape(*states.shape[:3], *self._block.shape(self._sites))

    def _solve(
        self,
        leg: Leg,
        shapes: Mapping[str, tuple[int, ...]],
        given: Buffers,
        device: Device,
        check_cancel: CancelCheck,
    ) -> Buffers:
        """The outputs with these shapes for each trajectory. One whose series fails starts again,
        with shorter ones on a larger ellipse."""
        rows, parts = np.arange(len(leg.hamiltonian)), []
        for retry in range(_MOST_RETRIES + 1):
            most = 1 if "states" in shapes else MOST_OUTPUTS
            schedule = self._schedule(retry, leg.times_fs.tobytes(), most)
            buffers = given | self._buffers(leg, rows, retry, schedule, device)
            for name, shape in shapes.items():
                buffers[name] = device.zeros((len(buffers["control"]), *shape), self._solver.real)
            control = self._run(leg, buffers, retry, schedule, device, check_cancel)
            status = control["status"][: len(rows)]
            is_done = status == _Status.FINISHED
            is_lost = ~is_done if retry == _MOST_RETRIES else status == _Status.UNSTABLE
            for at in np.flatnonzero(is_lost)[:1]:
                recorded = device.to_host(buffers[next(iter(shapes))][int(at)])
                filled = recorded.reshape(len(recorded), -1).any(axis=1)
                raise unstable(leg, self._solver, int(rows[at]), max(int(filled.sum()) - 1, 0))
            done = slice(len(rows)) if is_done.all() else device.xp.asarray(np.flatnonzero(is_done))
            parts.append((rows[is_done], {name: buffers[name][done] for name in shapes}))
            if not len(rows := rows[~is_done]):
                break
        return merged(device.xp, parts)

    def _ellipse(self, retry: int) -> Ellipse:
        return self._spectrum.series(self._solver, retry)[0]

    def _make_schedule(self, retry: int, times_fs: bytes, most_outputs: int) -> Schedule:
        ellipse, longest = self._spectrum.series(self._solver, retry)
        times, smallest = np.frombuffer(times_fs), _SMALLEST_WEIGHT[self._solver.precision]
        return Schedule.of(times * RAD_PER_FS, ellipse, longest, most_outputs, smallest)

    def _make_tables(self, retry: int, device: Device) -> Buffers:
        """In units of the ellipse's radius."""
        hierarchy, real, ellipse = self._hierarchy, self._solver.real, self._ellipse(retry)
        fields = [("source", np.int32), ("site", np.int32), ("a", real), ("b", real)]
        links, given = np.empty(len(hierarchy.links.source), fields), hierarchy.links
        links["source"], links["site"], radius = given.source, given.site, ellipse.radius
        links["a"], links["b"] = given.commutator / radius, given.anticommutator / radius
        ket, bra = (occupancy(self._sites, count) for count in self._block.value)
        noise = hierarchy.remainders.real  # acts where one side holds the site, and not the other
        rates = 2 * (bra * noise) @ ket.T - np.add.outer(bra @ noise, ket @ noise)
        padding = (0, -hierarchy.size % WARP)
        tables = {
            "decay": np.pad(hierarchy.decay / radius, padding).astype(real),
            "link_starts": given.starts.astype(np.int64),
            "links": links.view(np.int32),
        }
        if self._damping is not None:
            diagonal = np.diag(self._damping)
            rates = rates + np.add.outer(diagonal, diagonal)
            if (rest := self._damping - np.diag(diagonal)).any():
                tables["damping"] = (rest / radius).astype(real)
        tables["rates"] = np.resize((rates - ellipse.centre) / radius, self._elements).astype(real)
        return {name: device.to_device(table) for name, table in tables.items()}

    def _run(
        self,
        leg: Leg,
        buffers: Buffers,
        retry: int,
        schedule: Schedule,
        device: Device,
        check_cancel: CancelCheck,
    ) -> dict[str, Floats]:
        real, hierarchy, ellipse = self._solver.real, self._hierarchy, self._ellipse(retry)
        (teams, _, length), times = buffers["vectors"].shape, len(leg.times_fs)
        launch = launch_of(
            _LAUNCH,
            device,
            buffers,
            teams=teams,
            across=self._is_across(device),
            block=list(Block).index(self._block),
            sites=self._sites,
            times=times,
            series=len(schedule.table),
            elements=self._elements,
            matrices=hierarchy.size,
            length=length,
            most_terms=schedule.most("terms"),
            most_rows=schedule.most("rows"),
            probes=hierarchy.links.starts[1],
            first_state=times - buffers["states"].shape[1] if "states" in buffers else 0,
            radius=ellipse.radius,
            flattening=ellipse.flattening,
            tolerance=self._solver.allowed_error,
            epsilon=np.finfo(real).eps / 2,
        )
        grid, links = Grid.of(teams, hierarchy.size, real), len(hierarchy.links.source)
        flops = term_flops(hierarchy.size, links, self._sites, self._block)

        def done(rows: Floats) -> float:
            check_cancel()
            control, lanes = dict(zip(_CONTROL, rows.T, strict=True)), len(rows) // teams
            of_teams = schedule.fraction(control["series"][::lanes], control["order"][::lanes])
            return fraction_done(control["status"] != _Status.RUNNING, of_teams.repeat(lanes))

        rows = run_to_end(
            device,
            buffers,
            launch,
            partial(device.run, "heom", launch, real, grid),
            done,
            len(buffers["control"]) * (flops + 1000),
            working=("vectors", "firsts"),
            results=("record", "whole", "states"),
        )
        return dict(zip(_CONTROL, rows.T, strict=True))

    def _is_across(self, device: Device) -> bool:
        return self._across and device.kind == "cpu"

    def _buffers(
        self, leg: Leg, rows: Indices, retry: int, schedule: Schedule, device: Device
    ) -> Buffers:
        real, elements, across = self._solver.real, self._elements, self._is_across(device)
        lanes = device.lanes(real)
        group, width = WARP if device.kind == "cuda" else lanes, lanes if across else 1
        teams = math.ceil(len(rows) / width)
        rows = np.resize(rows, teams * width)  # spare lanes repeat the first trajectories
        start = leg.start[device.xp.asarray(rows)].reshape(len(rows), leg.start.shape[1], -1)
        if self._block is not Block.DENSITY:
            start = device.xp.concatenate([start.real, start.imag], axis=2)
        blocks = self._hierarchy.size if across else math.ceil(self._hierarchy.size / group)
        vectors, count = device.zeros((teams, 3, blocks, elements, group), real), start.shape[1]
        if across:
            by_lane = start.reshape(teams, width, -1).swapaxes(1, 2)
            vectors[:, 0, :count] = by_lane.reshape(teams, count, elements, width)
        else:
            padded = device.zeros((teams, math.ceil(count / group) * group, elements), real)
            padded[:, :count] = start
            by_lane = padded.reshape(teams, -1, group, elements).swapaxes(2, 3)
            vectors[:, 0, : by_lane.shape[1]] = by_lane
        shift = np.diag(self._hierarchy.remainders.imag)  # Im Δ acts as a site energy
        k = (leg.hamiltonian[rows] + shift) / self._ellipse(retry).radius
        k = k.reshape(teams, width, -1).swapaxes(1, 2).astype(real)
        control = np.zeros((len(rows), len(_CONTROL)))
        control[:, _CONTROL.index("scale")] = 1
        kept = schedule.most("terms") + schedule.most("rows")
        return self._tables(retry, device) | {
            "schedule": device.to_device(schedule.table),
            "weights": device.to_device(schedule.weights.astype(real)),
            "hamiltonian": device.to_device(np.repeat(k, lanes // width, axis=2)),
            "vectors": vectors.reshape(teams, 3, -1),
            "firsts": device.zeros((teams, kept, elements + 1, width), real),
            "control": device.to_device(control),
        }
