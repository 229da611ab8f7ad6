"""Dense operators on sites ⊗ modes, with a cutoff for each mode. They owe nothing to nanoring."""

from functools import reduce

import numpy as np
from scipy.linalg import expm


class Dense:
    def __init__(self, k, frequency, coupling, levels):
        self.sites, self.levels = len(k), levels
        ladder = np.diag(np.sqrt(np.arange(1, levels)), 1)
        self.lowering = [
            reduce(
                np.kron,
                [ladder if other == q else np.eye(levels) for other in range(len(frequency))],
            )
            for q in range(len(frequency))
        ]
        self.size = levels ** len(frequency)
        self.quanta = np.rint(sum(np.diag(b.T @ b) for b in self.lowering))
        self.phonons = sum(w * b.T @ b for w, b in zip(frequency, self.lowering, strict=True))
        self.exciton = np.kron(k, np.eye(self.size))
        self.interaction = -sum(
            np.kron(np.diag(f), b.T) + np.kron(np.diag(np.conj(f)), b)
            for f, b in zip(np.transpose(coupling), self.lowering, strict=True)
        )
        self.hamiltonian = self.exciton + self.everywhere(self.phonons) + self.interaction

    def everywhere(self, operator):
        return np.kron(np.eye(self.sites), operator)

    def vacuum(self, alpha):
        return np.kron(alpha, np.eye(self.size)[0]).astype(complex)

    def d1(self, alpha, lam):
        ladder = np.diag(np.sqrt(np.arange(1, self.levels)), 1)

        def coherent(z):
            return expm(z * ladder.T - np.conj(z) * ladder)[:, 0]

        return np.concatenate(
            [a * reduce(np.kron, map(coherent, row)) for a, row in zip(alpha, lam, strict=True)]
        )

    def density(self, psi):
        by_site = psi.reshape(self.sites, -1)
        return by_site @ by_site.conj().T


def mean(operator, psi):
    return np.vdot(psi, operator @ psi)
