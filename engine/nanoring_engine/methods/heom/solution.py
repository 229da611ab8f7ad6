"""What HEOM's solvers give back, and the bounds that it must keep."""

from dataclasses import dataclass

import numpy as np

from nanoring_engine.base.arrays import DeviceArray, Floats, Namespace
from nanoring_engine.base.errors import UnstableError
from nanoring_engine.methods.heom.blocks import Leg
from nanoring_engine.methods.heom.spec import HeomSolver
from nanoring_engine.methods.problem import Problem, Response, Solution

# A truncated hierarchy need not keep ρ positive. Beyond this it is no answer at all.
MOST_OUT_OF_BOUNDS = 0.02


@dataclass(frozen=True)
class HeomSolution(Solution):
    density: DeviceArray = None  # (N, N), with `keep_states`

    def density_matrix(self, xp: Namespace) -> DeviceArray:
        return self.density


@dataclass(frozen=True)
class HeomResponse(Response):
    amplitude: DeviceArray  # (N,)

    def coherence(self, xp: Namespace) -> DeviceArray:
        return self.amplitude.astype(complex)


def unstable(work: Problem | Leg, solver: HeomSolver, row: int, output: int) -> UnstableError:
    return UnstableError(
        work.realizations[row],
        f"left the bounds of a density matrix at about {work.times_fs[output]:g} fs: "
        + higher_cutoffs(solver),
    )


def higher_cutoffs(solver: HeomSolver) -> str:
    return (
        f"the hierarchy is unstable with solver.depth = {solver.depth} and solver.bath_terms = "
        f"{solver.bath_terms}. Raise them, or use the method converged with a small target_error."
    )


def check_bounds(work: Problem | Leg, solver: HeomSolver, excess: Floats) -> None:
    """`excess` (B, T) is how far a trace, a population or a coherence lies beyond its bounds."""
    for row, output in np.argwhere(~(excess <= MOST_OUT_OF_BOUNDS))[:1].tolist():
        raise unstable(work, solver, row, output)
