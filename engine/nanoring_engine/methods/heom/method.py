"""HEOM as a method: its cost, its variables and its warnings."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np
import xarray as xr

from nanoring_engine.base.arrays import (
    Complexes,
    DeviceArray,
    Floats,
    HostArray,
    Indices,
    Namespace,
    squared_modulus,
)
from nanoring_engine.base.errors import refusal
from nanoring_engine.base.limits import Limits, rounded
from nanoring_engine.base.resuming import portion, turns
from nanoring_engine.base.units import RAD_PER_FS
from nanoring_engine.base.variables import Keep, Variable
from nanoring_engine.devices import Device
from nanoring_engine.methods import density
from nanoring_engine.methods.base import Emitting, Quantity, ThirdOrder, memory_for
from nanoring_engine.methods.heom.blocks import Block
from nanoring_engine.methods.heom.dephasing import dephasing_error
from nanoring_engine.methods.heom.expansion import Expansion, expand
from nanoring_engine.methods.heom.fused import MOST_OUTPUTS
from nanoring_engine.methods.heom.pathways import Pathways
from nanoring_engine.methods.heom.propagators import Propagators
from nanoring_engine.methods.heom.solution import (
    MOST_OUT_OF_BOUNDS,
    HeomResponse,
    HeomSolution,
    check_bounds,
)
from nanoring_engine.methods.heom.spec import HeomSolver
from nanoring_engine.methods.heom.stationary import WEAKEST_COUPLING, Stationary, is_split
from nanoring_engine.methods.light import Molecules
from nanoring_engine.methods.problem import CancelCheck, Problem, Setup
from nanoring_engine.model.bath import Bath
from nanoring_engine.model.phonons import SpectralDensity
from nanoring_engine.model.spectral_densities import reorganization

_TOO_SHALLOW, _POOR_EXPANSION, _NEGATIVE = 0.02, 0.1, 0.002  # beyond these there is a warning
_MOST_LANES = 16  # of any processor
_BYTES_PER_LINK = 220  # at the peak, while the tables are built


def _most_negative(xp: Namespace, run: HeomSolution) -> DeviceArray:
    """(B, T)"""
    return xp.maximum((-run.population).max(axis=2), 0)


def _unless_small(excess: DeviceArray, device: Device) -> HostArray:
    """Nothing, if all is within the bounds: a GPU then sends one number."""
    return np.zeros((0, 0)) if float(excess.max()) <= MOST_OUT_OF_BOUNDS else device.to_host(excess)


class Heom(ThirdOrder, Emitting):
    name = "heom"
    has_pairs = True
    dynamics = {
        "worst_negative_population": Quantity(
            Variable((), "1", "size of the most negative population", Keep.WORST),
            lambda _, run, xp: _most_negative(xp, run).max(axis=1),
        ),
    }
    spectra = {}

    def __init__(self, setup: Setup, solver: HeomSolver) -> None:
        super().__init__(setup)
        if not isinstance(setup.phonons, SpectralDensity):
            raise refusal(
                "solver.method",
                solver.method,
                f"it needs a continuous bath, and the phonons are {setup.phonons.type}",
                'Give phonons of the type "spectral_density", or use the method fock or converged.',
            )
        self.solver, self._phonons = solver, setup.phonons
        self._block = Block.COHERENCE if setup.is_spectrum else Block.DENSITY
        self._are_many = not (setup.disorder.is_clean or setup.third_order)

    @cached_property
    def bath(self) -> Bath:
        own, sites = self._phonons, self.setup.sites
        usual = SpectralDensity(components=own.components, temperature_k=own.temperature_k)
        return usual.with_limit().build(sites)

    @cached_property
    def _expansions(self) -> tuple[list[Expansion], Indices]:
        """Of the distinct baths, and each site's among them."""
        (low, high), terms = self.setup.band(0), self.solver.bath_terms
        baths, places = self._phonons.by_site(self.setup.sites)
        return [expand(each, high - low, self.setup.duration, terms) for each in baths], places

    @cached_property
    def _propagators(self) -> Propagators:
        expansions, places = self._expansions
        return Propagators(self.setup, self.solver, [each.terms for each in expansions], places)

    @cached_property
    def _stationary(self) -> Stationary:
        baths, places = self._phonons.by_site(self.setup.sites)
        energies = [sum(map(reorganization, each.components)) for each in baths]
        return Stationary(self._propagators, np.append(energies, 0)[places])

    @cached_property
    def _pathways(self) -> Pathways:
        assert self.setup.third_order is not None
        return Pathways(self._propagators, self.setup.third_order)

    @property
    def _further_work(self) -> list[Stationary | Pathways]:
        found: list[Stationary | Pathways] = [self._stationary] if self.setup.fluoresces else []
        return [*found, self._pathways] if self.setup.third_order else found

    @property
    def expansion_error(self) -> float:
        return max(each.error for each in self._expansions[0])

    @property
    def matrices(self) -> int:
        return self._propagators.counts[0]

    @property
    def together(self) -> int:
        is_across = self._propagators.is_across(self._block, self._are_many)
        return 64 // self.solver.real.itemsize if is_across else 1

    @cached_property
    def seconds(self) -> float:
        setup, grid = self.setup, self.setup.third_order
        duration = grid.times[-1] * RAD_PER_FS if grid else setup.duration
        observing = setup.outputs * (2e-7 + 1e-8 * setup.sites**2)
        return 1e-4 + observing + self._propagators.seconds(self._block, duration, self._are_many)

    def realization_seconds(self, launches: int) -> float:
        launched = (launches + 3 * self.setup.fluoresces) * self.seconds
        return launched + sum(each.seconds for each in self._further_work)

    def realization_bytes(self, launches: int, keep_states: bool) -> int:
        return launches * self.bytes(keep_states) + sum(each.bytes for each in self._further_work)

    def bytes(self, keep_states: bool) -> int:
        sites, outputs = self.setup.sites, self.setup.outputs
        elements = self._block.elements(sites)
        run = outputs * (32 * sites + 80 + 48 * elements * keep_states)
        firsts = 8 * (elements + 1) * (4 * MOST_OUTPUTS + _MOST_LANES)
        tables = _BYTES_PER_LINK * self._propagators.counts[1] // self.together
        return (
            3 * self._propagators.state_bytes(self._block) + tables + run + firsts + 160 * sites**2
        )

    def check_fits(self, limits: Limits, keep_states: bool) -> None:
        size, room = self.realization_bytes(1, keep_states), memory_for(limits)
        if size <= room:
            return
        depth, terms = self.solver.depth, self.solver.bath_terms
        lower = (
            {"depth": d, "bath_terms": t} for t in {terms: 0, 0: 0} for d in range(depth, 0, -1)
        )
        smaller = (Heom(self.setup, self.solver.model_copy(update=each)) for each in lower)
        fitting = (each for each in smaller if each.realization_bytes(1, keep_states) <= room)
        fit, count = next(fitting, None), sum(len(t.left) for t in self._propagators.by_site)
        raise refusal(
            "solver.depth",
            depth,
            f"{self.setup.sites} sites with {count} bath terms "
            f"then have {rounded(self.matrices)} matrices, which need {rounded(size)} bytes of the "
            f"{rounded(room)} there are",
            f"A depth of {fit.solver.depth} with bath_terms = {fit.solver.bath_terms} would fit."
            if fit
            else "No depth would fit. Give fewer sites or times, or use the method d1.",
        )

    def _observe(
        self, problem: Problem, start: DeviceArray, device: Device, check_cancel: CancelCheck
    ) -> dict[str, DeviceArray]:
        forward = self._propagators.forward(self._block, device, self._are_many)
        return forward.observe(problem, start, device, check_cancel)

    def solve(self, problem: Problem, device: Device, check_cancel: CancelCheck) -> HeomSolution:
        rho = problem.amplitudes[:, None, :, None] * problem.amplitudes.conj()[:, None, None, :]
        arrays = self._observe(problem, device.to_device(rho.real + rho.imag), device, check_cancel)
        run = HeomSolution(problem.times_fs, **arrays)
        # The remainder's part of the interaction comes at once, but is not yet there at time 0.
        shift = np.outer(problem.times > 0, 2 * self._propagators.hierarchy.remainders.imag)
        remainder = (run.population * device.xp.asarray(shift)).sum(axis=2)
        run = replace(run, interaction_energy=run.interaction_energy + remainder)
        excess = device.xp.maximum(_most_negative(device.xp, run), run.norm() - 1)
        check_bounds(problem, self.solver, _unless_small(excess, device))
        return run

    def respond(self, problem: Problem, device: Device, check_cancel: CancelCheck) -> HeomResponse:
        start = device.to_device(problem.amplitudes[:, None, None])
        return self._respond(problem, start, device, check_cancel)

    def _respond(
        self, problem: Problem, start: DeviceArray, device: Device, check_cancel: CancelCheck
    ) -> HeomResponse:
        run = HeomResponse(problem.times_fs, **self._observe(problem, start, device, check_cancel))
        excess = device.xp.sqrt(squared_modulus(run.amplitude).sum(axis=2)) - 1
        check_bounds(problem, self.solver, _unless_small(excess, device))
        return run

    def emission(
        self, molecules: Molecules, times_fs: Floats, device: Device, check_cancel: CancelCheck
    ) -> DeviceArray:
        count = len(molecules.realizations)
        size = self._stationary.together if device.kind == "cpu" else count  # bounds the memory
        found = {"emission": device.xp.zeros((count, len(times_fs)), dtype=complex)}
        for turn in turns(-(-count // size), found, ["emission"]):
            rows = slice(turn * size, (turn + 1) * size)
            found["emission"][rows] = self._emit(
                molecules.take(rows), times_fs, device, check_cancel
            )
        return found["emission"]

    def _emit(
        self, molecules: Molecules, times_fs: Floats, device: Device, check_cancel: CancelCheck
    ) -> DeviceArray:
        xp, k, numbers = device.xp, molecules.hamiltonians, molecules.realizations
        with portion(0.9):
            rho = density.unpacked(self._stationary.of(k, numbers, device, check_cancel))
        strength = (molecules.dipoles**2).sum(axis=(1, 2))[:, None, None]
        bright = molecules.dipoles / strength**0.5  # (B, N, 3): each axis launches a state
        start = rho.reshape(len(k), -1, k.shape[1]) @ xp.asarray(bright + 0j)
        start = start.swapaxes(1, 2).reshape(3 * len(k), -1, 1, k.shape[1])
        states = bright.swapaxes(1, 2).reshape(3 * len(k), -1)
        thrice = [number for number in numbers for _ in range(3)]
        problem = Problem(k.repeat(3, axis=0), states + 0j, times_fs, thrice, 0 * k[0], None, True)
        coherence = self._respond(problem, start, device, check_cancel).coherence(xp)
        by_axis = (coherence * xp.asarray(states[:, None])).sum(axis=2).reshape(len(k), 3, -1)
        return by_axis.sum(axis=1) * xp.asarray(strength[:, 0])

    @property
    def response_times(self) -> Floats:
        return self._pathways.grid.times

    def pathways(
        self,
        run: HeomResponse,
        molecules: Molecules,
        factors: Complexes,
        device: Device,
        check_cancel: CancelCheck,
    ) -> DeviceArray:
        count = len(molecules.realizations)
        found = {"response": device.xp.zeros((count, *factors.shape), dtype=complex)}
        for row in turns(count, found, ["response"]):
            k, dipoles, index = (
                molecules.hamiltonians[row],
                molecules.dipoles[row],
                molecules.realizations[row],
            )
            found["response"][row] = self._pathways.of(k, dipoles, index, device, check_cancel)
        return found["response"] * device.xp.asarray(factors)

    @cached_property
    def dephasing_error(self) -> float:
        blocks = {self._block, Block.DENSITY} if self._further_work else {self._block}
        cases = product(self._propagators.baths, blocks)
        return max(dephasing_error(self.setup, x, self.solver.depth, block) for x, block in cases)

    @property
    def description(self) -> str:
        terms = self.solver.bath_terms
        return f"HEOM at depth {self.solver.depth} with {terms} bath term{'s' * (terms != 1)}"

    def truncation_sign(self, samples: Mapping[str, HostArray]) -> float:
        """A number that is not small while the hierarchy is too shallow."""
        return max(self.dephasing_error / 2, 4 * float(samples.get("worst_negative_population", 0)))

    def derive(self, means: xr.Dataset) -> xr.Dataset:
        summaries = {
            "bath_expansion_error": (
                self.expansion_error,
                "relative error of the bath's expansion",
            ),
            "dephasing_error": (self.dephasing_error, "error of this depth in pure dephasing"),
        }
        return means.assign(
            {n: ((), x, Variable((), "1", name).attributes()) for n, (x, name) in summaries.items()}
        )

    def model_warnings(self) -> list[str]:
        if not (self.setup.fluoresces and is_split(self.setup)):
            return []
        return [
            f"The system falls into parts that couple by less than {WEAKEST_COUPLING:g} cm⁻¹, and "
            "so never come to equilibrium. Their shares of the fluorescence are only estimated, "
            "from the Boltzmann weights of their levels. Compute each part by itself."
        ]

    def warnings(self, result: xr.Dataset) -> list[str]:
        found, instead = [], "and compare, or use the method converged."
        if self.dephasing_error > _TOO_SHALLOW:
            found.append(
                "The hierarchy may be too shallow: without couplings it would get a coherence "
                f"wrong by {self.dephasing_error:.2g}. Raise solver.depth {instead}"
            )
        if (error := self.expansion_error) > _POOR_EXPANSION:
            found.append(
                f"The bath's expansion is off by up to {error:.0%}. Raise solver.bath_terms "
                f"{instead}"
            )
        if (negative := float(result.get("worst_negative_population", 0))) > _NEGATIVE:
            found.append(
                f"A population falls to {-negative:.2g}, so the error is at least that. Raise "
                f"solver.depth and solver.bath_terms {instead}"
            )
        return found
