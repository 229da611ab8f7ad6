"""The parts of the density matrix that light reaches, by the excitations of their ket and bra.

Two excitations never share a site. Pair p = m (m − 1) / 2 + n holds the sites n < m.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np

from nanoring_engine.base.arrays import DeviceArray, Floats, HostArray


class Block(Enum):
    """In the order of `HeomBlock` in the kernel."""

    DENSITY = (1, 1)
    COHERENCE = (1, 0)
    PAIRS = (2, 1)

    def shape(self, sites: int) -> tuple[int, int]:
        """The states of the bra, and of the ket."""
        ket, bra = self.value
        return math.comb(sites, bra), math.comb(sites, ket)

    def elements(self, sites: int) -> int:
        """The real numbers of one matrix."""
        return math.prod(self.shape(sites)) * (1 if self is Block.DENSITY else 2)


@dataclass(frozen=True)
class Leg:
    """B trajectories of one block.

    A state of the hierarchy is (matrices, bra, ket). That of DENSITY is instead real, and holds
    Re + Im of the Hermitian ⟨n|ρ|m⟩ at [n, m].
    """

    hamiltonian: Floats  # (B, N, N)
    start: DeviceArray  # (B, …): states, of which the last matrices may be left out if they are 0
    times_fs: Floats  # (T,), ascending from 0
    realizations: Sequence[int]  # (B,): the number that an error gives each trajectory


def occupancy(sites: int, excitations: int) -> Floats:
    """(states, sites): 1 where the state holds the site."""
    one = np.eye(sites)
    if excitations < 2:
        return one if excitations else np.zeros((1, sites))
    higher, lower = np.tril_indices(sites, -1)
    return np.asarray(one[higher] + one[lower])


def raising(dipoles: Floats) -> Floats:
    """From (…, N) components of the dipoles, ⟨pair|μ|site⟩ as (…, P, N)."""
    holds = occupancy(dipoles.shape[-1], 2)
    return np.asarray(holds * ((dipoles @ holds.T)[..., None] - dipoles[..., None, :]))


def hamiltonian_of(k: HostArray, excitations: int) -> HostArray:
    """Σ_nm K_nm |n⟩⟨m| on each excitation."""
    if excitations < 2:
        return k if excitations else np.zeros((1, 1), k.dtype)
    creating = raising(np.eye(len(k)))
    return np.asarray(np.einsum("nps,nm,mqs->pq", creating, k, creating, optimize=True))
