"""HEOM as a method: its cost, its variables and its warnings."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import xarray as xr

from nanoring_engine.base.arrays import DeviceArray, HostArray, Indices, Namespace, squared_modulus
from nanoring_engine.base.errors import refusal
from nanoring_engine.base.limits import Limits, rounded
from nanoring_engine.base.variables import Keep, Variable
from nanoring_engine.devices import Device
from nanoring_engine.methods.base import FLOPS, Method, Quantity, memory_for
from nanoring_engine.methods.heom.arrays import ArrayHeom
from nanoring_engine.methods.heom.dephasing import dephasing_error
from nanoring_engine.methods.heom.expansion import Expansion, expand
from nanoring_engine.methods.heom.exponentials import NO_BATH, Terms
from nanoring_engine.methods.heom.fused import MOST_OUTPUTS, FusedHeom, term_flops
from nanoring_engine.methods.heom.hierarchy import Hierarchy, depth_weights
from nanoring_engine.methods.heom.solution import HeomResponse, HeomSolution, check_bounds
from nanoring_engine.methods.heom.spec import HeomSolver
from nanoring_engine.methods.heom.spectrum import Spectrum
from nanoring_engine.methods.occupations import count_occupations
from nanoring_engine.methods.problem import CancelCheck, Problem, Setup
from nanoring_engine.model.bath import Bath
from nanoring_engine.model.phonons import SpectralDensity

_TOO_SHALLOW, _POOR_EXPANSION, _NEGATIVE = 0.02, 0.1, 0.002  # beyond these there is a warning
_MOST_LANES = 16  # of any processor
# Up to this size of one hierarchy, the trajectories of an ensemble share the SIMD lanes.
_ACROSS_BYTES = 4 << 20
_ACROSS_SITES = 11  # with more, the products outweigh the links, and both layouts are as fast
_BYTES_PER_LINK = 220  # at the peak, while the tables are built


def _most_negative(xp: Namespace, run: HeomSolution) -> DeviceArray:
    """(B, T)"""
    return xp.maximum((-run.population).max(axis=2), 0)


class Heom(Method):
    name = "heom"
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

    @property
    def _baths(self) -> list[Terms]:
        return [each.terms for each in self._expansions[0]]

    @cached_property
    def _by_site(self) -> list[Terms]:
        every = [*self._baths, NO_BATH]
        return [every[at] for at in self._expansions[1]]

    @property
    def expansion_error(self) -> float:
        return max(each.error for each in self._expansions[0])

    @cached_property
    def _counts(self) -> tuple[int, int]:
        """The matrices, and about the links."""
        weights = np.concatenate([depth_weights(each, self.solver.depth) for each in self._by_site])
        matrices, links = count_occupations(weights.tolist(), self.solver.depth)
        entries = max(np.count_nonzero(each.rates) / len(each.left) for each in self._baths)
        return matrices, int(links * (1 + max(entries, 1)))

    @property
    def matrices(self) -> int:
        return self._counts[0]

    @property
    def _vector_bytes(self) -> int:
        columns = 2 if self.setup.is_spectrum else self.setup.sites
        return self.matrices * self.setup.sites * columns * self.solver.real.itemsize

    @property
    def _is_across(self) -> bool:
        """The two layouts round differently, so the ensemble's size must have no say in this."""
        is_small = self.setup.sites <= _ACROSS_SITES and self._vector_bytes <= _ACROSS_BYTES
        return is_small and not self.setup.disorder.is_clean

    @property
    def together(self) -> int:
        return 64 // self.solver.real.itemsize if self._is_across else 1

    @cached_property
    def _spectrum(self) -> Spectrum:
        return Spectrum.of(self.setup, self._baths, self.solver.depth)

    @property
    def seconds(self) -> float:
        setup, (matrices, links) = self.setup, self._counts
        flops = term_flops(
            matrices, links * (1 if self._is_across else 3), setup.sites, setup.is_spectrum
        )
        rate = 0.7 * FLOPS * 8 / self.solver.real.itemsize
        observing = setup.outputs * (2e-7 + 1e-8 * setup.sites**2)
        return 1e-4 + observing + self._spectrum.terms(self.solver, setup.duration) * flops / rate

    def bytes(self, keep_states: bool) -> int:
        sites, outputs = self.setup.sites, self.setup.outputs
        elements = sites * (2 if self.setup.is_spectrum else sites)
        run = outputs * (32 * sites + 80 + 48 * elements * keep_states)
        firsts = 8 * (elements + 1) * (4 * MOST_OUTPUTS + _MOST_LANES)
        tables = _BYTES_PER_LINK * self._counts[1] // self.together
        return 3 * self._vector_bytes + tables + run + firsts + 160 * sites**2

    def check_fits(self, limits: Limits, keep_states: bool) -> None:
        size, room = self.bytes(keep_states), memory_for(limits)
        if size <= room:
            return
        depth, terms = self.solver.depth, self.solver.bath_terms
        lower = (
            {"depth": d, "bath_terms": t} for t in {terms: 0, 0: 0} for d in range(depth, 0, -1)
        )
        smaller = (Heom(self.setup, self.solver.model_copy(update=each)) for each in lower)
        fit = next((each.solver for each in smaller if each.bytes(keep_states) <= room), None)
        raise refusal(
            "solver.depth",
            depth,
            f"{self.setup.sites} sites with {sum(len(t.left) for t in self._by_site)} bath terms "
            f"then have {rounded(self.matrices)} matrices, which need {rounded(size)} bytes of the "
            f"{rounded(room)} there are",
            f"A depth of {fit.depth} with bath_terms = {fit.bath_terms} would fit."
            if fit
            else "No depth would fit. Give fewer sites or times, or use the method d1.",
        )

    @cached_property
    def _hierarchy(self) -> Hierarchy:
        return Hierarchy(self._by_site, self.solver.depth)

    @cached_property
    def _fused(self) -> FusedHeom:
        return FusedHeom(self.setup, self._hierarchy, self._spectrum, self.solver, self._is_across)

    def _arrays(
        self, problem: Problem, device: Device, check_cancel: CancelCheck
    ) -> dict[str, DeviceArray]:
        if device.prefers_kernel(problem.sites):
            return self._fused.solve(problem, device, check_cancel)
        plain = ArrayHeom(self._hierarchy, self.solver, self.setup.is_spectrum)
        return plain.solve(problem, device, check_cancel)

    def solve(self, problem: Problem, device: Device, check_cancel: CancelCheck) -> HeomSolution:
        run = HeomSolution(problem.times_fs, **self._arrays(problem, device, check_cancel))
        # The remainder's part of the interaction comes at once, but is not yet there at time 0.
        shift = np.outer(problem.times > 0, 2 * self._hierarchy.remainders.imag)
        remainder = (run.population * device.xp.asarray(shift)).sum(axis=2)
        run = replace(run, interaction_energy=run.interaction_energy + remainder)
        excess = device.xp.maximum(_most_negative(device.xp, run), run.norm() - 1)
        check_bounds(problem, self.solver, device.to_host(excess))
        return run

    def respond(self, problem: Problem, device: Device, check_cancel: CancelCheck) -> HeomResponse:
        run = HeomResponse(problem.times_fs, **self._arrays(problem, device, check_cancel))
        excess = device.xp.sqrt(squared_modulus(run.amplitude).sum(axis=2)) - 1
        check_bounds(problem, self.solver, device.to_host(excess))
        return run

    @cached_property
    def dephasing_error(self) -> float:
        return max(dephasing_error(self.setup, each, self.solver.depth) for each in self._baths)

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
