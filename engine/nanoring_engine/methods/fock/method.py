"""Fock as a method: its cost, its variables and its warnings."""

import math
from collections.abc import Mapping
from functools import cached_property

import xarray as xr

from nanoring_engine.base.arrays import HostArray
from nanoring_engine.base.errors import refusal
from nanoring_engine.base.limits import Limits, rounded
from nanoring_engine.base.variables import Keep, Variable
from nanoring_engine.devices import Device
from nanoring_engine.methods import discrete
from nanoring_engine.methods.base import FLOPS, Quantity, memory_for
from nanoring_engine.methods.fock import arrays
from nanoring_engine.methods.fock.fused import FusedFock, term_flops, vector_counts
from nanoring_engine.methods.fock.solution import FockSolution
from nanoring_engine.methods.fock.spec import FockSolver
from nanoring_engine.methods.problem import CancelCheck, Problem, Setup
from nanoring_engine.model.bath import Modes

_HEAVY_TOP_SHELL = 0.01
_BYTES_PER_LINK = 140  # at the peak, while the tables are built
_TOP_SHELL = Variable((), "1", "largest weight in the top phonon shell", Keep.WORST)


class Fock(discrete.DiscreteMethod):
    name = "fock"
    dynamics = discrete.DYNAMICS | {
        "top_shell_weight": Quantity(
            Variable(("time",), "1", "weight in the top phonon shell"),
            lambda _, run, xp: run.top_shell_weight,
        ),
        "worst_top_shell_weight": Quantity(
            _TOP_SHELL, lambda _, run, xp: run.top_shell_weight.max(axis=1)
        ),
    }
    spectra = discrete.SPECTRA | {
        "worst_top_shell_weight": Quantity(
            _TOP_SHELL, lambda _, run, xp: run.top_shell_weight.max(axis=1)
        ),
    }

    def __init__(self, setup: Setup, solver: FockSolver) -> None:
        super().__init__(setup, solver)
        self.solver = solver

    def occupations(self, quanta: int) -> int:
        return min(math.comb(len(self.modes) + quanta, quanta), 10**100)

    @property
    def states(self) -> int:
        return self.setup.sites * self.occupations(self.solver.quanta)

    @cached_property
    def modes(self) -> Modes:
        solver = self.solver
        return self.bath.propagated(
            self.setup.stop_fs, solver.allowed_error, solver.negligible_occupation
        )

    @property
    def _links(self) -> int:
        return len(self.modes) * self.occupations(self.solver.quanta - 1)

    @property
    def _stride(self) -> int:
        """Of a row of sites, with the padding of a usual processor."""
        lanes = 32 // self.solver.real.itemsize
        return -(-self.setup.sites // lanes) * lanes

    @property
    def _vector_bytes(self) -> int:
        return 2 * self.states * self.solver.real.itemsize

    @cached_property
    def seconds(self) -> float:
        setup, quanta = self.setup, self.solver.quanta
        sides = 2 if len(self.modes.partners) else 1  # twins have negative frequencies
        phonons = math.hypot(
            sides * quanta * self.highest_frequency / 2, 2 * self.force * quanta**0.5
        )
        radians = (0.7 * setup.half_width + phonons) * setup.duration
        _, outputs = vector_counts(self._vector_bytes, setup.outputs)
        terms = 1.1 * radians + 14 * max(setup.outputs / outputs, radians / 200) + 2 * setup.outputs
        flops = term_flops(self.occupations(quanta), self._links, self._stride)
        return 1e-4 + terms * (2e-7 + flops * self.solver.real.itemsize / (4 * FLOPS))

    def bytes(self, keep_states: bool) -> int:
        setup, size = self.setup, self._vector_bytes
        vectors = sum(vector_counts(size, setup.outputs)) * size * self._stride // setup.sites
        rows = 8 * self._stride * len(self.modes) * (2 * self.solver.quanta + 6)
        kept = setup.outputs * 48 * setup.sites**2 * keep_states
        return self.run_bytes + kept + vectors + rows + _BYTES_PER_LINK * self._links

    def check_fits(self, limits: Limits, keep_states: bool) -> None:
        size, room = self.bytes(keep_states), memory_for(limits)
        if size <= room:
            return
        fewer = (
            Fock(self.setup, self.solver.model_copy(update={"max_phonons": quanta}))
            for quanta in range(self.solver.quanta - 1, 0, -1)
        )
        fit = next((each.solver for each in fewer if each.bytes(keep_states) <= room), None)
        raise refusal(
            "solver.max_phonons",
            self.solver.max_phonons,
            f"{self.setup.sites} sites and {len(self.modes)} modes then have "
            f"{rounded(self.states)} states, which need {rounded(size)} bytes of the "
            f"{rounded(room)} there are",
            f"max_phonons = {fit.quanta} would fit."
            if fit
            else "No cutoff would fit. Give fewer modes or times, or use the method d1.",
        )

    @cached_property
    def _fused(self) -> FusedFock:
        return FusedFock(self.setup, self.modes, self.solver)

    def solve(self, problem: Problem, device: Device, check_cancel: CancelCheck) -> FockSolution:
        whole = self.with_modes(problem)
        if device.prefers_kernel(problem.sites):
            return self._fused.solve(whole, device, check_cancel)
        return arrays.solve(whole, self.solver, device, check_cancel)

    def respond(self, problem: Problem, device: Device, check_cancel: CancelCheck) -> FockSolution:
        return self.solve(problem, device, check_cancel)

    @property
    def description(self) -> str:
        return f"Fock with {self.solver.quanta} phonon{'s' * (self.solver.quanta > 1)}"

    def truncation_sign(self, samples: Mapping[str, HostArray]) -> float:
        """A number that is not small while the space is too small."""
        return float(samples["worst_top_shell_weight"])

    def warnings(self, result: xr.Dataset) -> list[str]:
        found = super().warnings(result)
        if (weight := float(result["worst_top_shell_weight"])) > _HEAVY_TOP_SHELL:
            found.append(
                f"The top phonon shell holds up to {weight:.2g} of the state, so the Fock space "
                "may be too small. Raise solver.max_phonons and compare, or use the method "
                "converged."
            )
        return found
