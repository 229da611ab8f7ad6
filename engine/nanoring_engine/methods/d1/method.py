"""D1 as a method: its cost, its variables, and the choice among its solvers."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
import xarray as xr

from nanoring_engine.base.arrays import Complexes, DeviceArray, Floats, Namespace
from nanoring_engine.base.limits import Limits
from nanoring_engine.base.units import RAD_PER_FS
from nanoring_engine.base.variables import Keep, Variable
from nanoring_engine.devices import Device
from nanoring_engine.methods import discrete
from nanoring_engine.methods.base import FLOPS, Quantity, ThirdOrder
from nanoring_engine.methods.d1 import dop853, exact, fused, pair_sums
from nanoring_engine.methods.d1.certainty import certain_until, early_times
from nanoring_engine.methods.d1.pathways import Pathways
from nanoring_engine.methods.d1.solution import D1Solution
from nanoring_engine.methods.d1.spec import Solver
from nanoring_engine.methods.light import Molecules
from nanoring_engine.methods.problem import CancelCheck, Problem, Setup
from nanoring_engine.model.phonons import SpectralDensity

_EVALUATIONS_PER_RADIAN = 13  # of the fastest frequency at tolerance 1e-7, as measured on LH2


def _amplitude(method: "D1", run: D1Solution, xp: Namespace) -> DeviceArray:
    phase = np.exp(-1j * method.setup.aggregate.mean_energy * RAD_PER_FS * run.times_fs)
    return run.amplitude * xp.asarray(phase)[:, None]


def _relative_deviation(method: "D1", run: D1Solution, xp: Namespace) -> DeviceArray:
    """0 if a sink has emptied the system before the first output."""
    return run.deviation.max(axis=1) / xp.maximum(run.phonon_gain().mean(axis=1), 1e-100)


def _state(long_name: str, *dims: str) -> Variable:
    dims = ("time", "site", *dims)
    return Variable(dims, "1", long_name, Keep.SAMPLES, is_complex=True, on_request=True)


class D1(discrete.DiscreteMethod, ThirdOrder):
    name = "d1"
    has_pairs = False
    dynamics = discrete.DYNAMICS | {
        "deviation": Quantity(
            Variable(("time",), "cm-1", "deviation from the Schrödinger equation"),
            lambda _, run, xp: run.deviation,
        ),
        "fine_deviation": Quantity(
            Variable(("fine_time",), "cm-1", "deviation", Keep.INTERNAL),
            lambda _, run, xp: run.fine_deviation,
        ),
        "amplitude": Quantity(_state("exciton amplitude"), _amplitude),
        "displacement": Quantity(
            _state("coherent displacement", "phonon"),
            lambda method, run, xp: method.modes.to_physical(xp, run.displacement),
        ),
        "relative_deviation": Quantity(
            Variable((), "1", "largest deviation over the phonons' mean gain in energy"),
            _relative_deviation,
            lambda method: None if len(method.modes) else "no phonon is coupled",
        ),
    }
    spectra = {
        "largest_deviation": Quantity(
            Variable((), "cm-1", "largest deviation from the Schrödinger equation"),
            lambda _, run, xp: run.deviation.max(axis=1),
        ),
    } | discrete.SPECTRA

    def __init__(self, setup: Setup, solver: Solver) -> None:
        super().__init__(setup, solver)
        self.solver = solver

    @cached_property
    def seconds(self) -> float:
        setup, modes = self.setup, len(self.modes)
        sites, times = setup.sites, setup.outputs
        if modes == 0:
            return 5e-5 + (100 * sites**3 + times * (60 * sites**2 + 20_000)) / FLOPS
        effort = _EVALUATIONS_PER_RADIAN * math.pow(1e-7 / self.solver.allowed_error, 1 / 8)
        fastest = setup.half_width / 2 + self.highest_frequency + self.force
        evaluations = 100 + effort * fastest * setup.duration + 2 * times
        rate = FLOPS * 8 / self.solver.real.itemsize
        return evaluations * (1e-7 + fused.flops_per_evaluation(max(sites, 8), modes) / rate)

    def bytes(self, keep_states: bool) -> int:
        state = 16 * (self.setup.sites + 8) * (len(self.modes) + 1)
        return self.run_bytes + 30 * state + self.setup.outputs * 3 * state * keep_states

    def check_fits(self, limits: Limits, keep_states: bool) -> None:
        """It has no cutoff."""

    @cached_property
    def _early_times(self) -> Floats:
        """Without phonons there is no deviation, and the exact propagator wants equal steps."""
        return early_times(self.setup) if len(self.modes) else np.zeros(0)

    @property
    def sizes(self) -> dict[str, int]:
        if self.setup.is_spectrum:
            return super().sizes
        return super().sizes | {"fine_time": self.setup.outputs + len(self._early_times)}

    def solve(self, problem: Problem, device: Device, check_cancel: CancelCheck) -> D1Solution:
        """Further output times change no step, and so no other output."""
        if not len(self._early_times):
            run = self.respond(problem, device, check_cancel)
            return replace(run, fine_deviation=run.deviation)
        times = np.concatenate([problem.times_fs, self._early_times])
        order = np.argsort(times, kind="stable")
        run = self.respond(replace(problem, times_fs=times[order]), device, check_cancel)
        own = device.xp.asarray(np.flatnonzero(order < len(problem.times_fs)))
        # `take` gives C order: a later sum would round otherwise in another.
        arrays = {name: array.take(own, axis=1) for name, array in run.arrays().items()}
        return replace(run, times_fs=problem.times_fs, fine_deviation=run.deviation, **arrays)

    def respond(self, problem: Problem, device: Device, check_cancel: CancelCheck) -> D1Solution:
        whole = self.with_modes(problem)
        if whole.modes == 0:
            return exact.solve(whole, device.xp, check_cancel)
        if device.prefers_kernel(whole.sites):
            return fused.solve(whole, self.solver, device, check_cancel)
        return dop853.solve(whole, self.solver, device.xp, check_cancel)

    def derive(self, means: xr.Dataset) -> xr.Dataset:
        """Chunks of an earlier version have the deviation at the output times at most."""
        result = super().derive(means)
        if "fine_deviation" in means:
            times = np.linspace(0, self.setup.stop_fs, self.setup.outputs)
            times, deviation = np.sort(np.append(times, self._early_times)), means["fine_deviation"]
        elif "deviation" in means:
            times, deviation = means["time"].values, means["deviation"]
        else:
            return result
        about = Variable(
            (), "fs", "time up to which the state is certainly within 0.1"
        ).attributes()
        return result.assign(certain_until=((), certain_until(times, deviation.values), about))

    def warnings(self, result: xr.Dataset) -> list[str]:
        found, phonons = super().warnings(result), self.setup.phonons
        is_warm = isinstance(phonons, SpectralDensity) and phonons.temperature_k > 0
        if is_warm and not self.setup.is_spectrum and self.setup.is_coupled:
            found.append(
                "D1 does not relax to equilibrium in a warm, continuous bath, so its rates, yields "
                'and late populations may be far off. Use "solver": {"method": "converged"}.'
            )
        return found

    @property
    def response_times(self) -> Floats:
        assert self.setup.third_order is not None
        return self.setup.third_order.every_time

    def pathways(
        self,
        run: D1Solution,
        molecules: Molecules,
        factors: Complexes,
        device: Device,
        check_cancel: CancelCheck,
    ) -> DeviceArray:
        assert self.setup.third_order is not None
        work = Pathways(self.modes, self.setup.third_order, factors, self.solver.allowed_error)
        return work.of(run, molecules.light, device, check_cancel)

    def realization_seconds(self, launches: int) -> float:
        own, grid = super().realization_seconds(launches), self.setup.third_order
        each = pair_sums.seconds_per_point(launches * self.setup.sites, len(self.modes) + 2)
        return own + 4 * grid.points * each if grid else own

    def realization_bytes(self, launches: int, keep_states: bool) -> int:
        own, pairs = super().realization_bytes(launches, keep_states), launches * self.setup.sites
        factors = 16 * 8 * self.setup.outputs * (pairs + 16) * (len(self.modes) + 2)
        return own + factors + 48 * pairs**2 if self.setup.third_order else own
