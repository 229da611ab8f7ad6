"""Without phonons the state is pure, and α(t) = exp(−iKt) α(0)."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import expm

from nanoring_engine.base.arrays import DeviceArray, Floats, Namespace, squared_modulus
from nanoring_engine.base.resuming import State, until
from nanoring_engine.methods.d1.solution import D1Solution
from nanoring_engine.methods.discrete import ModeProblem
from nanoring_engine.methods.problem import CancelCheck
from nanoring_engine.model.bath import plane_waves

# The most that a step may shrink α, as a power of e. A step that underflows has no direction left.
_MOST_DECAY = 200
_TAYLOR_ORDER = 18  # for a matrix of norm 1, the next term is below 10⁻¹⁷


def solve(problem: ModeProblem, xp: Namespace, check_cancel: CancelCheck) -> D1Solution:
    alpha, scale = _propagate(problem, xp, check_cancel)
    population, weight = squared_modulus(alpha), scale**2
    norm, zero = population.sum(axis=2), xp.zeros_like(weight)

    def expectation(matrix: DeviceArray) -> DeviceArray:
        return weight * (alpha.conj() * (alpha @ (xp.asarray(matrix) + 0j))).real.sum(axis=2)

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
    """α (B, T, N) at norm 1, and its true length (B, T).

    On a GPU, where each operation is a launch, the propagator is squared again and again, and
    takes all the states so far ahead at once.
    """
    k, damping = problem.hamiltonian, problem.damping
    fastest_decay = 0.0 if damping is None else float(np.abs(damping).sum(axis=1).max())
    alpha = xp.empty((len(k), len(problem.times), problem.sites), dtype=complex)
    scale = xp.ones(alpha.shape[:2])
    alpha[:, 0] = xp.asarray(problem.amplitudes)
    runs, count = list(_equal_steps(problem.times)), len(problem.times)
    at: State = {"alpha": alpha, "scale": scale, "done": 1, "run": 0, "span": 1}
    for _ in until(lambda: at["done"] / count, at, ["alpha", "scale"]):
        (outputs, step), done, span = runs[at["run"]], at["done"], at["span"]
        parts, end = int(fastest_decay * step / _MOST_DECAY) + 1, min(done + span, outputs.stop)
        if done == outputs.start:
            at["propagator"] = _exponential(problem, xp, step / parts)
        alpha, scale, propagator = at["alpha"], at["scale"], at["propagator"]
        new, old = slice(done, end), slice(done - span, end - span)
        states = alpha[:, old].swapaxes(1, 2)
        scale[:, new] = scale[:, old]
        for _ in range(parts):
            states = propagator @ states
            if damping is not None:
                length = xp.sqrt(squared_modulus(states).sum(axis=1))
                states = states / length[:, None]
                scale[:, new] *= length
            check_cancel()
        alpha[:, new], at["done"] = states.swapaxes(1, 2), end
        if end == outputs.stop:
            at.update(run=at["run"] + 1, span=1)
        elif xp is not np and 2 * span * fastest_decay * step < _MOST_DECAY:
            at.update(propagator=propagator @ propagator, span=2 * span)
    return at["alpha"], at["scale"]


def _equal_steps(times: Floats) -> Iterator[tuple[range, float]]:
    """Runs of outputs that each lie the same step after the one before."""
    steps, first = np.diff(times).tolist(), 0
    for index, step in enumerate([*steps[1:], np.nan], start=1):
        if steps and not abs(step - steps[first]) <= 1e-9 * step:
            yield range(first + 1, index + 1), steps[first]
            first = index


def _exponential(problem: ModeProblem, xp: Namespace, time: float) -> DeviceArray:
    """exp(−iKt). CuPy's `expm` takes one matrix at a time. So a GPU sums Taylor's series of each
    at a norm of at most 1, and squares that."""
    if xp is np:
        return expm(-1j * time * problem.full_hamiltonian())
    k = problem.hamiltonian
    damping = np.zeros(k.shape[1:]) if problem.damping is None else problem.damping
    norms = time * (np.sqrt(np.einsum("bnm,bnm->b", k, k)) + np.linalg.norm(damping))
    halvings = np.ceil(np.log2(np.maximum(norms, 1)))[:, None, None]
    small = (xp.asarray(damping) - 1j * xp.asarray(k)) * xp.asarray(time * 0.5**halvings)
    total = identity = xp.asarray(np.eye(problem.sites, dtype=complex))
    for order in range(_TAYLOR_ORDER, 0, -1):
        total = identity + small @ total / order
    for done in range(int(halvings.max())):
        total = xp.where(xp.asarray(done < halvings), total @ total, total)
    return total
