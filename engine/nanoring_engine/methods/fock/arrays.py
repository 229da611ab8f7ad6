"""The Fock solver in plain arrays, for NumPy and CuPy: the kernel's reference.

A state is ψ (occupations, N), in the undisplaced basis and in double precision. With H = c + w X
and the spectrum of X within ±1,

    exp(−iHt) ψ = e^{−ict} Σ_k (2 − δ_k0) (−i)^k J_k(wt) T_k(X) ψ.

The vectors T_k(X) ψ do not depend on t, so one series serves several output times.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import jv

from nanoring_engine.base.arrays import Complexes, DeviceArray, Floats, squared_modulus
from nanoring_engine.devices import Device
from nanoring_engine.methods import density
from nanoring_engine.methods.discrete import ModeProblem
from nanoring_engine.methods.fock.solution import FockSolution
from nanoring_engine.methods.fock.space import FockSpace, phonon_bounds
from nanoring_engine.methods.fock.spec import FockSolver
from nanoring_engine.methods.problem import CancelCheck

_OUTPUTS = 16  # that one series serves, at most
_TERMS = 12  # that are added to them in one product
_LONGEST_SERIES = 200  # wt
_MOST_DECAY = 1  # in one series, as a power of e. A sink makes the T_k grow.


def solve(
    problem: ModeProblem, solver: FockSolver, device: Device, check_cancel: CancelCheck
) -> FockSolution:
    xp, fock = device.xp, _Fock(problem, solver, device)
    runs = []
    for k, start in zip(problem.full_hamiltonian(), problem.amplitudes, strict=True):
        real_k = xp.asarray(k.real.copy())
        seen = [fock.observe(*each, real_k) for each in fock.propagate(k, start, check_cancel)]
        runs.append(density.stacked(xp, seen))
    return FockSolution(problem.times_fs, **density.stacked(xp, runs))


class _Fock:
    def __init__(self, problem: ModeProblem, solver: FockSolver, device: Device) -> None:
        self.problem, self.solver = problem, solver
        self.xp = xp = device.xp
        self.space = space = FockSpace(problem.frequency, solver.quanta)
        self.interaction = device.sparse(space.interaction(problem.coupling))
        self.energy = xp.asarray(space.energy)
        self.raised, self.factor = xp.asarray(space.raised), xp.asarray(space.factor)
        twins = space.twin_energy(problem.frequency, problem.partners, problem.warmth)
        self.twin_diagonal, self.pairs, self.pair_weights = map(xp.asarray, twins)
        self.coupling = xp.asarray(problem.coupling)

    def propagate(
        self, k: Complexes, start: Complexes, check_cancel: CancelCheck
    ) -> Iterator[tuple[DeviceArray, float]]:
        """At each output time, ψ at a norm near 1, and its true length."""
        xp, times = self.xp, self.problem.times
        centre, width, loss = self._bounds(k)
        longest = min(_LONGEST_SERIES / width, _MOST_DECAY / max(loss, 1e-300))
        twice_k = xp.asarray((2 / width * k).T.copy())
        twice_energy = (2 / width * (self.energy - centre))[:, None]
        state = xp.zeros((self.space.size, len(k)), dtype=complex)
        state[0] = xp.asarray(start)
        now, done, scale = 0.0, 1, 1.0
        yield state, scale
        while done < len(times):
            ahead = times[done : done + _OUTPUTS]
            due = ahead[ahead - now <= longest]
            steps = due - now if len(due) else np.array([longest])
            weights = self._weights(steps, centre, width, loss)
            states = self._series(state, weights, twice_k, twice_energy, 2 / width, check_cancel)
            for each in states[: len(due)]:
                yield each, scale
            state, now, done = states[-1].copy(), now + steps[-1], done + len(due)
            if loss:
                length = math.sqrt(float(squared_modulus(state).sum()))
                state, scale = state / length, scale * length

    def _bounds(self, k: Complexes) -> tuple[float, float, float]:
        """The middle and half the width of an interval that holds Re H, and a bound on Im H."""
        phonons = phonon_bounds(self.problem.frequency, self.problem.coupling, self.solver.quanta)
        low, high = np.linalg.eigvalsh(k.real)[[0, -1]] + phonons
        loss = float(np.abs(k.imag).sum(axis=1).max())
        return (low + high) / 2, max((high - low) / 2, 4 * loss, 1e-6), loss

    def _weights(self, steps: Floats, centre: float, width: float, loss: float) -> Complexes:
        """(steps, terms), up to the last term that matters."""
        orders = np.arange(int(2 * width * steps[-1]) + 60)
        bessel = jv(orders, width * steps[:, None])
        corner = complex(1, loss / width)
        growth = abs(corner + (corner**2 - 1) ** 0.5) ** orders  # bounds T_k on the spectrum
        matters = np.abs(bessel).max(axis=0) * growth > self.solver.allowed_error / 10
        weights = np.where(orders, 2, 1) * np.array([1, -1j, -1, 1j])[orders % 4] * bessel
        count = max(int(np.flatnonzero(matters)[-1]) + 1, 2)
        return np.asarray(np.exp(-1j * centre * steps)[:, None] * weights[:, :count])

    def _series(
        self,
        state: DeviceArray,
        weights: Complexes,
        twice_k: DeviceArray,
        twice_energy: DeviceArray,
        twice: float,
        check_cancel: CancelCheck,
    ) -> DeviceArray:
        xp, count = self.xp, weights.shape[1]
        terms = xp.empty((_TERMS, *state.shape), dtype=complex)
        total = xp.zeros((len(weights), state.size), dtype=complex)
        terms[0] = state
        for order in range(1, count):
            slot = order % _TERMS
            last, new = terms[slot - 1], terms[slot]
            xp.matmul(last, twice_k, out=new)
            new += twice_energy * last
            new += twice * (self.interaction @ last.ravel()).reshape(last.shape)
            if order == 1:
                new *= 0.5
            else:
                new -= terms[slot - 2]
            if slot == _TERMS - 1 or order == count - 1:
                some = xp.asarray(weights[:, order - slot : order + 1].copy())
                total += some @ terms[: slot + 1].reshape(slot + 1, -1)
            check_cancel()
        return total.reshape(len(weights), *state.shape)

    def observe(self, psi: DeviceArray, scale: float, k: DeviceArray) -> dict[str, DeviceArray]:
        """The fields of a `FockSolution` at one time."""
        xp, inner, weight = self.xp, self.space.inner, scale**2
        conjugate = psi.conj()
        rho = psi.T @ conjugate
        by_state = squared_modulus(psi).sum(axis=1)
        lowered = xp.zeros((self.problem.modes, len(rho)), dtype=complex)  # ⟨ψ|n⟩ b_q ⟨n|ψ⟩
        for mode in range(self.problem.modes):
            lowered[mode] = self.factor[:, mode] @ (conjugate[:inner] * psi[self.raised[:, mode]])
        joined = (conjugate[self.pairs[:, 0]] * psi[self.pairs[:, 1]]).real.sum(axis=1)
        twin = (self.twin_diagonal * by_state).sum() + (self.pair_weights * joined).sum()
        values = density.observe(xp, self.problem, k, rho, weight) | {
            "mean_displacement": weight * lowered.sum(axis=1),
            "phonon_energy": weight * (self.energy * by_state).sum(),
            "twin_energy": weight * twin,
            "interaction_energy": -2 * weight * (self.coupling.conj().T * lowered).real.sum(),
            "top_shell_weight": by_state[inner:].sum() / by_state.sum(),
        }
        if self.problem.keep_states:
            values |= {"amplitude": scale * psi[0], "density": weight * rho}
        return values
