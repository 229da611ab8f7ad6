"""Fock as a method: its cost, its variables and its warnings."""

import math

import psutil
import xarray as xr

from nanoring_engine.base.errors import refusal
from nanoring_engine.base.limits import Limits, rounded
from nanoring_engine.base.variables import Keep, Variable
from nanoring_engine.devices import Device
from nanoring_engine.methods import discrete
from nanoring_engine.methods.base import FLOPS, Quantity
from nanoring_engine.methods.fock import arrays
from nanoring_engine.methods.fock.solution import FockSolution
from nanoring_engine.methods.fock.spec import FockSolver
from nanoring_engine.methods.problem import CancelCheck, Problem, Setup

_HEAVY_TOP_SHELL = 0.01
_SECONDS_PER_LINK = 3e-9  # of a sparse product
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
            _TOP_SHELL, lambda _, run, xp: run.top_shell_weight.max()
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

    @property
    def _links(self) -> int:
        couplings = len(self.modes) * (1 if self.bath.is_local else self.setup.sites)
        return 2 * couplings * self.occupations(self.solver.quanta - 1)

    @property
    def seconds(self) -> float:
        setup, quanta = self.setup, self.solver.quanta
        width = quanta * self.highest_frequency / 2 + 2 * self.force * math.sqrt(quanta)
        products = 2 * (setup.half_width + width) * setup.duration + 3 * setup.outputs
        dense = self.states * (2e-8 + 8 * setup.sites / FLOPS)
        return products * (5e-5 + _SECONDS_PER_LINK * self._links + dense)

    def bytes(self, keep_states: bool) -> int:
        kept = self.setup.outputs * 48 * self.setup.sites**2 * keep_states
        return self.run_bytes + kept + 16 * arrays.VECTORS * self.states + 64 * self._links

    def check_fits(self, limits: Limits, keep_states: bool) -> None:
        size, room = self.bytes(keep_states), psutil.virtual_memory().total
        if not limits.allows("memory_bytes", size):
            room = limits.max_memory_bytes
        if size > room:
            raise refusal(
                "solver.max_phonons",
                self.solver.max_phonons,
                f"{self.setup.sites} sites and {len(self.modes)} modes then have "
                f"{rounded(self.states)} states, which need {rounded(size)} bytes of the "
                f"{rounded(room)} there are",
                "Give fewer phonons or modes, or use the method d1.",
            )

    def solve(self, problem: Problem, device: Device, check_cancel: CancelCheck) -> FockSolution:
        return arrays.solve(self.with_modes(problem), self.solver, device, check_cancel)

    def respond(self, problem: Problem, device: Device, check_cancel: CancelCheck) -> FockSolution:
        return self.solve(problem, device, check_cancel)

    def warnings(self, result: xr.Dataset) -> list[str]:
        found = super().warnings(result)
        if (weight := float(result["worst_top_shell_weight"])) > _HEAVY_TOP_SHELL:
            found.append(
                f"The top phonon shell holds up to {weight:.2g} of the state, so the Fock space "
                "may be too small. Raise solver.max_phonons, and compare."
            )
        return found
