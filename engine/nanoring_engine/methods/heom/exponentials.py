"""A correlation function as a sum of exponentials, and the same in real terms."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse.csgraph import connected_components

from nanoring_engine.base.arrays import Complexes, Floats, Indices

_CLOSE = 0.25  # rates that differ by less than this share of their real parts form a cluster
# A term moves the hierarchy by about |c| / (Re ν)² quanta. Below these it counts twice, and three
# times, toward the depth, if it is also far weaker than the strongest.
_WEAK, _WEAKER = 0.02, 0.002


@dataclass(frozen=True)
class Exponentials:
    """C(t) = Σ_k c_k e^{−ν_k t} + 2 Δ δ(t). With each rate, its conjugate is there too."""

    rates: Complexes  # ν, cm⁻¹
    sizes: Complexes  # c, cm⁻²
    remainder: complex  # Δ, cm⁻¹

    def transform(self, z: Complexes) -> Complexes:
        """∫_0^∞ C(t) e^{−zt} dt"""
        return np.asarray((self.sizes / (z[:, None] + self.rates)).sum(axis=1) + self.remainder)


@dataclass(frozen=True)
class Terms:
    """C(t) = u · e^{−Γt} v + 2 Δ δ(t), with Γ and u real. That keeps every auxiliary matrix
    Hermitian, and holds rates that meet, as those of a critically damped mode do."""

    rates: Floats  # Γ, (K, K)
    left: Floats  # u
    right: Complexes  # v
    weights: Indices  # how much each counts toward the depth
    remainder: complex


NO_BATH = Terms(np.zeros((0, 0)), np.zeros(0), np.zeros(0, complex), np.zeros(0, np.intp), 0)


def real_terms(series: Exponentials) -> Terms:
    """Each cluster of rates gets basis functions u · e^{−Γt} that are orthonormal over t > 0, so
    that no two coefficients cancel. u and v then get the same length: this is the scaling of the
    auxiliary matrices by √(Π n! |c|ⁿ)."""
    nu = series.rates
    upper = nu.real + 1j * np.abs(nu.imag)
    is_close = np.abs(upper[:, None] - upper) < _CLOSE * (nu.real[:, None] + nu.real)
    count, labels = connected_components(is_close)
    blocks, lefts, rights, strengths = [], [], [], []
    for members in (labels == label for label in range(count)):
        rates, left = _orthonormal(nu[members])
        shifted = rates.T + nu[members, None, None] * np.eye(len(left))
        right = series.sizes[members] @ np.linalg.solve(shifted, left)
        sizes = float(np.linalg.norm(left)), max(float(np.linalg.norm(right)), 1e-100)
        blocks.append(rates)
        lefts.append(left * np.sqrt(sizes[1] / sizes[0]))
        rights.append(right * np.sqrt(sizes[0] / sizes[1]))
        strengths += [sizes[0] * sizes[1] / nu[members].real.min() ** 2] * len(left)
    top = max(strengths)
    limits = np.array([[min(_WEAK, top / 10)], [min(_WEAKER, top / 100)]])
    weights = 1 + (np.array(strengths) < limits).sum(axis=0)
    left, right = np.concatenate(lefts), np.concatenate(rights)
    return Terms(block_diag(*blocks), left, right, weights, series.remainder)


def _orthonormal(nu: Complexes) -> tuple[Floats, Floats]:
    """Γ with these eigenvalues, and u, such that Γ + Γᵀ = u uᵀ."""
    blocks: list[list[list[float]]] = []
    parts: list[float] = []
    for rate in nu[nu.imag >= 0]:
        if rate.imag:
            blocks.append([[2 * rate.real, abs(rate)], [-abs(rate), 0]])
            parts += [2 * rate.real**0.5, 0]
        else:
            blocks.append([[rate.real]])
            parts.append((2 * rate.real) ** 0.5)
    left = np.array(parts)
    return np.asarray(block_diag(*map(np.array, blocks)) + np.tril(np.outer(left, left), -1)), left
