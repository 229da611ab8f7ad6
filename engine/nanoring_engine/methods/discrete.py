"""What the methods share that propagate a wave function of the exciton and discrete modes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from nanoring_engine.base.arrays import Complexes, DeviceArray, Floats, Indices, Namespace
from nanoring_engine.base.variables import Coordinate, Keep, Variable
from nanoring_engine.methods.base import NORM_DRIFT, Method, Quantity, drift, not_conserved
from nanoring_engine.methods.controls import Controls
from nanoring_engine.methods.problem import Problem, Response, Setup, Solution
from nanoring_engine.model.bath import Bath, Modes
from nanoring_engine.model.phonons import SpectralDensity

_LARGE_TAIL = 0.05  # of the reorganization energy


@dataclass(frozen=True)
class ModeProblem(Problem):
    """With Q modes. The last are the thermal twins of `partners`: see model/bath.py."""

    frequency: Floats  # (Q,)
    coupling: Complexes  # (N, Q)
    partners: Indices
    warmth: Floats  # n̄ of the partners

    @property
    def modes(self) -> int:
        return len(self.frequency)

    def twin_weights(self) -> Floats:
        """(2, twins): s = √(ω n̄) and c = √(ω (n̄+1)). A twin's energy is |s λ* + c λ̃|²."""
        return np.asarray(np.sqrt(self.frequency[self.partners] * [self.warmth, self.warmth + 1]))


@dataclass(frozen=True)
class ModeSolution(Solution, Response):
    mean_displacement: DeviceArray  # (Q,): ⟨b_q⟩
    phonon_energy: DeviceArray  # Σ ω ⟨b†b⟩ over the propagated modes, in which twins are negative
    twin_energy: DeviceArray  # what the physical phonons have more than that, but for Σ ω n̄

    def phonon_gain(self) -> DeviceArray:
        """The physical phonons' energy above their thermal one."""
        return self.phonon_energy.astype(float) + self.twin_energy

    def conserved_energy(self) -> DeviceArray:
        """Without the mean site energy, and with twins counted negative."""
        return self.exciton_energy.astype(float) + self.phonon_energy + self.interaction_energy


class DiscreteMethod(Method):
    def __init__(self, setup: Setup, solver: Controls) -> None:
        super().__init__(setup)
        self._tolerance = solver.allowed_error

    @cached_property
    def bath(self) -> Bath:
        return self.setup.phonons.build(self.setup.sites, self.setup.aggregate.copies)

    @cached_property
    def modes(self) -> Modes:
        return self.bath.propagated(self.setup.stop_fs, self._tolerance)

    @cached_property
    def highest_frequency(self) -> float:
        return float(self.bath.frequency[self.modes.coupled].max(initial=0))

    @cached_property
    def force(self) -> float:
        """√Σ_q |f_nq|² of one site, cm⁻¹."""
        bath, coupled = self.bath, self.modes.coupled
        warmth = np.ones(len(coupled))
        warmth[self.modes.partners] += 2 * self.modes.warmth
        return math.sqrt(warmth @ bath.strength[coupled] ** 2 / bath.parts)

    @property
    def run_bytes(self) -> int:
        """Of the Hamiltonian, and of a `ModeSolution`."""
        sites = self.setup.sites
        return 160 * sites**2 + self.setup.outputs * 64 * (sites + len(self.modes) + 2)

    def with_modes(self, problem: Problem) -> ModeProblem:
        modes = self.modes
        return ModeProblem(
            **vars(problem),
            frequency=modes.frequency,
            coupling=modes.coupling,
            partners=modes.partners,
            warmth=modes.warmth,
        )

    @property
    def quantities(self) -> Mapping[str, Quantity]:
        found = dict(super().quantities)
        if (by_site := found.get("phonon_displacement")) and self.bath.is_local:
            by_mode = replace(by_site.variable, dims=("time", "site", "mode"))
            found["phonon_displacement"] = replace(by_site, variable=by_mode)
        return found

    @property
    def sizes(self) -> dict[str, int]:
        per_site = self.setup.phonons.per_site
        return {"mode": per_site, "phonon": self.setup.sites * per_site}

    def coordinates(self) -> dict[str, Coordinate]:
        frequency, per_site = self.bath.frequency, self.sizes["mode"]
        count, by_site = np.arange(len(frequency)), frequency.reshape(-1, per_site)
        factors = (self.bath.strength / np.maximum(frequency, 1e-300)) ** 2
        found = {
            "phonon": Coordinate("phonon", count, "1", "mode of the whole bath"),
            "phonon_frequency": Coordinate("phonon", frequency, "cm-1", "phonon frequency"),
            "mode": Coordinate("mode", count[:per_site], "1", "mode of a site"),
        }
        if self.bath.is_local and (by_site != by_site[0]).any():  # the sites' densities differ
            return found
        own = factors.reshape(-1, per_site).max(axis=0)
        return found | {
            "mode_frequency": Coordinate("mode", by_site[0], "cm-1", "mode frequency"),
            "mode_huang_rhys": Coordinate("mode", own, "1", "Huang–Rhys factor of the mode"),
        }

    def derive(self, means: xr.Dataset) -> xr.Dataset:
        if not isinstance(phonons := self.setup.phonons, SpectralDensity):
            return means
        name = "time up to which the modes give the bath's correlation function"
        cuts = phonons.cuts(self.setup.sites)
        valid = min(each.valid_until_fs(phonons.temperature_k) for each in cuts)
        modes = {n: c.as_variable() for n, c in self.coordinates().items() if c.dim == "mode"}
        until = xr.Variable((), valid, Variable((), "fs", name).attributes())
        return means.assign_coords(modes).assign(bath_valid_until=until)

    def warnings(self, result: xr.Dataset) -> list[str]:
        found, stop = [], self.setup.stop_fs
        if isinstance(phonons := self.setup.phonons, SpectralDensity):
            if (valid := float(result["bath_valid_until"])) < stop:
                found.append(
                    f"The {phonons.mode_count} modes stand for the spectral density only up to "
                    f"{valid:.0f} fs, and the run goes to {stop:g} fs. Raise "
                    "phonons.mode_count in proportion."
                )
            if (
                tail := 1 - min(c.kept_share for c in phonons.cuts(self.setup.sites))
            ) > _LARGE_TAIL:
                found.append(
                    f"{tail:.0%} of the reorganization energy lies above the cutoff, and was "
                    "given to the modes below it. Raise phonons.max_frequency_cm1."
                )
        return found


def _displacement(method: DiscreteMethod, run: ModeSolution, xp: Namespace) -> DeviceArray:
    return method.bath.on_sites(xp, method.modes.to_physical(xp, run.mean_displacement))


def _phonon_energy(method: DiscreteMethod, run: ModeSolution, xp: Namespace) -> DeviceArray:
    return method.with_offset(run, run.phonon_gain(), method.modes.thermal_energy)


def _total_energy(method: DiscreteMethod, run: ModeSolution, xp: Namespace) -> DeviceArray:
    return method.exciton_energy(run) + _phonon_energy(method, run, xp) + run.interaction_energy


_ENERGY_DRIFT = Variable((), "cm-1", "largest change of the conserved energy", Keep.WORST)

DYNAMICS = {
    "phonon_displacement": Quantity(
        Variable(("time", "site"), "1", "phonon displacement"), _displacement
    ),
    "phonon_energy": Quantity(Variable(("time",), "cm-1", "phonon energy"), _phonon_energy),
    "total_energy": Quantity(Variable(("time",), "cm-1", "total energy"), _total_energy),
    "worst_energy_drift": Quantity(
        _ENERGY_DRIFT, lambda _, run, xp: drift(xp, run.conserved_energy()), not_conserved
    ),
}
SPECTRA = {
    "worst_norm_drift": Quantity(NORM_DRIFT, lambda _, run, xp: drift(xp, run.norm())),
    "worst_energy_drift": Quantity(
        _ENERGY_DRIFT, lambda _, run, xp: drift(xp, run.conserved_energy())
    ),
}
