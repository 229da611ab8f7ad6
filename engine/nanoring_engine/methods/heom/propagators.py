"""The solvers of one hierarchy for each block, and what they cost."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from nanoring_engine.base.arrays import Indices
from nanoring_engine.devices import Device
from nanoring_engine.methods.base import FLOPS
from nanoring_engine.methods.heom.arrays import ArrayHeom
from nanoring_engine.methods.heom.blocks import Block
from nanoring_engine.methods.heom.exponentials import NO_BATH, Terms
from nanoring_engine.methods.heom.fused import FusedHeom, term_flops
from nanoring_engine.methods.heom.hierarchy import Hierarchy, depth_weights
from nanoring_engine.methods.heom.spec import HeomSolver
from nanoring_engine.methods.heom.spectrum import Spectrum
from nanoring_engine.methods.occupations import count_occupations
from nanoring_engine.methods.problem import Setup

Propagator: TypeAlias = FusedHeom | ArrayHeom

# Up to this size of one state, many trajectories share the SIMD lanes.
_ACROSS_BYTES = 4 << 20
_ACROSS_SITES = 11  # with more, the products outweigh the links, and both layouts are as fast


@dataclass(frozen=True)
class Propagators:
    setup: Setup
    solver: HeomSolver
    baths: Sequence[Terms]  # the distinct ones
    places: Indices  # each site's among them, or −1 for none
    _known: dict[Any, Any] = field(default_factory=dict, init=False)

    @cached_property
    def by_site(self) -> list[Terms]:
        every = [*self.baths, NO_BATH]
        return [every[at] for at in self.places]

    @cached_property
    def counts(self) -> tuple[int, int]:
        """The matrices, and about the links."""
        weights = np.concatenate([depth_weights(each, self.solver.depth) for each in self.by_site])
        matrices, links = count_occupations(weights.tolist(), self.solver.depth)
        entries = max(np.count_nonzero(each.rates) / len(each.left) for each in self.baths)
        return matrices, int(links * (1 + max(entries, 1)))

    @cached_property
    def hierarchy(self) -> Hierarchy:
        return Hierarchy(self.by_site, self.solver.depth)

    def state_bytes(self, block: Block) -> int:
        return self.counts[0] * block.elements(self.setup.sites) * self.solver.real.itemsize

    def is_across(self, block: Block, are_many: bool) -> bool:
        """The two layouts round differently, so an ensemble's size must have no say in this."""
        is_small = self.setup.sites <= _ACROSS_SITES and self.state_bytes(block) <= _ACROSS_BYTES
        return is_small and are_many

    def spectrum(self, block: Block) -> Spectrum:
        if block not in self._known:
            self._known[block] = Spectrum.of(self.setup, self.baths, self.solver.depth, block)
        found: Spectrum = self._known[block]
        return found

    def seconds(self, block: Block, duration: float, are_many: bool) -> float:
        """Of one trajectory. The duration is in units of 1/cm⁻¹."""
        matrices, links = self.counts
        links *= 1 if self.is_across(block, are_many) else 3
        rate = 0.7 * FLOPS * 8 / self.solver.real.itemsize
        flops = term_flops(matrices, links, self.setup.sites, block)
        return self.spectrum(block).terms(self.solver, duration) * flops / rate

    def forward(self, block: Block, device: Device, are_many: bool = False) -> Propagator:
        return self._of("forward", block, device, self.is_across(block, are_many))

    def backward(self, block: Block, device: Device) -> Propagator:
        """Of an observable."""
        return self._of("backward", block, device, across=False)

    def ground(self, device: Device) -> Propagator:
        """Its states and Hamiltonians are those of the coherence of one site."""
        return self._of("ground", Block.COHERENCE, device, across=True)

    def _of(self, way: str, block: Block, device: Device, across: bool) -> Propagator:
        is_fused = device.prefers_kernel(self.setup.sites)
        if (key := (way, block, across, is_fused)) not in self._known:
            hierarchy, spectrum, solver = self.hierarchy, self.spectrum(block), self.solver
            if way == "backward":
                hierarchy = hierarchy.transposed()
            if way == "ground":
                hierarchy, spectrum = hierarchy.of_the_ground_state(), replace(spectrum, beat=0)
            self._known[key] = (
                FusedHeom(hierarchy, solver, block, spectrum, self.setup.damping, across)
                if is_fused
                else ArrayHeom(hierarchy, solver, block)
            )
        found: Propagator = self._known[key]
        return found
