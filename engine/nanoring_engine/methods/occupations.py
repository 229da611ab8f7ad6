"""The occupations n of some modes with Σ_q w_q n_q ≤ M, and the links between them.

Fock's states of the phonons and HEOM's auxiliary matrices are both numbered by this list.
"""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from nanoring_engine.base.arrays import Floats, Indices

_COUNTLESS = 10**100


def count_occupations(weights: Sequence[int], most: int) -> tuple[int, int]:
    """How many occupations and links there are, without listing them."""
    within = [1] * (most + 1)  # occupations with a sum of at most each number
    for weight, modes in Counter(weights).items():
        ways = [math.comb(modes + quanta - 1, quanta) for quanta in range(most // weight + 1)]
        within = [
            sum(ways[n] * within[total - n * weight] for n in range(total // weight + 1))
            for total in range(most + 1)
        ]
    links = sum(n * within[most - w] for w, n in Counter(weights).items() if w <= most)
    return min(within[most], _COUNTLESS), min(links, _COUNTLESS)


class Occupations:
    """They come in order of their number of quanta, the vacuum first. The weights must ascend.

    A link adds a quantum of `mode` to the occupation `lower`. That gives `upper`, in which the mode
    has `count` quanta. The links of occupation i start at `starts[i]`, in order of the mode.
    """

    def __init__(self, weights: Indices, most: int) -> None:
        self.size, links = count_occupations(weights.tolist(), most)
        self.lower, self.mode, self.upper, self.count = np.zeros((4, links), np.intp)
        self.starts = np.zeros(self.size + 1, np.intp)
        # An occupation is its parent with one more quantum, of a mode no lower than any other's.
        self._parent, self._last = parent, last = np.zeros((2, self.size), np.intp)
        self._shells: list[slice] = []
        room, first_child = np.full(self.size, most), np.zeros(self.size, np.intp)
        shell = slice(0, 1)
        while shell.stop > shell.start:
            self._shells.append(shell)
            modes = np.searchsorted(weights, room[shell], side="right")  # that can be raised
            self.starts[shell.start + 1 : shell.stop + 1] = (
                self.starts[shell.start] + modes.cumsum()
            )
            children = np.maximum(modes - last[shell], 0)
            first_child[shell] = shell.stop + children.cumsum() - children
            new = np.arange(self.starts[shell.start], self.starts[shell.stop])
            lower = np.repeat(np.arange(shell.start, shell.stop), modes)
            mode = new - self.starts[lower]
            before = self.starts[parent[lower]] + mode  # the same link from the parent
            is_child = mode >= last[lower]
            # Otherwise raise the parent first, and then add the last quantum again.
            holder = np.where(is_child, lower, self.upper[before])
            upper = first_child[holder] + np.maximum(mode, last[lower]) - last[holder]
            self.lower[new], self.mode[new], self.upper[new] = lower, mode, upper
            self.count[new] = self.count[before] + (mode == last[lower]) if shell.start else 1
            child = upper[is_child]
            parent[child], last[child] = lower[is_child], mode[is_child]
            room[child] = room[parent[child]] - weights[last[child]]
            shell = slice(shell.stop, shell.stop + len(child))

    def total(self, values: Floats) -> Floats:
        """Σ_q values_q n_q of each occupation."""
        sums = np.zeros(self.size)
        for shell in self._shells[1:]:
            sums[shell] = sums[self._parent[shell]] + values[self._last[shell]]
        return sums

    def raising(self, mode: int) -> Indices:
        """The links of one mode."""
        return self.starts[:-1][np.diff(self.starts) > mode] + mode


def by_target(targets: Indices, size: int) -> tuple[Indices, Indices]:
    """The order that groups some links by their target, and where each target's links start."""
    starts = np.concatenate([[0], np.bincount(targets, minlength=size).cumsum()])
    return np.argsort(targets, kind="stable"), starts
