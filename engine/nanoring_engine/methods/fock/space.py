"""The states of Q modes with at most M quanta in all, and the operators on them."""

import math

import numpy as np
from scipy import sparse

from nanoring_engine.base.arrays import Complexes, Floats, Indices
from nanoring_engine.methods.occupations import Occupations


class FockSpace(Occupations):
    """`inner` states lie below the top shell, and `deep` below the top two.

    b†_q takes the inner state i to the state `raised[i, q]`, with the factor `factor[i, q]`.
    """

    def __init__(self, frequency: Floats, most: int) -> None:
        modes = len(frequency)
        super().__init__(np.ones(modes, np.intp), most)
        self.inner = math.comb(modes + most - 1, most - 1)
        self.deep = math.comb(modes + most - 2, most - 2) if most > 1 else 0
        self.energy = self.total(frequency)
        self.raised = self.upper.reshape(self.inner, modes)
        self.factor = np.sqrt(self.count).reshape(self.inner, modes)

    def interaction(self, coupling: Complexes) -> "sparse.csr_matrix[np.complex128]":
        """−Σ_nq |n⟩⟨n| (f_nq b†_q + f*_nq b_q), on vectors whose fast axis is the site.

        Only the nonzero f_nq enter, which for a local bath is one in N.
        """
        sites, (site, mode) = len(coupling), np.nonzero(coupling)
        rows = (self.raised[:, mode] * sites + site).ravel()
        columns = (np.arange(self.inner)[:, None] * sites + site).ravel()
        values = (self.factor[:, mode] * -coupling[site, mode]).ravel()
        raising = sparse.csr_matrix((values, (rows, columns)), shape=(self.size * sites,) * 2)
        return sparse.csr_matrix(raising + raising.conj().T)

    def twin_energy(
        self, frequency: Floats, partners: Indices, warmth: Floats
    ) -> tuple[Floats, Indices, Floats]:
        """Σ ω (n̄ a†a + (n̄+1) ã†ã + 2 √(n̄(n̄+1)) Re aã), where the twins ã are the last modes: its
        diagonal, the pairs of states (pairs, 2) that aã joins, and their weights."""
        twins, own = np.arange(len(frequency) - len(partners), len(frequency)), frequency[partners]
        each = np.zeros(len(frequency))
        each[partners], each[twins] = own * warmth, own * (warmth + 1)
        once = self.raised[: self.deep, partners]
        weights = self.factor[: self.deep, partners] * self.factor[once, twins]
        weights *= 2 * own * np.sqrt(warmth * (warmth + 1))
        pairs = np.broadcast_arrays(np.arange(self.deep)[:, None], self.raised[once, twins])
        return self.total(each), np.stack(pairs, axis=-1).reshape(-1, 2), weights.ravel()


def phonon_bounds(frequency: Floats, coupling: Complexes, most: int) -> tuple[float, float]:
    """An interval that holds the spectrum of the phonons with their interaction, cm⁻¹.

    A site couples to one collective mode B, by F (B† + B) with F = ‖f_n‖, and Σ ω b†b lies between
    the lowest and the highest ω times the number of quanta.
    """
    if not len(frequency):
        return 0, 0
    squares, quanta = np.abs(coupling) ** 2, np.arange(most + 1)
    ladder = np.diag(np.sqrt(squares.sum(axis=1).max() * quanta[1:]), -1)
    low = np.linalg.eigvalsh(ladder + np.diag(frequency.min() * quanta))[0]
    high = np.linalg.eigvalsh(ladder + np.diag(frequency.max() * quanta))[-1]
    if frequency.min() > 0:  # nothing lies below the reorganization energy
        low = max(low, -(squares / frequency).sum(axis=1).max())
    return float(low), float(high)
