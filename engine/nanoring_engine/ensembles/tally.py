"""Statistics of an ensemble that merge, so that memory does not grow with its size.

Merging is not associative in floating point, so its order is fixed. Within a chunk realizations
merge in pairs, pairs in fours, and so on. Chunks then merge one after another.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from nanoring_engine.base.arrays import HostArray, squared_modulus

# With fewer realizations a standard error is itself uncertain by more than an eighth.
FEWEST_FOR_TARGET = 32


@dataclass(frozen=True)
class Tally:
    count: int = 0
    mean: Mapping[str, HostArray] = field(default_factory=dict)
    spread: Mapping[str, HostArray] = field(default_factory=dict)  # Σ |x − mean|²
    worst: Mapping[str, float] = field(default_factory=dict)
    devices: frozenset[str] = frozenset()
    # The least that `judged_errors` gave before the last chunk. It tells whether a target would
    # have stopped the ensemble sooner.
    earlier_errors: Mapping[str, float] = field(default_factory=dict)

    def then(self, later: "Tally") -> "Tally":
        """It keeps only the variables that both have: two versions may differ in their summaries,
        and a mean over some of the realizations must not pass for one over all."""
        if not self.count:
            return later
        mean, spread = {}, {}
        for name in _shared(self.mean, later.mean):
            mean[name], spread[name] = _joined(
                *((each.count, each.mean[name], each.spread[name]) for each in (self, later))
            )
        worst = {n: max(self.worst[n], later.worst[n]) for n in _shared(self.worst, later.worst)}
        return Tally(self.count + later.count, mean, spread, worst, self.devices | later.devices)

    def then_chunk(self, chunk: "Tally") -> "Tally":
        """As `then`, and keeps `earlier_errors` up."""
        least = {
            name: min(error, self.earlier_errors.get(name, math.inf))
            for name, error in self.judged_errors().items()
        }
        return replace(self.then(chunk), earlier_errors=least)

    def judged_errors(self) -> dict[str, float]:
        """The largest standard error of each mean. Empty while there are too few realizations."""
        names = self.mean if self.count >= FEWEST_FOR_TARGET else ()
        return {name: float(self.standard_error(name).max()) for name in names}

    def standard_error(self, name: str) -> HostArray:
        """Of the mean. NaN for one realization."""
        if self.count < 2:
            return np.full(np.shape(self.spread[name]), np.nan)
        return np.asarray(np.sqrt(self.spread[name] / (self.count * (self.count - 1))))


def _shared(first: Mapping[str, object], second: Mapping[str, object]) -> list[str]:
    return [name for name in first if name in second]


def merge(tallies: Iterable[Tally]) -> Tally:
    return reduce(Tally.then, tallies, Tally())


def carried(pieces: Sequence[Tally], later: Tally) -> tuple[Tally, ...]:
    """Add a piece to those of a chunk. Two of one size merge, as the digits of a binary sum carry.

    So a whole chunk ends as one piece, and an incomplete one as one for each binary digit of its
    count, from which a larger ensemble can go on to the bit.
    """
    if pieces and pieces[-1].count == later.count:
        return carried(pieces[:-1], pieces[-1].then(later))
    return (*pieces, later)


def moments(values: HostArray) -> tuple[HostArray, HostArray]:
    """The mean and the spread along the first axis, whose length is a power of two."""
    count, mean, spread = 1, values, np.zeros((len(values), *[1] * (values.ndim - 1)))
    while len(mean) > 1:
        mean, spread = _joined(*((count, mean[at::2], spread[at::2]) for at in (0, 1)))
        count *= 2
    return np.array(mean[0]), np.asarray(spread[0] + np.zeros(values.shape[1:]))


def _joined(*both: tuple[int, HostArray, HostArray]) -> tuple[HostArray, HostArray]:
    """The update of Chan, Golub and LeVeque, from each side's count, mean and spread."""
    (count, mean, spread), (later_count, later_mean, later_spread) = both
    share, shift = later_count / (count + later_count), later_mean - mean
    joined = squared_modulus(shift)  # in place from here on, which saves large temporary arrays
    joined *= count * share
    joined += spread + later_spread
    shift *= share
    shift += mean
    return shift, joined
