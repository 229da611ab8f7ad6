"""Without phonons the state is pure, and α(t) = exp(−iKt) α(0)."""

import numpy as np
from scipy.linalg import expm

from nanoring_engine.base.arrays import DeviceArray, Namespace, squared_modulus
from nanoring_engine.methods.d1.solution import D1Solution
from nanoring_engine.methods.discrete import ModeProblem
from nanoring_engine.methods.problem import CancelCheck
from nanoring_engine.model.bath import plane_waves

# The most that a step may shrink α, as a power of e. A step that underflows has no direction left.
_MOST_DECAY = 200


def solve(problem: ModeProblem, xp: Namespace, check_cancel: CancelCheck) -> D1Solution:
    alpha, scale = _propagate(problem, xp, check_cancel)
    population, weight = squared_modulus(alpha), scale**2
    norm, zero = population.sum(axis=2), xp.zeros_like(weight)

    def expectation(matrix: DeviceArray) -> DeviceArray:
        return weight * (alpha.conj() * (alpha @ xp.asarray(matrix + 0j))).real.sum(axis=2)

    waves = xp.asarray(plane_waves(problem.sites).conj())
    keep = problem.keep_states
    return D1Solution(
        problem.times_fs,
        population=weight[:, :, None] * population,
        momentum_population=weight[:, :, None] * squared_modulus(alpha @ waves),
        mean_displacement=xp.zeros((*weight.shape, 0), dtype=complex),
        coherence_size=xp.sqrt(population).sum(axis=2) ** 4 / (problem.sites * norm**2),
        inverse_population_ratio=norm**2 / (population**2).sum(axis=2),
        superradiance=expectation(problem.dipole_products),
        exciton_energy=expectation(problem.hamiltonian),
        phonon_energy=zero,
        twin_energy=zero,
        interaction_energy=zero,
        deviation=zero,
        amplitude=scale[:, :, None] * alpha if keep else None,
        displacement=xp.zeros((*alpha.shape, 0), dtype=complex) if keep else None,
    )


def _propagate(
    problem: ModeProblem, xp: Namespace, check_cancel: CancelCheck
) -> tuple[DeviceArray, DeviceArray]:
    """α (B, T, N) at norm 1, and its true length (B, T)."""
    k, damping = problem.full_hamiltonian(), problem.damping
    fastest_decay = 0.0 if damping is None else float(np.abs(damping).sum(axis=1).max())
    alpha = xp.empty((len(k), len(problem.times), problem.sites), dtype=complex)
    scale = xp.ones(alpha.shape[:2])
    alpha[:, 0] = state = xp.asarray(problem.amplitudes)
    known_step = np.nan
    for index, step in enumerate(np.diff(problem.times), start=1):
        if not abs(step - known_step) <= 1e-9 * step:
            known_step, parts = step, int(fastest_decay * step / _MOST_DECAY) + 1
            propagator = xp.asarray(expm(-1j * step / parts * k))
        scale[:, index] = scale[:, index - 1]
        for _ in range(parts):
            state = (propagator @ state[:, :, None])[:, :, 0]
            if damping is not None:
                length = xp.sqrt(squared_modulus(state).sum(axis=1))
                state = state / length[:, None]
                scale[:, index] *= length
            check_cancel()
        alpha[:, index] = state
    return alpha, scale
