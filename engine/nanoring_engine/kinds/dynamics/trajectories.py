"""A block of solved realizations, with what the variables need to know of its system."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nanoring_engine.base.arrays import DeviceArray, Namespace
from nanoring_engine.kinds.dynamics.spec import DynamicsSpec
from nanoring_engine.methods.base import Method
from nanoring_engine.methods.problem import Solution
from nanoring_engine.model.draws import Draws
from nanoring_engine.model.initial_states import OnSite, exciton_states


def window(spec: DynamicsSpec, start_fs: float, stop_fs: float) -> slice:
    """The output times from start to stop, both included."""
    step = spec.time.step_fs
    first, last = np.ceil(start_fs / step - 1e-9), np.floor(stop_fs / step + 1e-9)
    return slice(int(first), min(int(last) + 1, spec.time.count))


@dataclass(frozen=True)
class Trajectories:
    """Every array is led by (realization, time), and is on the device."""

    spec: DynamicsSpec
    method: Method
    draws: Draws  # on the host
    solution: Solution
    xp: Namespace

    @cached_property
    def norm(self) -> DeviceArray:
        return self.solution.norm()

    def exciton_energy(self) -> DeviceArray:
        return self.method.exciton_energy(self.solution)

    @cached_property
    def density_matrix(self) -> DeviceArray:
        return self.solution.density_matrix(self.xp)

    def exciton_population(self) -> DeviceArray:
        states = self.xp.asarray(np.array([exciton_states(k) for k in self.draws.hamiltonians]))[
            :, None
        ]
        return (states * (self.density_matrix.real.astype(float) @ states)).sum(axis=2)

    @cached_property
    def mean_squared_displacement(self) -> DeviceArray:
        positions, start = self.draws.positions, self.spec.initial_state
        assert positions is not None
        assert isinstance(start, OnSite)
        is_fixed = not self.spec.disorder.position_sigma_angstrom
        positions = positions[:1] if is_fixed else positions
        squared_nm = ((positions - positions[:, start.site, None]) ** 2).sum(axis=2) / 100
        if is_fixed:
            return self.solution.population @ self.xp.asarray(squared_nm[0])
        return (self.solution.population * self.xp.asarray(squared_nm)[:, None]).sum(axis=2)

    def superradiance(self) -> DeviceArray:
        """A solver knows only the clean dipoles."""
        if not self.spec.disorder.orientation_sigma_deg or (dipoles := self.draws.dipoles) is None:
            return self.solution.superradiance
        products = self.xp.asarray((dipoles[:, :, None] * dipoles[:, None]).sum(axis=3))
        return (products[:, None] * self.density_matrix.real).sum(axis=(2, 3))

    def group_population(self) -> DeviceArray:
        population, groups = self.solution.population, self.spec.output.groups.values()
        is_in = [np.isin(np.arange(population.shape[2]), members) * 1.0 for members in groups]
        return self.xp.stack([(population * self.xp.asarray(x)).sum(axis=2) for x in is_in], axis=2)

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
