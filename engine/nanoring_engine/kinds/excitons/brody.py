"""Level repulsion, as the β of Brody's distribution for spacings s of mean 1:

    P(s) = A (β+1) s^β exp(−A s^{β+1}),    A = Γ((β+2)/(β+1))^{β+1}.

β = 0 is Poisson's distribution, and β = 1 is Wigner's surmise.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma, gammaln

from nanoring_engine.base.arrays import Floats

DIFFUSIVE, LOCALIZED = 0.9, 0.5
_SHIFT = 1e-4  # for derivatives


def fit(gaps: Floats) -> tuple[float, float]:
    """The maximum-likelihood β in [0, 1] of the gaps over their mean, and its standard error.

    The error is the sandwich estimate, and counts the uncertainty of the mean too. It is 0 for a β
    that lies so far beyond a bound that another ensemble would give the bound again.
    """
    s = np.maximum(gaps / gaps.mean(), 1e-300)
    log = np.log(s)

    def slope(beta: float, shift: float = 0) -> float:
        return float(_scores(beta, log + shift).mean())

    ends = slope(0), slope(1)
    beta = 0.0 if ends[0] <= 0 else 1.0 if ends[1] >= 0 else float(brentq(slope, 0, 1, xtol=1e-10))
    curvature = (slope(beta + _SHIFT) - slope(beta - _SHIFT)) / (2 * _SHIFT)
    by_mean = (slope(beta, -_SHIFT) - slope(beta, _SHIFT)) / (2 * _SHIFT)
    noise = float((_scores(beta, log) + by_mean * s).std(ddof=1) / len(s) ** 0.5)
    return beta, 0.0 if abs(slope(beta)) > 3 * noise else noise / abs(curvature)


def classify(beta: float) -> str:
    if np.isnan(beta):
        return "undefined"
    return "diffusive" if beta > DIFFUSIVE else "localized" if beta < LOCALIZED else "intermediate"


def _scores(beta: float, log: Floats) -> Floats:
    """∂ ln P / ∂β, from ln s."""
    power = beta + 1
    scaled = log + gammaln(1 + 1 / power)
    inner = scaled - digamma(1 + 1 / power) / power
    return np.asarray(1 / power + inner * (1 - np.exp(power * scaled)))
