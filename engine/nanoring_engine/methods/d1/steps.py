"""The control of steps that the kernel and the array solver share."""

from enum import IntEnum

import numpy as np

from nanoring_engine.base.arrays import Floats
from nanoring_engine.base.errors import SolverError
from nanoring_engine.base.units import RAD_PER_FS
from nanoring_engine.methods.d1.spec import Solver
from nanoring_engine.methods.discrete import ModeProblem

# In the error norm a site's displacements weigh as much as its population, plus this.
EMPTY_WEIGHT = 1e-3


class Status(IntEnum):
    """Of one trajectory. engine/kernel/d1/launch.hpp has the same values."""

    RUNNING = 0
    FINISHED = 1
    STEP_TOO_SMALL = 2
    TOO_MANY_STEPS = 3


def first_step(problem: ModeProblem) -> float:
    """A small part of the fastest period of the bath. The control takes it from there."""
    fastest = np.abs(problem.frequency).max() + np.linalg.norm(problem.coupling, axis=1).max()
    return float(min(0.02 / fastest, problem.times[-1]))


def smallest_step(problem: ModeProblem) -> float:
    """Below this a step would hardly change the time."""
    return float(1e-14 * problem.times[-1])


def raise_failures(problem: ModeProblem, solver: Solver, status: Floats, time: Floats) -> None:
    """Raise for the first trajectory that has stopped short."""
    for index in np.flatnonzero(status > Status.FINISHED)[:1]:
        where = f"at {time[index] / RAD_PER_FS:.4g} of {problem.times_fs[-1]:g} fs"
        if status[index] == Status.TOO_MANY_STEPS:
            reason = (
                f"used up its {solver.max_steps} steps {where}. "
                "Raise solver.max_steps, or loosen solver.tolerance."
            )
        else:
            other = ", or use double solver.precision" * (solver.precision == "single")
            reason = (
                f"cannot meet the tolerance {solver.allowed_error:g} {where}: its step shrank "
                f"to nothing. Loosen solver.tolerance{other}."
            )
        raise SolverError(problem.realizations[index], reason)
