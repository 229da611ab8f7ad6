"""The states of Q modes with at most M quanta in all, and the operators on them."""

import math
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from nanoring_engine.base.arrays import Complexes, Floats, Indices


class FockSpace:
    """States come shell by shell, the vacuum first. `inner` of them lie below the top shell, and
    `deep` below the top two.

    b†_q takes the inner state i to the state `raised[i, q]`, with the factor `factor[i, q]`.
    """

    def __init__(self, frequency: Floats, most: int) -> None:
        modes = len(frequency)
        starts = [0, *(math.comb(modes + quanta, quanta) for quanta in range(most + 1))]
        self.deep, self.inner, self.size = starts[-3:]
        self.energy = np.zeros(self.size)
        self.raised: Indices = np.zeros((self.inner, modes), np.intp)
        self.factor = np.zeros((self.inner, modes))
        # A state is the ascending list m_0 ≤ m_1 ≤ … of its quanta's modes. Its place in its shell
        # is Σ_k C(m_k + k, k + 1), by the combinatorial number system.
        table = np.array(
            [[math.comb(m + k, k + 1) for m in range(modes)] for k in range(most)], np.intp
        ).reshape(most, modes)

        def place(lists: Indices) -> Indices:
            quanta = lists.shape[1]
            return np.asarray(starts[quanta] + table[np.arange(quanta), lists].sum(axis=1))

        for quanta in range(most if modes else 0):
            shell = np.array(list(combinations_with_replacement(range(modes), quanta)), np.intp)
            rows = place(shell)
            for mode in range(modes):
                longer = np.sort(np.column_stack([shell, np.full(len(shell), mode)]), axis=1)
                self.raised[rows, mode] = above = place(longer)
                self.factor[rows, mode] = np.sqrt((longer == mode).sum(axis=1))
                self.energy[above] = self.energy[rows] + frequency[mode]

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
