"""What every solver is given and gives back, and the numerical controls that they share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Literal, Self, TypeAlias

import numpy as np
from pydantic import Field

from nanoring_engine.base.arrays import Complexes, DeviceArray, Floats, Indices
from nanoring_engine.base.errors import SolverError, refusal
from nanoring_engine.base.units import RAD_PER_FS
from nanoring_engine.base.validation import Model

# Called about twice a second while a solver works. It raises to interrupt the work.
CancelCheck: TypeAlias = Callable[[], None]

# 1/α is singular on empty sites, so it is taken as α*/(|α|² + ε²). ε = 1e-4 would already shift
# LH2's populations by 1e-5 at 100 fs.
EPSILON = 1e-8
# In the error norm a site's displacements weigh as much as its population, plus this.
EMPTY_WEIGHT = 1e-3

_DEFAULT_TOLERANCE = {"double": 1e-7, "single": 1e-5}
_TIGHTEST_SINGLE = 1e-6


class Solver(Model):
    """The method and its numerical controls."""

    method: Literal["d1", "fock"] = "d1"
    """The Davydov D1 ansatz, or the full wave function in a truncated Fock space."""
    max_phonons: int | None = Field(None, ge=1, le=200)
    """For `fock`: the most quanta in all modes together. By default 4."""
    tolerance: float | None = Field(None, ge=1e-13, le=1e-3)
    """The error allowed in the wave function in one step. By default 1e-7, or 1e-5 in single."""
    precision: Literal["double", "single"] = "double"
    """The floating point format of the integration. Statistics are always taken in double."""
    max_steps: int = Field(1_000_000, ge=1, le=10**9)
    """A trajectory that needs more steps fails the job."""

    @property
    def allowed_error(self) -> float:
        return self.tolerance or _DEFAULT_TOLERANCE[self.precision]

    @property
    def real(self) -> np.dtype[np.floating]:
        return np.dtype(np.float32 if self.precision == "single" else np.float64)

    def completed(self) -> Self:
        if self.precision == "single" and self.allowed_error < _TIGHTEST_SINGLE:
            raise refusal(
                "solver.tolerance",
                self.tolerance,
                "single precision cannot meet it",
                f"Give {_TIGHTEST_SINGLE} or more, leave it out, or use double precision.",
            )
        if self.method == "d1" and self.max_phonons:
            fault, remedy = "the method d1 has no cutoff", 'Leave it out, or add "method": "fock".'
            raise refusal("solver.max_phonons", self.max_phonons, fault, remedy)
        if self.method == "fock" and self.precision == "single":
            fault = "the method fock works in double precision"
            raise refusal("solver.precision", self.precision, fault, "Leave it out.")
        quanta = self.max_phonons or 4 if self.method == "fock" else None
        return self.model_copy(update={"tolerance": self.allowed_error, "max_phonons": quanta})


class Status(IntEnum):
    """Of one trajectory. engine/kernel/launch.hpp has the same values."""

    RUNNING = 0
    FINISHED = 1
    STEP_TOO_SMALL = 2
    TOO_MANY_STEPS = 3


@dataclass(frozen=True)
class Problem:
    """B trajectories of N sites and Q modes, on the host. Energies are in cm⁻¹."""

    hamiltonian: Floats  # (B, N, N): Re K, with its diagonal near 0
    amplitudes: Complexes  # (B, N) at time 0, of norm 1
    frequency: Floats  # (Q,)
    coupling: Complexes  # (N, Q)
    times_fs: Floats  # (T,), ascending from 0
    realizations: Sequence[int]  # (B,): the number that an error gives each trajectory
    dipole_products: Floats  # (N, N): d_n·d_m
    damping: Floats | None = None  # (N, N): Im K
    keep_states: bool = False
    # The last modes are thermal twins of these modes, whose n̄ is `warmth`. See model/bath.py.
    partners: Indices = field(default_factory=lambda: np.zeros(0, np.intp))
    warmth: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def sites(self) -> int:
        return int(self.coupling.shape[0])

    @property
    def modes(self) -> int:
        return len(self.frequency)

    @property
    def times(self) -> Floats:
        """In units of 1/cm⁻¹, which make ħ = 1."""
        return self.times_fs * RAD_PER_FS

    @property
    def first_step(self) -> float:
        """A small part of the fastest period of the bath. The control takes it from there."""
        fastest = np.abs(self.frequency).max() + np.linalg.norm(self.coupling, axis=1).max()
        return float(min(0.02 / fastest, self.times[-1]))

    @property
    def smallest_step(self) -> float:
        """Below this a step would hardly change the time."""
        return float(1e-14 * self.times[-1])

    def twin_weights(self) -> Floats:
        """(2, twins): s = √(ω n̄) and c = √(ω (n̄+1)). A twin's energy is |s λ* + c λ̃|²."""
        return np.asarray(np.sqrt(self.frequency[self.partners] * [self.warmth, self.warmth + 1]))

    def full_hamiltonian(self) -> Complexes:
        """K with the sink, (B, N, N)."""
        return np.asarray(self.hamiltonian + (0j if self.damping is None else 1j * self.damping))

    def raise_failures(self, solver: Solver, status: Floats, time: Floats) -> None:
        """Raise for the first trajectory that has stopped short."""
        for index in np.flatnonzero(status > Status.FINISHED)[:1]:
            where = f"at {time[index] / RAD_PER_FS:.4g} of {self.times_fs[-1]:g} fs"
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
            raise SolverError(self.realizations[index], reason)


@dataclass(frozen=True)
class Solution:
    """Arrays on the device, each led by (B, T). Those marked * need `keep_states`."""

    population: DeviceArray  # (N,)
    momentum_population: DeviceArray  # (N,)
    mean_displacement: DeviceArray  # (Q,): ⟨b_q⟩
    coherence_size: DeviceArray
    inverse_population_ratio: DeviceArray
    superradiance: DeviceArray
    exciton_energy: DeviceArray
    phonon_energy: DeviceArray  # Σ ω ⟨b†b⟩ over the propagated modes, in which twins are negative
    twin_energy: DeviceArray  # what the physical phonons have more than that, but for Σ ω n̄
    interaction_energy: DeviceArray
    deviation: DeviceArray = None  # D1
    top_shell_weight: DeviceArray = None  # Fock
    amplitude: DeviceArray = None  # * (N,): α, or for Fock ⟨n, vacuum|ψ⟩
    displacement: DeviceArray = None  # * D1 (N, Q): λ
    density: DeviceArray = None  # * Fock (N, N): ⟨n|ρ|m⟩
    evaluations: int = 0  # of the equations of motion, over the whole batch

    def take(self, rows: slice) -> "Solution":
        arrays = {name: value for name, value in vars(self).items() if hasattr(value, "shape")}
        return replace(self, **{name: array[rows] for name, array in arrays.items()})
