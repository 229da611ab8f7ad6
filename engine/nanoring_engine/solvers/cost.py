"""What a trajectory costs. These figures cut jobs into chunks, so they depend on the spec alone."""

from nanoring_engine.solvers.problem import Solver
from nanoring_engine.units import RAD_PER_FS

_FLOPS = 3e10  # one core with AVX2 or AVX-512, in double precision
_EVALUATIONS_PER_RADIAN = 13  # of the fastest frequency at tolerance 1e-7, as measured on LH2


def flops_per_evaluation(sites: int, modes: int) -> float:
    """Five real products of N × N × Q, the exponentials, and the work on each λ."""
    return 10 * sites**2 * modes + 60 * sites**2 + 70 * sites * modes


def trajectory_seconds(
    sites: int, modes: int, fastest_cm1: float, stop_fs: float, times: int, solver: Solver
) -> float:
    """On one core. `modes` is 0 without phonons."""
    if modes == 0:
        return 5e-5 + (100 * sites**3 + times * (60 * sites**2 + 20_000)) / _FLOPS
    effort = _EVALUATIONS_PER_RADIAN * (1e-7 / solver.allowed_error) ** 0.125
    evaluations = 100 + effort * fastest_cm1 * RAD_PER_FS * stop_fs + 2 * times
    rate = _FLOPS * 8 / solver.real.itemsize
    return evaluations * (1e-7 + flops_per_evaluation(max(sites, 8), modes) / rate)


def trajectory_bytes(sites: int, modes: int, times: int, keep_states: bool) -> int:
    """The working memory and the `Solution` of either solver, in double precision."""
    state = 16 * (sites + 8) * (modes + 1)
    kept = 3 * state if keep_states else 0
    return 30 * state + 160 * sites**2 + times * (64 * (sites + modes + 2) + kept)
