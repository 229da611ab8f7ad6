"""exp(tA) as a series of the Faber polynomials of an ellipse around the spectrum of A.

The ellipse is z = c + r (ζ + d/ζ) for |ζ| = 1. With X = (A − c) / r,

    exp(tA) = Σ_k w_k(t) F_k,
    F_0 = 1,   F_1 = X,   F_2 = X F_1 − 2d,   F_{k+1} = X F_k − d F_{k−1}.

For d = −1 the ellipse is a piece of the imaginary axis, the F_k are Chebyshev's polynomials and the
w_k are Bessel functions. The F_k do not depend on t, so one series serves several output times. It
converges for any A, but slowly and with cancellation where A reaches far beyond the ellipse.
"""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nanoring_engine.base.arrays import Floats, HostArray

# As `Series` in engine/kernel/series.hpp.
_FIELDS = ("terms", "fewest_terms", "first_output", "outputs", "rows", "weights")


@dataclass(frozen=True)
class Ellipse:
    centre: float
    real: float  # half its axes
    imaginary: float

    @property
    def radius(self) -> float:
        return (self.real + self.imaginary) / 2

    @property
    def flattening(self) -> float:
        return (self.real - self.imaginary) / (self.real + self.imaginary)

    def growth(self, z: complex) -> float:
        """The factor by which the F_k grow from term to term, at an eigenvalue z."""
        half = (z - self.centre) / (2 * self.radius)
        root = cmath.sqrt(half * half - self.flattening)
        return max(abs(half + root), abs(half - root), 1)

    def cancellation(self, z: complex) -> float:
        """At an eigenvalue z, the terms of a series add up to e^{this × t} in size."""
        growth = self.growth(z)
        return self.centre + self.radius * (growth + self.flattening / growth)

    def weights(self, times: Floats, smallest: float, growth: float) -> Floats:
        """(times, terms), by Miller's recurrence k w_k = rt (w_{k−1} − d w_{k+1}). A row ends in
        zeros from where w_k growth^k stays below `smallest`."""
        d, reach = self.flattening, self.radius * times
        count = int(3 * growth * reach[-1] - 1.5 * math.log(smallest)) + 30
        ratios = np.zeros((count + 1, len(times)))
        for k in range(count - 1, 0, -1):
            ratios[k] = reach / (k + d * reach * ratios[k + 1] + 1e-300)
        ratios[0] = 1
        with np.errstate(divide="ignore", under="ignore"):  # the products may overflow: use logs
            logs = np.log(np.abs(ratios[:-1].T)).cumsum(axis=1)
            weights = np.sign(ratios[:-1].T).cumprod(axis=1) * np.exp(logs - logs.max(1)[:, None])
            at_one = np.where(np.arange(count), 1 + d ** np.arange(count), 1)  # F_k at ζ = 1
            exact = np.exp(times * (self.centre + self.real))
            weights *= (exact / (weights * at_one).sum(axis=1))[:, None]
            sizes = np.log(np.abs(weights)) + np.arange(count) * math.log(growth)
        matters = np.maximum.accumulate(sizes[:, ::-1], axis=1)[:, ::-1] > math.log(smallest)
        return np.asarray((weights * matters)[:, : max(int(matters.sum(axis=1).max()), 1)])


@dataclass(frozen=True)
class Schedule:
    """The series of a whole trajectory. The first has one term, and gives the output at time 0."""

    table: HostArray  # (series, fields)
    weights: Floats

    @classmethod
    def of(
        cls,
        times: Floats,
        ellipse: Ellipse,
        longest: float,
        most_outputs: int,
        smallest: float,
        growth: float = 1,
    ) -> "Schedule":
        rows, blocks, size = [(1, 0, 0, 1, 1, 0)], [np.ones(1)], 1
        known: dict[bytes, tuple[int, int, int]] = {}
        for first, outputs, steps, repeats in _windows(times, longest, most_outputs):
            key = np.round(steps / times[-1], 14).tobytes()
            if key not in known:
                weights = ellipse.weights(steps, smallest, growth)
                known[key] = weights.shape[1], int(np.abs(weights[-1]).argmax()), size
                blocks.append(weights.ravel())
                size += weights.size
            terms, fewest, start = known[key]
            rows += [(terms, fewest, first, outputs, len(steps), start)] * repeats
        return cls(np.array(rows, np.int64), np.concatenate(blocks))

    def fraction(self, series: Floats, order: Floats) -> Floats:
        """About how far trajectories are, which have come to these terms of these series."""
        terms = self.table[:, _FIELDS.index("terms")]
        at = np.minimum(series.astype(int), len(terms) - 1)
        return np.asarray(
            (terms.cumsum()[at] - terms[at] + np.minimum(order, terms[at])) / terms.sum()
        )

    def most(self, field: str) -> int:
        return int(self.table[:, _FIELDS.index(field)].max())


def _windows(times: Floats, longest: float, most: int) -> Iterator[tuple[int, int, Floats, int]]:
    """Each series' first output, number of outputs and steps, and how often it is repeated."""
    done = 1
    while done < len(times):
        steps = times[done : done + most] - times[done - 1]
        if steps[0] > longest:
            parts = math.ceil(steps[0] / longest)
            yield done, 0, steps[:1] / parts, parts - 1
            steps = steps[:1] / parts
        else:
            steps = steps[steps <= longest]
        yield done, len(steps), steps, 1
        done += len(steps)
