"""Drives the compiled kernel of engine/kernel/heom, on a CPU or a GPU."""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from nanoring_engine.base.arrays import DeviceArray, Floats, HostArray, Indices
from nanoring_engine.devices import Device
from nanoring_engine.devices.base import WARP, Grid
from nanoring_engine.methods import density
from nanoring_engine.methods.heom.hierarchy import Hierarchy
from nanoring_engine.methods.heom.solution import unstable
from nanoring_engine.methods.heom.spec import HeomSolver
from nanoring_engine.methods.heom.spectrum import Spectrum
from nanoring_engine.methods.launches import budgets, launch_of, launch_type, merged
from nanoring_engine.methods.problem import CancelCheck, Problem, Setup
from nanoring_engine.methods.series import Ellipse, Schedule

# These mirror HeomLaunch, HeomControl and HeomStatus in launch.hpp.
_LAUNCH = launch_type(
    (
        *("teams", "across", "is_coherence", "sites", "times", "series", "matrices", "length"),
        *("most_terms", "most_rows", "probes", "budget"),
    ),
    ("radius", "flattening", "tolerance", "epsilon"),
    (
        *("schedule", "weights", "decay", "rates", "damping", "link_starts", "links"),
        *("tables", "hamiltonian", "vectors", "firsts", "control", "record", "whole"),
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


def term_flops(matrices: int, links: int, sites: int, is_coherence: bool) -> float:
    if is_coherence:
        return matrices * (4 * sites**2 + 40 * sites) + 40 * links
    return matrices * (4 * sites**3 + 24 * sites**2) + 24 * sites * links


@dataclass(frozen=True)
class _Series:
    ellipse: Ellipse
    schedule: Schedule
    tables: dict[str, HostArray]  # in units of the ellipse's radius


class FusedHeom:
    """The tables of one job, which all its trajectories share.

    With `across`, a CPU gives each SIMD lane a trajectory. Otherwise it gives each a matrix.
    """

    def __init__(
        self,
        setup: Setup,
        hierarchy: Hierarchy,
        spectrum: Spectrum,
        solver: HeomSolver,
        across: bool,
    ) -> None:
        self._setup, self._hierarchy, self._spectrum = setup, hierarchy, spectrum
        self._solver, self._across = solver, across
        self._elements = setup.sites * (2 if setup.is_spectrum else setup.sites)
        self._known: dict[tuple[int, bytes], _Series] = {}

    def solve(
        self, problem: Problem, device: Device, check_cancel: CancelCheck
    ) -> dict[str, DeviceArray]:
        """A trajectory whose series fails starts again, with shorter ones on a larger ellipse."""
        rows, parts = np.arange(len(problem.amplitudes)), []
        for retry in range(_MOST_RETRIES + 1):
            series = self._series(retry, problem)
            buffers, control = self._run(problem, rows, series, device, check_cancel)
            is_done = control["status"] == _Status.FINISHED
            is_lost = ~is_done if retry == _MOST_RETRIES else control["status"] == _Status.UNSTABLE
            for at in np.flatnonzero(is_lost)[:1]:
                recorded = device.to_host(
                    buffers["record" if "record" in buffers else "whole"][int(at)]
                )
                last = int(np.flatnonzero(recorded.any(axis=1))[-1])
                raise unstable(problem, self._solver, int(rows[at]), last)
            done = np.flatnonzero(is_done)
            parts.append((rows[done], self._unpack(problem, buffers, done, device)))
            if not len(rows := rows[~is_done]):
                break
        return merged(device.xp, parts)

    def _series(self, retry: int, problem: Problem) -> _Series:
        if (key := (retry, problem.times.tobytes())) not in self._known:
            ellipse, longest = self._spectrum.series(self._solver, retry)
            smallest = _SMALLEST_WEIGHT[self._solver.precision]
            schedule = Schedule.of(problem.times, ellipse, longest, MOST_OUTPUTS, smallest)
            self._known[key] = _Series(ellipse, schedule, self._tables(ellipse, schedule))
        return self._known[key]

    def _tables(self, ellipse: Ellipse, schedule: Schedule) -> dict[str, HostArray]:
        hierarchy, real, radius = self._hierarchy, self._solver.real, ellipse.radius
        fields = [("source", np.int32), ("site", np.int32), ("a", real), ("b", real)]
        links, given = np.empty(len(hierarchy.links.source), fields), hierarchy.links
        links["source"], links["site"] = given.source, given.site
        links["a"], links["b"] = given.commutator / radius, given.anticommutator / radius
        sites, noise, damping = self._setup.sites, hierarchy.remainders.real, self._setup.damping
        rates = (
            np.tile(-noise, 2)
            if self._setup.is_spectrum
            else np.add.outer(noise, noise) * (np.eye(sites) - 1)
        )
        padding = (0, -hierarchy.size % WARP)
        tables = {
            "schedule": schedule.table,
            "weights": schedule.weights.astype(real),
            "decay": np.pad(hierarchy.decay / radius, padding).astype(real),
            "link_starts": given.starts.astype(np.int64),
            "links": links.view(np.int32),
        }
        if damping is not None:
            diagonal = np.diag(damping)
            rates = rates + np.add.outer(diagonal, diagonal)
            if (rest := damping - np.diag(diagonal)).any():
                tables["damping"] = (rest / radius).astype(real)
        return tables | {"rates": ((rates - ellipse.centre) / radius).astype(real)}

    def _run(
        self,
        problem: Problem,
        rows: Indices,
        series: _Series,
        device: Device,
        check_cancel: CancelCheck,
    ) -> tuple[dict[str, DeviceArray], dict[str, Floats]]:
        real, hierarchy = self._solver.real, self._hierarchy
        across = self._across and device.kind == "cpu"
        buffers = self._buffers(problem, rows, series, across, device)
        teams, _, length = buffers["vectors"].shape
        launch = launch_of(
            _LAUNCH,
            device,
            buffers,
            teams=teams,
            across=across,
            is_coherence=self._setup.is_spectrum,
            sites=problem.sites,
            times=len(problem.times),
            series=len(series.schedule.table),
            matrices=hierarchy.size,
            length=length,
            most_terms=series.schedule.most("terms"),
            most_rows=series.schedule.most("rows"),
            probes=hierarchy.links.starts[1],
            radius=series.ellipse.radius,
            flattening=series.ellipse.flattening,
            tolerance=self._solver.allowed_error,
            epsilon=np.finfo(real).eps / 2,
        )
        grid, links = Grid.of(teams, hierarchy.size, real), len(hierarchy.links.source)
        flops = term_flops(hierarchy.size, links, problem.sites, self._setup.is_spectrum)
        for budget in budgets(len(buffers["control"]) * (flops + 1000)):
            launch["budget"] = budget
            device.run("heom", launch, real, grid)
            check_cancel()
            control = dict(zip(_CONTROL, device.to_host(buffers["control"]).T, strict=True))
            if (control["status"] != _Status.RUNNING).all():
                break
        return buffers, {name: column[: len(rows)] for name, column in control.items()}

    def _buffers(
        self, problem: Problem, rows: Indices, series: _Series, across: bool, device: Device
    ) -> dict[str, DeviceArray]:
        real, sites, elements = self._solver.real, problem.sites, self._elements
        lanes, times = device.lanes(real), len(problem.times)
        group, width = WARP if device.kind == "cuda" else lanes, lanes if across else 1
        teams = math.ceil(len(rows) / width)
        rows = np.resize(rows, teams * width)  # spare lanes repeat the first trajectories

        def by_team(values: HostArray) -> HostArray:
            """(teams, numbers, width)"""
            return values.reshape(teams, width, -1).swapaxes(1, 2).astype(real)

        alpha = problem.amplitudes[rows]
        if self._setup.is_spectrum:
            start = np.concatenate([alpha.real, alpha.imag], axis=1)
        else:
            rho = alpha[:, :, None] * alpha.conj()[:, None, :]
            start = rho.real + rho.imag
        blocks = self._hierarchy.size if across else math.ceil(self._hierarchy.size / group)
        vectors = device.zeros((teams, 3, blocks, elements, group), real)
        vectors[:, 0, 0, :, :width] = device.to_device(by_team(start))
        shift = np.diag(self._hierarchy.remainders.imag)  # Im Δ acts as a site energy
        k = by_team((problem.hamiltonian[rows] + shift) / series.ellipse.radius)
        control = np.zeros((len(rows), len(_CONTROL)))
        control[:, _CONTROL.index("scale")] = 1
        kept = series.schedule.most("terms") + series.schedule.most("rows")
        buffers = {name: device.to_device(table) for name, table in series.tables.items()} | {
            "hamiltonian": device.to_device(np.repeat(k, lanes // width, axis=2)),
            "vectors": vectors.reshape(teams, 3, -1),
            "firsts": device.zeros((teams, kept, elements + 1, width), real),
            "control": device.to_device(control),
        }
        if problem.keep_states or self._setup.is_spectrum:
            buffers["whole"] = device.zeros((len(rows), times, elements), real)
        if not self._setup.is_spectrum:
            buffers["tables"] = device.to_device(density.kernel_tables(problem))
            buffers["record"] = device.zeros((len(rows), times, density.record_width(sites)), real)
        return buffers

    def _unpack(
        self, problem: Problem, buffers: dict[str, DeviceArray], done: Indices, device: Device
    ) -> dict[str, DeviceArray]:
        rows, sites = device.xp.asarray(done), problem.sites
        if self._setup.is_spectrum:
            whole = buffers["whole"][rows]
            return {"amplitude": whole[:, :, :sites] + 1j * whole[:, :, sites:]}
        arrays = density.from_record(buffers["record"][rows], sites)
        shift = arrays["population"] * device.xp.asarray(self._hierarchy.remainders.imag)
        arrays["exciton_energy"] = arrays["exciton_energy"] - shift.sum(axis=2)
        if problem.keep_states:
            shape = (len(done), len(problem.times), sites, sites)
            arrays["density"] = density.unpacked(buffers["whole"][rows].reshape(shape))
        return arrays
