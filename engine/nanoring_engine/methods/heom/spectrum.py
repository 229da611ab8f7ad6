"""Where the eigenvalues of a hierarchy lie, roughly, and the series that suits them.

Only the speed depends on this: the kernel takes terms until they are small.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nanoring_engine.methods.heom.blocks import Block
from nanoring_engine.methods.heom.exponentials import Terms
from nanoring_engine.methods.heom.hierarchy import depth_weights
from nanoring_engine.methods.heom.spec import HeomSolver
from nanoring_engine.methods.problem import Setup
from nanoring_engine.methods.series import Ellipse

_LONGEST_SERIES, _STIFFEST_SERIES = 100, 400  # radians of the imaginary and of the real half axis


@dataclass(frozen=True)
class Spectrum:
    """All in cm⁻¹."""

    decay: float  # the fastest
    beat: float  # the highest frequency of the system
    bath: float  # what the auxiliary matrices add to that
    loss: float

    @classmethod
    def of(cls, setup: Setup, baths: Sequence[Terms], depth: int, block: Block) -> "Spectrum":
        each = [cls._with(setup, terms, depth, block) for terms in baths]
        return replace(each[0], decay=max(x.decay for x in each), bath=max(x.bath for x in each))

    @classmethod
    def _with(cls, setup: Setup, terms: Terms, depth: int, block: Block) -> "Spectrum":
        """If all sites had this bath."""
        quanta = depth // depth_weights(terms, depth)
        rates = [
            count * rate
            for count in np.unique(quanta)
            for rate in np.linalg.eigvals(terms.rates[np.ix_(quanta == count, quanta == count)])
        ]
        sides = min(sum(block.value), max(setup.sites, 2))  # the baths that act on one element
        (low, high), (ket, bra) = setup.band(0), block.value
        beat = max(ket * high - bra * low, bra * high - ket * low)
        force = math.sqrt(sides * np.abs(terms.left * terms.right) @ quanta)
        turning = np.abs(np.imag(rates)).max()
        decay = np.real(rates).max() + sides * (terms.remainder.real + setup.loss)
        return cls(float(decay), beat, float(force + turning), setup.loss)

    def series(self, solver: HeomSolver, retry: int = 0) -> tuple[Ellipse, float]:
        """The ellipse, and the longest time that one series may cover."""
        wider = 1.3**retry
        half = wider * self.decay / 2
        ellipse = Ellipse(-half, half, wider * (self.beat + self.bath) + 1e-6)
        # The terms may cancel by as much as the rounding error leaves room for.
        room = min(math.log(solver.allowed_error / np.finfo(solver.real).eps), 12)
        worst = ellipse.cancellation(1j * (self.beat + self.bath / 2))
        rates = (ellipse.imaginary / _LONGEST_SERIES, half / _STIFFEST_SERIES, self.loss)
        rate = max(worst / (1.3 * room), *rates)
        return ellipse, 1 / (rate * 2**retry)

    def terms(self, solver: HeomSolver, duration: float) -> float:
        """About how many a trajectory takes."""
        ellipse, longest = self.series(solver)
        count = math.ceil(duration / longest)
        step, digits = duration / count, -math.log(solver.allowed_error)
        tail = math.sqrt(2 * digits * (ellipse.real * step + (ellipse.imaginary * step) ** (2 / 3)))
        return count * (ellipse.imaginary * step + tail + 3)
