"""The equations of hierarchy.py in plain arrays, for NumPy and CuPy: the kernel's reference.

Here a state is ρ (matrices, ket, bra). It is propagated by Taylor's series, in steps so short that
its terms hardly grow.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from nanoring_engine.base.arrays import DeviceArray, HostArray, Namespace, squared_modulus
from nanoring_engine.base.resuming import State, portion, turns
from nanoring_engine.base.units import RAD_PER_FS
from nanoring_engine.devices import Device
from nanoring_engine.methods import density
from nanoring_engine.methods.heom.blocks import Block, Leg, hamiltonian_of, occupancy
from nanoring_engine.methods.heom.hierarchy import ALL_SITES, Hierarchy
from nanoring_engine.methods.heom.solution import unstable
from nanoring_engine.methods.heom.spec import HeomSolver
from nanoring_engine.methods.problem import CancelCheck, Problem

_LONGEST_STEP = 6  # times a bound on the generator
_HOPELESS = 1e100  # an unstable state stops growing here, before it overflows


def bath_generator(hierarchy: Hierarchy, block: Block) -> Any:
    """All of dρ/dt but the term with K, as a sparse matrix on the flattened state."""
    links, shape = hierarchy.links, (hierarchy.size,) * 2

    def joining(site: int, values: Any, action: Any) -> Any:
        own = links.site == site
        between = sparse.csr_matrix((values[own], (links.target[own], links.source[own])), shape)
        return sparse.kron(between, sparse.diags(action.ravel()), format="csr")

    ket, bra = (occupancy(len(hierarchy.remainders), count) for count in block.value)
    ones = np.ones((len(ket), len(bra)))
    local, total = 0j * ones, joining(ALL_SITES, links.commutator, ones)
    for site, noise in enumerate(hierarchy.remainders):
        left, right = ones * ket[:, site, None], ones * bra[:, site]  # V ρ and ρ V, by element
        total = total + joining(site, -1j * links.commutator, left - right)
        total = total + joining(site, links.anticommutator, left + right)
        local -= (left - right) * (noise * left - noise.conjugate() * right)
    total = total + sparse.diags((local.ravel() - hierarchy.decay[:, None]).ravel())
    total.eliminate_zeros()
    return sparse.csr_matrix(total)


class ArrayHeom:
    def __init__(self, hierarchy: Hierarchy, solver: HeomSolver, block: Block) -> None:
        self._hierarchy, self._solver, self._block = hierarchy, solver, block

    @cached_property
    def _generator(self) -> Any:
        return bath_generator(self._hierarchy, self._block)

    def observe(
        self, problem: Problem, start: DeviceArray, device: Device, check_cancel: CancelCheck
    ) -> dict[str, DeviceArray]:
        """The observables of the first matrix, which must be part of a density matrix."""
        xp, gaps, runs = device.xp, np.diff(problem.times, prepend=0).tolist(), []
        for row, k in enumerate(problem.full_hamiltonian()):
            at: State = {"rho": self._unpacked(start[row], xp), "weight": 1.0}
            advance, real_k = (
                self._propagator(k, self._block is Block.DENSITY, device, check_cancel),
                xp.asarray(k.real.copy()),
            )
            with portion(1 / (len(start) - row)):
                for output in turns(len(gaps), at, [density.OUTPUT]):
                    rho, kept = advance(at["rho"], gaps[output])
                    weight = at["weight"] * kept
                    if not float(squared_modulus(rho[0]).sum()) < 2:
                        raise unstable(problem, self._solver, row, output)
                    at |= {"rho": rho, "weight": weight}
                    seen = self._observe(problem, real_k, rho, weight, device)
                    density.put(xp, at, seen, output, len(gaps))
            runs.append(density.outputs(at))
        return density.stacked(xp, runs)

    def evolve(
        self, leg: Leg, first: int, device: Device, check_cancel: CancelCheck
    ) -> DeviceArray:
        """The states at the times from `first` on, (B, T − first, …)."""
        xp, gaps, runs = device.xp, np.diff(leg.times_fs * RAD_PER_FS, prepend=0).tolist(), []
        for row, k in enumerate(leg.hamiltonian):
            at: State = {"rho": self._unpacked(leg.start[row], xp)}
            advance = self._propagator(k, False, device, check_cancel)
            with portion(1 / (len(leg.start) - row)):
                for output in turns(len(gaps), at, [density.OUTPUT]):
                    at["rho"] = rho = advance(at["rho"], gaps[output])[0]
                    kept = (
                        rho.real + rho.imag if self._block is Block.DENSITY else rho.swapaxes(1, 2)
                    )
                    if output >= first:
                        density.put(xp, at, {"states": kept}, output - first, len(gaps) - first)
            runs.append(density.outputs(at))
        return density.stacked(xp, runs)["states"]

    def _unpacked(self, start: DeviceArray, xp: Namespace) -> DeviceArray:
        given = density.unpacked(start) if self._block is Block.DENSITY else start.swapaxes(1, 2)
        rho = xp.zeros((self._hierarchy.size, *given.shape[1:]), dtype=complex)
        rho[: len(given)] = given
        return rho

    def _propagator(
        self, k: HostArray, is_rescaled: bool, device: Device, check_cancel: CancelCheck
    ) -> Callable[[DeviceArray, float], tuple[DeviceArray, float]]:
        """From a state and a time, the later state and the factor by which it has been divided. To
        keep its trace at 1 keeps the tolerance relative to what a sink has left."""
        sides = [hamiltonian_of(k, count) for count in self._block.value]
        fastest = sum(float(abs(each).sum(axis=1).max()) for each in (self._generator, *sides))
        (left, right), bath = map(device.xp.asarray, sides), device.sparse(self._generator)
        small = (self._solver.allowed_error / 100) ** 2

        def derivative(x: DeviceArray) -> DeviceArray:
            return (bath @ x.ravel()).reshape(x.shape) - 1j * (left @ x - x @ right.conj())

        def advance(rho: DeviceArray, gap: float) -> tuple[DeviceArray, float]:
            steps, at = math.ceil(gap * fastest / _LONGEST_STEP), {"rho": rho, "kept": 1.0}
            for _ in turns(steps, at, ["rho", "kept"]):
                term, order = at["rho"], 0
                while small < float(squared_modulus(term).sum()) < _HOPELESS:
                    order += 1
                    term = derivative(term) * (gap / steps / order)
                    at["rho"] = at["rho"] + term
                if is_rescaled:
                    trace = float(at["rho"][0].diagonal().real.sum())
                    at.update(rho=at["rho"] / trace, kept=at["kept"] * trace)
                check_cancel()
            return at["rho"], at["kept"]

        return advance

    def _observe(
        self, problem: Problem, k: DeviceArray, rho: DeviceArray, weight: float, device: Device
    ) -> dict[str, DeviceArray]:
        if self._block is Block.COHERENCE:
            return {"amplitude": rho[0, :, 0].copy()}
        # ⟨H_int⟩ = Σ_k u_k Tr(V ρ_{e_k}), but for the remainder's part.
        xp, links = device.xp, self._hierarchy.links
        first = slice(0, links.starts[1])
        source, site, u = (
            xp.asarray(x[first]) for x in (links.source, links.site, links.commutator)
        )
        interaction = (u * rho[source, site, site].real).sum()
        values = density.observe(xp, problem, k, rho[0], weight)
        values["interaction_energy"] = weight * interaction
        return values | ({"density": weight * rho[0]} if problem.keep_states else {})
