"""The state in which one excitation comes to rest, with all its auxiliary matrices.

It solves (1 − e^{Lh}) ρ = 0 by GMRES. Within a step h the bath forgets, so few modes of e^{Lh} are
far from 0, and about as many iterations find ρ however slow the transfer between the sites is.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from nanoring_engine.base.arrays import DeviceArray, Floats, Indices
from nanoring_engine.base.errors import UnstableError
from nanoring_engine.base.resuming import portion, turns
from nanoring_engine.base.units import BOLTZMANN, RAD_PER_FS
from nanoring_engine.devices import Device
from nanoring_engine.methods.heom.blocks import Block, Leg
from nanoring_engine.methods.heom.propagators import Propagators
from nanoring_engine.methods.heom.solution import MOST_OUT_OF_BOUNDS, higher_cutoffs
from nanoring_engine.methods.problem import CancelCheck, Setup

# A slow mode's error is the residual over its rate times h, so these are tight in any precision.
_TOLERANCE, _RESIDUAL = 1e-11, 1e-9
WEAKEST_COUPLING = 0.05  # cm⁻¹: the transfer by a weaker one hides in that residual
_SHORTEST_FS, _LONGEST_FS = 200, 4000  # of h
_ITERATIONS, _RESTARTS = 30, 12
_LANES = 8  # of any processor, in double precision


class Stationary:
    def __init__(self, propagators: Propagators, reorganization: Floats) -> None:
        """`reorganization` is that of each site, in cm⁻¹."""
        tight = propagators.solver.model_copy(
            update={"precision": "double", "tolerance": _TOLERANCE}
        )
        self._propagators, self._setup = replace(propagators, solver=tight), propagators.setup
        self._reorganization, self._are_many = reorganization, not self._setup.disorder.is_clean
        slowest = min(np.linalg.eigvals(each.rates).real.min() for each in propagators.baths)
        self._step_fs = float(np.clip(round(3 / (slowest * RAD_PER_FS)), _SHORTEST_FS, _LONGEST_FS))

    @property
    def seconds(self) -> float:
        step = self._propagators.seconds(Block.DENSITY, self._step_fs * RAD_PER_FS, self._are_many)
        return min(2 * self._setup.sites + 4, _ITERATIONS) * (step + 1e-4)

    @property
    def bytes(self) -> int:
        """Of those realizations that a CPU solves together."""
        return self.together * (2 * _ITERATIONS + 14) * self._propagators.state_bytes(Block.DENSITY)

    @property
    def together(self) -> int:
        return _LANES if self._propagators.is_across(Block.DENSITY, self._are_many) else 1

    def of(
        self,
        hamiltonians: Floats,
        realizations: Sequence[int],
        device: Device,
        check_cancel: CancelCheck,
    ) -> DeviceArray:
        """States of DENSITY. Each realization's bits are its own, whichever others come with it."""
        xp, (count, sites, _) = device.xp, hamiltonians.shape
        forward = self._propagators.forward(Block.DENSITY, device, self._are_many)
        shape, times = (self._propagators.counts[0], sites, sites), np.array([0, self._step_fs])

        def change(rows: Indices, x: DeviceArray) -> DeviceArray:
            """(1 − e^{Lh}) x, without the trace that the integration's error gives it."""
            start, numbers = x.reshape(-1, *shape), [realizations[row] for row in rows]
            leg = Leg(hamiltonians[rows], start, times, numbers)
            with portion(0.1):
                found = start - forward.evolve(leg, 1, device, check_cancel)[:, 0]
            trace = found.reshape(len(rows), -1)[:, : sites**2 : sites + 1].sum(axis=1)
            found[:, 0] -= trace[:, None, None] * xp.asarray(guess[rows])
            return found.reshape(len(rows), -1)

        guess, state = self._boltzmann(hamiltonians), xp.zeros((count, *shape))
        state[:, 0] = xp.asarray(guess)
        flat, rows = state.reshape(count, -1), np.arange(count)
        for _ in range(_RESTARTS):
            # A round that has ended is saved as its outcome, and not as its products.
            outcome = {"state": flat, "rows": xp.asarray(rows)}
            with portion(0.9):
                for _ in turns(1, outcome, ["state", "rows"]):
                    improved = flat.copy()
                    unsolved = _improve(improved, rows, change, device)
                    outcome |= {"state": improved, "rows": xp.asarray(unsolved)}
            flat, rows = outcome["state"], device.to_host(outcome["rows"])
            if not len(rows):
                break
        state = flat.reshape(count, *shape)
        lowest = np.linalg.eigvalsh((first := device.to_host(state[:, 0])) + first.mT)[:, 0] / 2
        for row in [*rows, *np.flatnonzero(~(lowest > -MOST_OUT_OF_BOUNDS))][:1]:
            raise UnstableError(
                realizations[row],
                "has no stationary state to fluoresce from that is a density matrix: "
                + higher_cutoffs(self._propagators.solver),
            )
        return state

    def _boltzmann(self, hamiltonians: Floats) -> Floats:
        """Of the relaxed sites. It is the answer for those that do not couple, and is kept."""
        levels, vectors = np.linalg.eigh(hamiltonians - np.diag(self._reorganization))
        thermal = max(BOLTZMANN * self._setup.phonons.temperature_k, 1e-6)
        weights = np.exp(-np.minimum((levels - levels[:, :1]) / thermal, 700))
        weights /= weights.sum(axis=1, keepdims=True)
        return np.asarray(vectors * weights[:, None] @ vectors.mT)


def _improve(
    x: DeviceArray,
    rows: Indices,
    operator: Callable[[Indices, DeviceArray], DeviceArray],
    device: Device,
) -> Indices:
    """One round of GMRES for A x = 0 on some rows of x, in place. Returns those not yet solved."""
    xp, basis = device.xp, device.xp.zeros((len(rows), _ITERATIONS + 1, x.shape[1]))
    # The residual and each A v_k, in the orthonormal basis v.
    columns = np.zeros((len(rows), _ITERATIONS + 1, _ITERATIONS + 1))
    active, new = np.arange(len(rows)), -operator(rows, x[xp.asarray(rows)])
    for k in range(_ITERATIONS + 1):
        for at, vector in zip(active.tolist(), new, strict=True):
            for _ in range(2 if k else 0):  # one pass of Gram–Schmidt would not stay orthogonal
                overlaps = basis[at, :k] @ vector
                vector -= overlaps @ basis[at, :k]
                columns[at, :k, k] += device.to_host(overlaps)
            columns[at, k, k] = length = float(vector @ vector) ** 0.5
            basis[at, k] = vector / max(length, 1e-300)
        unsolved = []
        for at in active.tolist():
            residual, images = columns[at, : k + 1, 0], columns[at, : k + 1, 1 : k + 1]
            steps = np.linalg.lstsq(images, residual)[0]
            if not (is_solved := np.linalg.norm(residual - images @ steps) < _RESIDUAL):
                unsolved.append(at)
            if k and (is_solved or k == _ITERATIONS):
                x[int(rows[at])] += xp.asarray(steps) @ basis[at, :k]
        if not len(active := np.array(unsolved, np.intp)) or k == _ITERATIONS:
            break
        new = operator(rows[active], basis[xp.asarray(active), k])
    return rows[active]


def is_split(setup: Setup) -> bool:
    """Whether the system falls into parts that exchange nothing, and not all are single sites."""
    system, disorder = setup.aggregate, setup.disorder.disorder
    if disorder.is_geometric:
        return False
    is_coupled = np.abs(system.hamiltonian) >= WEAKEST_COUPLING
    is_coupled[tuple(system.bonds.T)] |= disorder.coupling_sigma_cm1 >= WEAKEST_COUPLING
    return bool(1 < connected_components(is_coupled, directed=False)[0] < setup.sites)
