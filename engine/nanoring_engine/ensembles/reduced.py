"""What is kept of some realizations, and how the host reduces a block of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from nanoring_engine.base.arrays import HostArray
from nanoring_engine.base.errors import SolverError
from nanoring_engine.base.variables import Keep, Variable
from nanoring_engine.ensembles.tally import Tally, merge, moments

AVERAGED = Keep.MEAN | Keep.INTERNAL


@dataclass(frozen=True)
class Reduced:
    """What is kept of some consecutive realizations."""

    pieces: Sequence[Tally]
    samples: Mapping[str, HostArray]

    @property
    def count(self) -> int:
        return sum(piece.count for piece in self.pieces)

    @property
    def tally(self) -> Tally:
        return merge(self.pieces)


def reduce_block(
    variables: Mapping[str, Variable], block: range, values: Mapping[str, HostArray], device: str
) -> Reduced:
    mean, spread, worst, samples = {}, {}, {}, {}
    for name, variable in variables.items():
        each = values[name].astype(variable.dtype, order="C", copy=False)
        check_finite(name, block, each)
        if variable.keep & AVERAGED:
            mean[name], spread[name] = moments(each)
        if Keep.WORST in variable.keep:
            worst[name] = float(each.max())
        if Keep.SAMPLES in variable.keep:
            samples[name] = each
    return Reduced([Tally(len(block), mean, spread, worst, frozenset([device]))], samples)


def check_finite(name: str, realizations: range, values: HostArray) -> None:
    is_finite = np.isfinite(values).all(axis=tuple(range(1, values.ndim)))
    if not is_finite.all():
        raise SolverError(
            realizations[int(is_finite.argmin())],
            f"gave a {name} that is not finite. Tighten solver.tolerance, or use double "
            "solver.precision.",
        )
