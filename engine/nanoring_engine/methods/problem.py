"""What every method is given, and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np

from nanoring_engine.base.arrays import Complexes, DeviceArray, Floats, Indices, Namespace
from nanoring_engine.base.units import RAD_PER_FS
from nanoring_engine.methods.light import ResponseGrid
from nanoring_engine.model.draws import Sampler
from nanoring_engine.model.phonons import Phonons
from nanoring_engine.model.systems import Aggregate

# Called about twice a second while a solver works. It raises to interrupt the work.
CancelCheck: TypeAlias = Callable[[], None]


@dataclass(frozen=True)
class Setup:
    """What all the trajectories of a job share."""

    aggregate: Aggregate
    phonons: Phonons
    disorder: Sampler
    damping: Floats | None  # (N, N): Im K in cm⁻¹, if there is a sink
    stop_fs: float  # the last time that a trajectory reaches
    outputs: int  # times at which it is observed
    is_spectrum: bool  # it follows a coherence with the ground state, and not an excitation
    fluoresces: bool = False  # a spectrum has its fluorescence too
    third_order: ResponseGrid | None = None  # of a 2D spectrum

    @property
    def sites(self) -> int:
        return len(self.aggregate.hamiltonian)

    @property
    def duration(self) -> float:
        """In units of 1/cm⁻¹, which make ħ = 1."""
        return self.stop_fs * RAD_PER_FS

    @property
    def is_coupled(self) -> bool:
        """Whether anything moves an excitation from site to site."""
        k = self.aggregate.hamiltonian
        return bool((k - np.diag(np.diag(k))).any() or self.disorder.changes_couplings)

    @cached_property
    def loss(self) -> float:
        """A bound on the rate at which the sink shrinks an amplitude, cm⁻¹."""
        return 0.0 if self.damping is None else float(np.abs(self.damping).sum(axis=1).max())

    @cached_property
    def half_width(self) -> float:
        """About how far a level lies from the mean site energy, cm⁻¹."""
        return self.aggregate.half_width + self.disorder.half_width + self.loss

    @cached_property
    def _clean_band(self) -> Floats:
        levels = self.aggregate.levels - self.aggregate.mean_energy
        return np.asarray(levels[[0, -1]].round(6))  # threads change LAPACK's last bits

    def band(self, margin: int) -> tuple[float, float]:
        """An interval for the levels, less the mean site energy. With a margin of 0 it holds those
        of most realizations, and each one more widens it by half."""
        (low, high), more = (
            self._clean_band.tolist(),
            max(self.disorder.half_width, 1e-3) * 1.5**margin + 1e-3,
        )
        return low - more, high + more

    def margins(self, hamiltonians: Floats) -> Indices:
        """For each, the least margin whose band holds its levels."""
        levels, (low, high) = np.linalg.eigvalsh(hamiltonians), self._clean_band
        beyond = np.maximum(low - levels[:, 0], levels[:, -1] - high) - 1e-3
        ratio = np.maximum(beyond / max(self.disorder.half_width, 1e-3), 1)
        return np.asarray(np.ceil(np.log(ratio) / np.log(1.5)), np.intp)


@dataclass(frozen=True)
class Problem:
    """B trajectories of N sites, on the host. Energies are in cm⁻¹."""

    hamiltonian: Floats  # (B, N, N): Re K, less the mean site energy
    amplitudes: Complexes  # (B, N) at time 0, of norm 1
    times_fs: Floats  # (T,), ascending from 0
    realizations: Sequence[int]  # (B,): the number that an error gives each trajectory
    dipole_products: Floats  # (N, N): d_n·d_m
    damping: Floats | None  # (N, N): Im K, if there is a sink
    keep_states: bool  # whether more is wanted than the fields of a `Solution`

    @property
    def sites(self) -> int:
        return int(self.amplitudes.shape[1])

    @property
    def times(self) -> Floats:
        """In units of 1/cm⁻¹, which make ħ = 1."""
        return self.times_fs * RAD_PER_FS

    def full_hamiltonian(self) -> Complexes:
        """K with the sink, (B, N, N)."""
        return np.asarray(self.hamiltonian + (0j if self.damping is None else 1j * self.damping))


@dataclass(frozen=True)
class Run:
    """Solved trajectories. All other arrays are on the device, and led by (B, T)."""

    times_fs: Floats  # (T,)

    def arrays(self) -> dict[str, DeviceArray]:
        fields = vars(self).items()
        return {n: each for n, each in fields if hasattr(each, "shape") and n != "times_fs"}

    def take(self, rows: slice) -> Self:
        return replace(self, **{name: array[rows] for name, array in self.arrays().items()})


@dataclass(frozen=True)
class Solution(Run, ABC):
    """What every method knows of an excitation. Energies are less the mean site energy."""

    population: DeviceArray  # (N,)
    momentum_population: DeviceArray  # (N,)
    coherence_size: DeviceArray
    inverse_population_ratio: DeviceArray
    superradiance: DeviceArray
    exciton_energy: DeviceArray
    interaction_energy: DeviceArray

    def norm(self) -> DeviceArray:
        return self.population.sum(axis=2, dtype=float)

    @abstractmethod
    def density_matrix(self, xp: Namespace) -> DeviceArray:
        """⟨n|ρ|m⟩, (B, T, N, N). It needs `keep_states`."""


@dataclass(frozen=True)
class Response(Run, ABC):
    """What every method knows of a coherence with the ground state."""

    @abstractmethod
    def coherence(self, xp: Namespace) -> DeviceArray:
        """The amplitude on each site with the bath traced out, (B, T, N)."""
