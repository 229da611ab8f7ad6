"""From the results at rising cutoffs to the error of the last.

If the differences d between successive cutoffs fall by a ratio r, the error is d r / (1 − r). One
small difference proves nothing, so r is the slowest of the last ratios, d is the most that any of
the last three differences implies, and the estimate is doubled. A large difference that falls fast
can hide a small one that falls slowly, so each stretch of time is also extrapolated by itself.

The error of a variable over time is a staircase, with the largest error of each stretch.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from nanoring_engine.base.arrays import Floats, HostArray
from nanoring_engine.base.variables import Variable

Samples: TypeAlias = Mapping[str, HostArray]  # each led by the pilot's realizations
Errors: TypeAlias = dict[str, Floats]

STAIRS = 32
_SAFETY = 2
_FAINTEST = 0.01
_FASTEST, _SLOWEST = 0.3, 0.9  # ratios that are believed
# The differences of a single number, or of one stretch of time, are too erratic to believe more.
_SLOWEST_OWN, _SLOWEST_LOCAL = 0.75, 0.65
# A method's own sign of truncation, such as the weight of the top shell, counts by this share, but
# for no more than so many times the differences: a variable may hardly feel the phonons.
_OF_THE_SIGN, _OF_THE_DIFFERENCES = 0.5, 10


def added(*errors: Errors) -> Errors:
    return {name: sum((each[name] for each in errors[1:]), errors[0][name]) for name in errors[0]}


def stair_of(times: int) -> HostArray:
    """For each output time."""
    return np.arange(times) * min(STAIRS, times) // times


@dataclass(frozen=True)
class Judge:
    variables: Mapping[str, Variable]
    judged: Sequence[str]  # those that the target bounds
    is_relative: bool  # the target is a fraction of their peak
    is_sample: bool  # the pilot stands for a larger ensemble
    band: float  # cm⁻¹: the size of an energy, whose zero means nothing

    def sizes(self, samples: Samples) -> Errors:
        """The error of a result of which nothing is known."""
        found = {}
        for name, each in self.variables.items():
            values = samples[name]
            size = np.ptp(values) + self.band if each.units == "cm-1" else np.abs(values).max()
            found[name] = self._stairs(name, np.full(values.shape[1:], size))
        return found

    def difference(self, one: Samples, other: Samples) -> Errors:
        """Of the means. For a larger ensemble it is raised by its standard error."""
        found = {}
        for name in self.variables:
            change = one[name] - other[name]
            size = np.abs(change.mean(axis=0))
            if self.is_sample:
                size = size + change.std(axis=0, ddof=1) / len(change) ** 0.5
            found[name] = self._stairs(name, size)
        return found

    def figure(self, errors: Errors, samples: Samples) -> float:
        """What is held against the target."""
        scales = self._peaks(samples) if self.is_relative else dict.fromkeys(self.judged, 1.0)
        return max(float(errors[name].max() / max(scales[name], 1e-300)) for name in self.judged)

    def _peaks(self, samples: Samples) -> dict[str, float]:
        """A spectrum may vanish by symmetry, as a dichroism does. So none counts as less than a
        share of the first one of its shape."""
        peaks = {name: float(np.abs(samples[name].mean(axis=0)).max()) for name in self.judged}
        firsts = {self.variables[name].dims: peaks[name] for name in reversed(self.judged)}
        return {n: max(x, _FAINTEST * firsts[self.variables[n].dims]) for n, x in peaks.items()}

    def extrapolate(
        self, differences: Sequence[Errors], samples: Samples, sign: float, noise: float
    ) -> tuple[Errors, bool]:
        """The errors of the last result, and whether the differences prove them."""
        sizes = self.sizes(samples)
        if not differences:
            return sizes, False
        figures = [self.figure(each, samples) for each in differences]
        ratio, is_paired = _ratio(figures, noise)
        is_proved = ratio < 1 or (len(figures) > 2 and sign < 10 * noise)
        errors = {}
        for name, size in sizes.items():
            last = [each[name] for each in differences[:-4:-1]]
            own = ratio
            if name not in self.judged and last[-1].max() > noise * size.max():
                trend = (last[0].max() / last[-1].max()) ** (1 / max(len(last) - 1, 1))
                own = max(ratio, trend if self.variables[name].dims else min(trend, _SLOWEST_OWN))
            r = min(max(own, _FASTEST), _SLOWEST)
            steps = last[:2] if is_paired else [each * r**age for age, each in enumerate(last)]
            floor = np.minimum(
                _OF_THE_SIGN * sign * size, _OF_THE_DIFFERENCES * np.max(last, axis=0)
            )
            error = np.maximum(_SAFETY * np.max(steps, axis=0) * r / (1 - r), floor)
            if len(last) == 3:
                local = np.minimum(np.sqrt(last[0] / np.maximum(last[2], 1e-300)), _SLOWEST_LOCAL)
                error = np.maximum(error, last[0] * local / (1 - local))
            errors[name] = error if is_proved else np.maximum(error, sign * size)
        return errors, is_proved

    def _stairs(self, name: str, errors: HostArray) -> Floats:
        if self.variables[name].dims[:1] != ("time",):
            return np.array([errors.max()])
        starts = np.flatnonzero(np.diff(stair_of(len(errors)), prepend=-1))
        return np.asarray(np.maximum.reduceat(errors.reshape(len(errors), -1).max(axis=1), starts))


def _ratio(figures: Sequence[float], noise: float) -> tuple[float, bool]:
    """By which the differences fall, or 1 if they do not show it; and whether that is seen only in
    pairs of them, as where odd and even cutoffs alternate."""
    if len(figures) >= 2 and max(figures[-2:]) < noise / 5:
        return 0, True
    found = [(np.inf, 1.0, False)]
    if len(figures) >= 3 and figures[-1] < figures[-2] < figures[-3]:
        a, b, c = figures[-3:]
        r = min(max(c / b, b / a, _FASTEST), _SLOWEST)
        found.append((max(c, r * b, r * r * a) * r / (1 - r), r, False))
    if len(figures) >= 4 and (later := max(figures[-2:])) < (earlier := max(figures[-4:-2])):
        r = min(max((later / earlier) ** 0.5, _FASTEST), _SLOWEST)
        found.append((later * r / (1 - r), r, True))
    return min(found)[1:]
