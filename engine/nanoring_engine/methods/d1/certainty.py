"""How long D1 is certainly right. For any variational state, with ħ = 1,

‖ψ(t) − ψ_exact(t)‖ ≤ ∫_0^t deviation ds.
"""

import math

import numpy as np

from nanoring_engine.base.arrays import Floats
from nanoring_engine.base.units import RAD_PER_FS
from nanoring_engine.methods.problem import Setup

_CERTAIN = 0.1
_RATIO = 1.25  # of successive early times


def early_times(setup: Setup) -> Floats:
    """Where the output times are too far apart to integrate the deviation, in fs. They start where
    the bound could first matter: the deviation is at most the width of the band."""
    step = setup.stop_fs / (setup.outputs - 1)
    first = 2 * _CERTAIN / (max(setup.half_width, 1e-6) * RAD_PER_FS)
    last = min(step / (_RATIO - 1), setup.stop_fs / _RATIO**0.5)
    count = math.ceil(math.log(last / first) / math.log(_RATIO))
    return np.asarray(first * _RATIO ** np.arange(max(count, 0)))


def certain_until(times_fs: Floats, deviation: Floats) -> float:
    """The time at which the bound reaches 0.1, or else the last."""
    areas = np.diff(times_fs) * (deviation[1:] + deviation[:-1]) / 2
    bound = RAD_PER_FS * np.concatenate([[0], areas.cumsum()])
    if bound[-1] <= _CERTAIN:
        return float(times_fs[-1])
    at = int(np.searchsorted(bound, _CERTAIN)) - 1
    slope = (deviation[at + 1] - deviation[at]) / (times_fs[at + 1] - times_fs[at])
    rest = (_CERTAIN - bound[at]) / RAD_PER_FS
    root = math.sqrt(max(deviation[at] ** 2 + 2 * slope * rest, 0))
    return float(times_fs[at] + 2 * rest / (deviation[at] + root))
