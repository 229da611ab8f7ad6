"""A block of solved realizations, with what the variables need to know of its system."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nanoring_engine.base.arrays import DeviceArray, Namespace
from nanoring_engine.base.units import RAD_PER_FS
from nanoring_engine.kinds.dynamics.spec import DynamicsSpec
from nanoring_engine.kinds.propagation import norm
from nanoring_engine.methods.d1.equations import overlap
from nanoring_engine.methods.problem import Solution
from nanoring_engine.model.bath import Modes
from nanoring_engine.model.initial_states import OnSite
from nanoring_engine.model.systems import Aggregate


def window(spec: DynamicsSpec, start_fs: float, stop_fs: float) -> slice:
    """The output times from start to stop, both included."""
    step = spec.time.step_fs
    first, last = np.ceil(start_fs / step - 1e-9), np.floor(stop_fs / step + 1e-9)
    return slice(int(first), min(int(last) + 1, spec.time.count))


@dataclass(frozen=True)
class Trajectories:
    """Every array is led by (realization, time), and is on the device.

    The solver worked with the mean site energy taken out. It is put back here.
    """

    spec: DynamicsSpec
    aggregate: Aggregate
    modes: Modes
    solution: Solution
    xp: Namespace

    @cached_property
    def norm(self) -> DeviceArray:
        return norm(self.solution)

    @cached_property
    def phonon_gain(self) -> DeviceArray:
        """The physical phonons' energy above their thermal one."""
        return self.solution.phonon_energy.astype(float) + self.solution.twin_energy

    def phonon_energy(self) -> DeviceArray:
        return self._with(self.phonon_gain, self.modes.thermal_energy)

    def exciton_energy(self) -> DeviceArray:
        return self._with(self.solution.exciton_energy, self.aggregate.mean_energy)

    def total_energy(self) -> DeviceArray:
        return self.exciton_energy() + self.phonon_energy() + self.solution.interaction_energy

    def _with(self, energy: DeviceArray, offset: float) -> DeviceArray:
        # Without a sink the norm is 1, and its rounding error would be magnified 12,000 times.
        return energy.astype(float) + offset * (self.norm if self.spec.sink else 1)

    def amplitude(self) -> DeviceArray:
        phase = np.exp(-1j * self.aggregate.mean_energy * RAD_PER_FS * self.spec.time.values())
        return self.solution.amplitude * self.xp.asarray(phase)[:, None]

    def density_matrix(self) -> DeviceArray:
        """⟨n|ρ|m⟩ = α_n α*_m S_mn"""
        if self.solution.density is not None:
            return self.solution.density
        alpha, s = self.solution.amplitude, overlap(self.xp, self.solution.displacement)
        return alpha[..., :, None] * alpha.conj()[..., None, :] * s.conj()

    def phonon_displacement(self) -> DeviceArray:
        mean = self.modes.to_physical(self.xp, self.solution.mean_displacement)
        return self.modes.bath.on_sites(self.xp, mean)

    @cached_property
    def mean_squared_displacement(self) -> DeviceArray:
        positions, start = self.aggregate.positions, self.spec.initial_state
        assert positions is not None
        assert isinstance(start, OnSite)
        squared_nm = ((positions - positions[start.site]) ** 2).sum(axis=1) / 100
        return self.solution.population @ self.xp.asarray(squared_nm)

    def relative_deviation(self) -> DeviceArray:
        """0 if a sink has emptied the system before the first output."""
        gain = self.xp.maximum(self.phonon_gain.mean(axis=1), 1e-100)
        return self.solution.deviation.max(axis=1) / gain

    def steady(self, values: DeviceArray) -> DeviceArray:
        late = window(self.spec, self.spec.output.steady_from_fs, self.spec.time.stop_fs)
        return values[:, late].mean(axis=1, dtype=float)

    @cached_property
    def msd_fit(self) -> tuple[DeviceArray, DeviceArray]:
        """γ and D of each realization, by least squares on ln MSD against ln t."""
        early = window(self.spec, *self.spec.output.msd_fit_fs)
        x = np.log(self.spec.time.values()[early])
        y = self.xp.log(self.xp.maximum(self.mean_squared_displacement[:, early], 1e-300))
        centred = x - x.mean()
        # Not by `@`: BLAS rounds a row by its place among the realizations.
        exponent = (y * self.xp.asarray(centred / (centred @ centred))).sum(axis=1)
        return exponent, self.xp.exp(y.mean(axis=1) - exponent * float(x.mean()))
