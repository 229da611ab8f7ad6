"""The Fock solver in plain arrays, for NumPy and CuPy: the kernel's reference.

A state is ψ (occupations, N), in the undisplaced basis and in double precision. With H = c + w X
and the spectrum of X within ±1,

    exp(−iHt) ψ = e^{−ict} Σ_k (2 − δ_k0) (−i)^k J_k(wt) T_k(X) ψ.

The vectors T_k(X) ψ do not depend on t, so one series serves several output times.
"""

import math

import numpy as np
from scipy.special import jv

from nanoring_engine.base.arrays import Complexes, DeviceArray, Floats, squared_modulus
from nanoring_engine.base.resuming import State, portion, turns, until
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
    runs: list[dict[str, DeviceArray]] = []
    for k, start in zip(problem.full_hamiltonian(), problem.amplitudes, strict=True):
        with portion(1 / (len(problem.amplitudes) - len(runs))):
            runs.append(fock.propagate(k, start, check_cancel))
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
    ) -> dict[str, DeviceArray]:
        """The observables at each output time. ψ is held at a norm near 1, and `scale` is its true
        length."""
        xp, times, real_k = self.xp, self.problem.times, self.xp.asarray(k.real.copy())
        centre, width, loss = self._bounds(k)
        longest = min(_LONGEST_SERIES / width, _MOST_DECAY / max(loss, 1e-300))
        twice_k = xp.asarray((2 / width * k).T.copy())
        twice_energy = (2 / width * (self.energy - centre))[:, None]
        psi = xp.zeros((self.space.size, len(k)), dtype=complex)
        psi[0] = xp.asarray(start)
        at: State = {"psi": psi, "now": 0.0, "done": 1, "scale": 1.0}
        density.put(xp, at, self.observe(psi, 1.0, real_k), 0, len(times))

        def done() -> float:
            return 1 if at["done"] == len(times) else min(at["now"] / times[-1], 0.999)

        for _ in until(
            done, at, [density.OUTPUT], min(longest / times[-1], _OUTPUTS / len(times), 1)
        ):
            ahead, now = times[at["done"] : at["done"] + _OUTPUTS], at["now"]
            due = ahead[ahead - now <= longest]
            steps = due - now if len(due) else np.array([longest])
            weights = self._weights(steps, centre, width, loss)
            states = self._series(
                at["psi"], weights, twice_k, twice_energy, 2 / width, check_cancel
            )
            for output, each in enumerate(states[: len(due)], at["done"]):
                density.put(xp, at, self.observe(each, at["scale"], real_k), output, len(times))
            length = math.sqrt(float(squared_modulus(states[-1]).sum())) if loss else 1.0
            at |= {"psi": states[-1] / length, "scale": at["scale"] * length}
            at |= {"now": float(now + steps[-1]), "done": at["done"] + len(due)}
        return density.outputs(at)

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
        sums = {
            "terms": xp.zeros((_TERMS, *state.shape), dtype=complex),
            "total": xp.zeros((len(weights), state.size), dtype=complex),
        }
        sums["terms"][0] = state
        for turn in turns(count - 1, sums, ["total"]):
            terms, order, slot = sums["terms"], turn + 1, (turn + 1) % _TERMS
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
                sums["total"] += some @ terms[: slot + 1].reshape(slot + 1, -1)
            check_cancel()
        return sums["total"].reshape(len(weights), *state.shape)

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
