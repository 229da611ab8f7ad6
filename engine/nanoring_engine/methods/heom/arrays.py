"""The equations of hierarchy.py in plain arrays, for NumPy and CuPy: the kernel's reference.

A state is ρ (matrices, N, N), or for coherences with the ground state (matrices, N, 1). It is
propagated by Taylor's series, in steps so short that its terms hardly grow.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from nanoring_engine.base.arrays import Complexes, DeviceArray, squared_modulus
from nanoring_engine.devices import Device
from nanoring_engine.methods import density
from nanoring_engine.methods.heom.hierarchy import ALL_SITES, Hierarchy
from nanoring_engine.methods.heom.solution import unstable
from nanoring_engine.methods.heom.spec import HeomSolver
from nanoring_engine.methods.problem import CancelCheck, Problem

_LONGEST_STEP = 6  # times a bound on the generator


def bath_generator(hierarchy: Hierarchy, sites: int, columns: int, is_coherence: bool) -> Any:
    """All of dρ/dt but the term with K, as a sparse matrix on the flattened state."""
    links, shape = hierarchy.links, (hierarchy.size,) * 2

    def joining(site: int, values: Any, action: Any) -> Any:
        own = links.site == site
        between = sparse.csr_matrix((values[own], (links.target[own], links.source[own])), shape)
        return sparse.kron(between, sparse.diags(action.ravel()), format="csr")

    ones = np.ones((sites, columns))
    local, total = 0j * ones, joining(ALL_SITES, links.commutator, ones)
    for site, noise in enumerate(hierarchy.remainders):
        left = ones * (np.arange(sites) == site)[:, None]  # V ρ, element by element
        right = 0 * ones if is_coherence else left.T  # ρ V
        total = total + joining(site, -1j * links.commutator, left - right)
        total = total + joining(site, links.anticommutator, left + right)
        local -= (left - right) * (noise * left - noise.conjugate() * right)
    total = total + sparse.diags((local.ravel() - hierarchy.decay[:, None]).ravel())
    total.eliminate_zeros()
    return sparse.csr_matrix(total)


class ArrayHeom:
    def __init__(self, hierarchy: Hierarchy, solver: HeomSolver, is_coherence: bool) -> None:
        self._hierarchy, self._solver, self._is_coherence = hierarchy, solver, is_coherence

    def solve(
        self, problem: Problem, device: Device, check_cancel: CancelCheck
    ) -> dict[str, DeviceArray]:
        xp, sites = device.xp, problem.sites
        columns = 1 if self._is_coherence else sites
        generator = bath_generator(self._hierarchy, sites, columns, self._is_coherence)
        bath, bound = device.sparse(generator), float(abs(generator).sum(axis=1).max())
        runs = []
        for row, k in enumerate(problem.full_hamiltonian()):
            fastest = bound + 2 * float(np.abs(k).sum(axis=1).max()) + 1e-6
            states = self._propagate(problem, row, k, bath, fastest, device, check_cancel)
            real_k = xp.asarray(k.real.copy())
            seen = [self._observe(problem, real_k, *each, device) for each in states]
            runs.append(density.stacked(xp, seen))
        return density.stacked(xp, runs)

    def _propagate(
        self,
        problem: Problem,
        row: int,
        k: Complexes,
        bath: Any,
        fastest: float,
        device: Device,
        check_cancel: CancelCheck,
    ) -> Iterator[tuple[DeviceArray, float]]:
        """At each output time the state, with a trace of 1, and its true trace."""
        xp, alpha, weight = device.xp, problem.amplitudes[row][:, None], 1.0
        first = alpha if self._is_coherence else alpha @ alpha.conj().T
        rho, on_left = xp.zeros((self._hierarchy.size, *first.shape), dtype=complex), xp.asarray(k)
        rho[0] = xp.asarray(first)

        def derivative(x: DeviceArray) -> DeviceArray:
            turned = on_left @ x if self._is_coherence else on_left @ x - x @ on_left.conj()
            return (bath @ x.ravel()).reshape(x.shape) - 1j * turned

        yield rho, weight
        for output, gap in enumerate(np.diff(problem.times).tolist(), 1):
            steps = math.ceil(gap * fastest / _LONGEST_STEP)
            for _ in range(steps):
                term, order = rho, 0
                while float(squared_modulus(term).sum()) > (self._solver.allowed_error / 100) ** 2:
                    order += 1
                    term = derivative(term) * (gap / steps / order)
                    rho = rho + term
                if not self._is_coherence:
                    trace = float(rho[0].diagonal().real.sum())
                    rho, weight = rho / trace, weight * trace
                if not float(squared_modulus(rho[0]).sum()) < 2:
                    raise unstable(problem, self._solver, row, output)
                check_cancel()
            yield rho, weight

    def _observe(
        self, problem: Problem, k: DeviceArray, rho: DeviceArray, weight: float, device: Device
    ) -> dict[str, DeviceArray]:
        if self._is_coherence:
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
