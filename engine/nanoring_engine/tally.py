"""Statistics of an ensemble that merge, so that memory does not grow with its size."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from nanoring_engine.arrays import HostArray, squared_modulus


@dataclass(frozen=True)
class Tally:
    """Merging is not associative in floating point, so always merge in the realizations' order."""

    count: int = 0
    mean: Mapping[str, HostArray] = field(default_factory=dict)
    spread: Mapping[str, HostArray] = field(default_factory=dict)  # Σ |x − mean|²
    worst: Mapping[str, float] = field(default_factory=dict)
    devices: frozenset[str] = frozenset()

    def then(self, later: "Tally") -> "Tally":
        """The pairwise update of Chan, Golub and LeVeque."""
        if not self.count:
            return later
        count = self.count + later.count
        share = later.count / count
        mean, spread = {}, {}
        for name, before in self.mean.items():
            shift = later.mean[name] - before
            mean[name] = before + share * shift
            between = squared_modulus(shift) * (self.count * share)
            spread[name] = self.spread[name] + later.spread[name] + between
        worst = {name: max(value, later.worst[name]) for name, value in self.worst.items()}
        return Tally(count, mean, spread, worst, self.devices | later.devices)

    def standard_error(self, name: str) -> HostArray:
        """Of the mean. NaN for one realization."""
        if self.count < 2:
            return np.full(np.shape(self.spread[name]), np.nan)
        return np.asarray(np.sqrt(self.spread[name] / (self.count * (self.count - 1))))


def merge(tallies: Iterable[Tally]) -> Tally:
    return reduce(Tally.then, tallies, Tally())
