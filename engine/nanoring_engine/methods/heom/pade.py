"""The exponentials of Drude–Lorentz and Brownian densities, from their poles.

Both are J(ω) = A ω / Π_i (ω² + ν_i²). The Bose function is taken as its [N/N] Padé approximant,

    coth(x/2) = 2/x + Σ_j 4 η_j x / (x² + ξ_j²) + 2 R x,        x = ω / kT,

whose last term makes white noise of the poles that are left out. The approximant is also used at
the density's own poles, so nothing diverges where one meets a Matsubara frequency.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from scipy.linalg import eigh_tridiagonal

from nanoring_engine.base.arrays import Complexes, Floats
from nanoring_engine.methods.heom.exponentials import Exponentials
from nanoring_engine.model.spectral_densities import Brownian, DrudeLorentz

Rational: TypeAlias = DrudeLorentz | Brownian

_APART = 1e-4  # poles that meet are moved this far apart, relative to their size


def bose_poles(count: int) -> tuple[Floats, Floats, float]:
    """ξ, η and R, from the continued fraction of coth as the resolvent of a tridiagonal matrix."""
    odd = 2.0 * np.arange(1, 2 * count + 2) + 1
    values, vectors = eigh_tridiagonal(0 * odd, 1 / np.sqrt(odd[:-1] * odd[1:]))
    poles, shares = 2 / values[:count:-1], vectors[0] ** 2 / 12
    return poles, shares[:count:-1] * poles**2, float(shares[count])


def from_poles(components: Sequence[Rational], thermal: float, count: int) -> Exponentials:
    """`thermal` is kT in cm⁻¹, and `count` the number of Padé poles."""
    fractions = list(map(_fraction, components))
    xi, eta, rest = bose_poles(count)
    own = np.concatenate([poles for _, poles in fractions]) / thermal
    while (meets := np.abs(xi[:, None] / own - 1).min(axis=1) < _APART).any():
        xi = xi * (1 + _APART * meets)
    sizes: defaultdict[complex, complex] = defaultdict(complex)
    for size, poles in fractions:
        for at, rate in enumerate(poles):
            x = -1j * rate / thermal
            coth = 2 / x + np.sum(4 * eta * x / (x**2 + xi**2)) + 2 * rest * x
            residue = size / (2 * np.prod(np.delete(poles, at) ** 2 - rate**2))
            sizes[complex(rate)] += -1j * residue * (coth + 1)
        for rate, share in zip(thermal * xi, eta, strict=True):
            sizes[complex(rate)] -= 2 * share * thermal * size * rate / np.prod(poles**2 - rate**2)
    # Only a density that falls as 1/ω has white noise.
    remainder = sum(size * rest / thermal for size, poles in fractions if len(poles) == 1)
    return Exponentials(np.array(list(sizes)), np.array(list(sizes.values())), complex(remainder))


def _fraction(component: Rational) -> tuple[float, Complexes]:
    """A and the ν_i."""
    rate, size = component.rate_cm1, 2 * component.reorganization_cm1 * component.rate_cm1
    if isinstance(component, DrudeLorentz):
        return size, np.array([rate], complex)
    squared = component.frequency_cm1**2
    gap = rate**2 / 4 - squared
    if gap < -((_APART * rate) ** 2):
        return size * squared, rate / 2 + np.array([1j, -1j]) * (-gap) ** 0.5
    fast = rate / 2 + max(max(gap, 0) ** 0.5, _APART * rate)
    return size * squared, np.array([fast, squared / fast], complex)
