"""The full wave function, with at most `max_phonons` quanta in the undisplaced basis.

A state is ψ (occupations, N). With H = c + w X and the spectrum of X within ±1,

    exp(−iHt) ψ = e^{−ict} Σ_k (2 − δ_k0) (−i)^k J_k(wt) T_k(X) ψ.

The vectors T_k(X) ψ do not depend on t, so one series serves several output times.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import jv

from nanoring_engine.base.arrays import Complexes, DeviceArray, Floats, squared_modulus
from nanoring_engine.devices import Device
from nanoring_engine.methods.discrete import ModeProblem
from nanoring_engine.methods.fock.solution import FockSolution
from nanoring_engine.methods.fock.space import FockSpace
from nanoring_engine.methods.fock.spec import FockSolver
from nanoring_engine.methods.problem import CancelCheck
from nanoring_engine.model.bath import plane_waves

VECTORS = 48  # that it holds at once
_OUTPUTS = VECTORS // 3  # that one series serves, at most
_TERMS = VECTORS // 4  # that are added to them in one product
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
        runs.append({name: xp.stack([each[name] for each in seen]) for name in seen[0]})
    arrays = {name: xp.stack([run[name] for run in runs]) for name in runs[0]}
    return FockSolution(problem.times_fs, **arrays)


class _Fock:
    def __init__(self, problem: ModeProblem, solver: FockSolver, device: Device) -> None:
        self.problem, self.solver = problem, solver
        self.xp = xp = device.xp
        self.space = space = FockSpace(problem.frequency, solver.quanta)
        self.interaction = device.sparse(space.interaction(problem.coupling))
        self.energy, self.waves = xp.asarray(space.energy), xp.asarray(plane_waves(problem.sites))
        self.raised, self.factor = xp.asarray(space.raised), xp.asarray(space.factor)
        self.dipole_products = xp.asarray(problem.dipole_products)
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
        """The middle and half the width of an interval that holds Re H, and a bound on Im H.

        On each site the interaction is F (B† + B) for one collective mode B, with F = ‖f_n‖.
        """
        levels, energy = np.linalg.eigvalsh(k.real), self.space.energy
        ladder = np.diag(np.sqrt(np.arange(1, self.solver.quanta + 1)), -1)
        force = np.linalg.norm(self.problem.coupling, axis=1).max() * np.linalg.eigvalsh(ladder)[-1]
        low, high = levels[0] + energy.min() - force, levels[-1] + energy.max() + force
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
        rho = conjugate.T @ psi  # ρ_nm as the D1 equations index it: ⟨m|ρ|n⟩
        population, modulus = rho.diagonal().real, xp.abs(rho)
        by_state = squared_modulus(psi).sum(axis=1)
        lowered = xp.zeros((self.problem.modes, len(rho)), dtype=complex)  # ⟨ψ|n⟩ b_q ⟨n|ψ⟩
        for mode in range(self.problem.modes):
            lowered[mode] = self.factor[:, mode] @ (conjugate[:inner] * psi[self.raised[:, mode]])
        values = {
            "population": population,
            "momentum_population": (self.waves * (rho @ self.waves.conj())).real.sum(axis=0),
            "mean_displacement": lowered.sum(axis=1),
            "superradiance": (self.dipole_products * rho.real).sum(),
            "exciton_energy": (k * rho.real).sum(),
            "phonon_energy": (self.energy * by_state).sum(),
            "twin_energy": self._twin_energy(psi, by_state),
            "interaction_energy": -2 * (self.coupling.conj().T * lowered).real.sum(),
        }
        values = {name: weight * value for name, value in values.items()}
        if self.problem.keep_states:
            values |= {"amplitude": scale * psi[0], "density": weight * rho.conj()}
        return values | {
            "coherence_size": modulus.sum() ** 2 / (len(rho) * (modulus**2).sum()),
            "inverse_population_ratio": population.sum() ** 2 / (population**2).sum(),
            "top_shell_weight": by_state[inner:].sum() / by_state.sum() * bool(self.problem.modes),
        }

    def _twin_energy(self, psi: DeviceArray, by_state: DeviceArray) -> DeviceArray:
        """Σ ω (n̄ a†a + (n̄+1) ã†ã + 2 √(n̄(n̄+1)) Re aã)"""
        problem, total = self.problem, self.xp.zeros(())
        deep = self.space.deep
        first_twin = problem.modes - len(problem.partners)
        for twin, (mode, warmth) in enumerate(
            zip(problem.partners.tolist(), problem.warmth.tolist(), strict=True), first_twin
        ):
            own, other = (
                self.factor[:, q] ** 2 @ by_state[self.raised[:, q]] for q in (mode, twin)
            )
            once = self.raised[:deep, mode]
            overlaps = (psi[:deep].conj() * psi[self.raised[once, twin]]).real.sum(axis=1)
            pair = (self.factor[:deep, mode] * self.factor[once, twin] * overlaps).sum()
            mixed = warmth * own + (warmth + 1) * other + 2 * (warmth * (warmth + 1)) ** 0.5 * pair
            total = total + float(problem.frequency[mode]) * mixed
        return total
