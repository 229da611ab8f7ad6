"""What the kinds that propagate an exciton with its phonons share."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np
import psutil
import xarray as xr

from nanoring_engine.base.arrays import Complexes, DeviceArray, Floats, Namespace
from nanoring_engine.base.errors import refusal
from nanoring_engine.base.limits import Limits, rounded
from nanoring_engine.base.variables import Coordinate, Keep, Variable
from nanoring_engine.ensembles.plan import ReadSamples
from nanoring_engine.kinds.common import DisorderPlan, EnsembleSpec
from nanoring_engine.methods.cost import Size
from nanoring_engine.methods.problem import Problem, Solution, Solver
from nanoring_engine.model.bath import Bath, Modes
from nanoring_engine.model.phonons import Dispersive, Phonons, SpectralDensity
from nanoring_engine.model.time_grid import TimeGrid

TOP_SHELL = Variable((), "1", "largest weight in the top phonon shell", Keep.WORST)
NORM_DRIFT = Variable((), "1", "largest change of the norm", Keep.WORST)
ENERGY_DRIFT = Variable((), "cm-1", "largest change of the conserved energy", Keep.WORST)
HEAVY_TOP_SHELL = 0.01
_LARGE_TAIL = 0.05  # of the reorganization energy


class PropagationSpec(EnsembleSpec):
    phonons: Phonons = Dispersive()
    """The molecules' vibrations."""
    time: TimeGrid = TimeGrid()
    solver: Solver = Solver()

    def completed(self) -> Self:
        phonons, solver = self.phonons.completed(self.system.size), self.solver.completed()
        return super().completed().model_copy(update={"phonons": phonons, "solver": solver})


class PropagationPlan(DisorderPlan):
    spec: PropagationSpec
    keep_states = False

    def __init__(self, spec: PropagationSpec, limits: Limits) -> None:
        super().__init__(spec, limits)
        per_site, time = spec.phonons.per_site, spec.time
        limits.check("modes", self.sites * per_site, "phonons", f"{per_site} modes for each site")
        limits.check("times", time.count, "time.step_fs", time.step_fs)
        self.sizes |= {"time": time.count, "mode": per_site, "phonon": self.sites * per_site}

    @property
    def stop_fs(self) -> float:
        """The last time that a trajectory reaches."""
        return self.spec.time.stop_fs

    @property
    def output_count(self) -> int:
        return self.spec.time.count

    @cached_property
    def damping(self) -> Floats | None:
        return None

    @cached_property
    def bath(self) -> Bath:
        return self.spec.phonons.build(self.sites)

    @cached_property
    def modes(self) -> Modes:
        return self.bath.propagated(self.stop_fs, self.spec.solver.allowed_error)

    @cached_property
    def size(self) -> Size:
        """Of one trajectory."""
        bath, coupled = self.bath, self.modes.coupled
        loss = 0.0 if self.damping is None else float(np.abs(self.damping).sum(axis=1).max())
        warmth = np.ones(len(coupled))
        warmth[self.modes.partners] += 2 * self.modes.warmth
        force = math.sqrt(
            warmth @ bath.strength[coupled] ** 2 / (self.sites if bath.is_local else 1)
        )
        return Size(
            sites=self.sites,
            modes=len(self.modes),
            is_local=bath.is_local,
            times=self.output_count,
            stop_fs=self.stop_fs,
            exciton_cm1=self.aggregate.half_width + self.spec.disorder.half_width + loss,
            phonon_cm1=float(bath.frequency[coupled].max(initial=0)),
            force_cm1=force,
            keep_states=self.keep_states,
            solver=self.spec.solver,
        )

    def check_fock_fits(self, limits: Limits) -> None:
        if self.spec.solver.method != "fock":
            return
        size, room = self.size, psutil.virtual_memory().total
        if not limits.allows("memory_bytes", size.bytes):
            room = limits.max_memory_bytes
        if size.bytes > room:
            raise refusal(
                "solver.max_phonons",
                self.spec.solver.max_phonons,
                f"{size.sites} sites and {size.modes} modes then have {rounded(size.fock_states)} "
                f"states, which need {rounded(size.bytes)} bytes of the {rounded(room)} there are",
                "Give fewer phonons or modes, or use the method d1.",
            )

    def problem_of(
        self, realizations: Sequence[int], hamiltonian: Floats, start: Complexes, times_fs: Floats
    ) -> Problem:
        modes, dipoles = self.modes, self.aggregate.dipoles
        return Problem(
            hamiltonian=hamiltonian,
            amplitudes=start,
            frequency=modes.frequency,
            coupling=modes.coupling,
            times_fs=times_fs,
            realizations=realizations,
            dipole_products=np.zeros(hamiltonian.shape[1:])
            if dipoles is None
            else dipoles @ dipoles.T,
            damping=self.damping,
            keep_states=self.keep_states,
            partners=modes.partners,
            warmth=modes.warmth,
        )

    def coordinates(self) -> dict[str, Coordinate]:
        frequency, per_site = self.bath.frequency, self.sizes["mode"]
        factors = (self.bath.strength[:per_site] / np.maximum(frequency[:per_site], 1e-300)) ** 2
        return super().coordinates() | {
            "time": Coordinate("time", self.spec.time.values(), "fs", "time"),
            "phonon": self.counted("phonon", "mode of the whole bath"),
            "phonon_frequency": Coordinate("phonon", frequency, "cm-1", "phonon frequency"),
            "mode": self.counted("mode", "mode of a site"),
            "mode_frequency": Coordinate("mode", frequency[:per_site], "cm-1", "mode frequency"),
            "mode_huang_rhys": Coordinate("mode", factors, "1", "Huang–Rhys factor of the mode"),
        }

    def derive(self, means: xr.Dataset, samples: ReadSamples) -> xr.Dataset:
        if not isinstance(phonons := self.spec.phonons, SpectralDensity):
            return means
        name = "time up to which the modes give the bath's correlation function"
        valid = phonons.cut().valid_until_fs(phonons.temperature_k)
        modes = {n: c.as_variable() for n, c in self.coordinates().items() if c.dim == "mode"}
        until = xr.Variable((), valid, Variable((), "fs", name).attributes())
        return means.assign_coords(modes).assign(bath_valid_until=until)

    def warnings(self, result: xr.Dataset) -> list[str]:
        found = []
        if isinstance(phonons := self.spec.phonons, SpectralDensity):
            if (valid := float(result["bath_valid_until"])) < self.stop_fs:
                found.append(
                    f"The {phonons.mode_count} modes stand for the spectral density only up to "
                    f"{valid:.0f} fs, and the run goes to {self.stop_fs:g} fs. Raise "
                    "phonons.mode_count in proportion."
                )
            if (tail := 1 - phonons.cut().kept_share) > _LARGE_TAIL:
                found.append(
                    f"{tail:.0%} of the reorganization energy lies above the cutoff, and was "
                    "given to the modes below it. Raise phonons.max_frequency_cm1."
                )
        if (weight := float(result.get("worst_top_shell_weight", 0))) > HEAVY_TOP_SHELL:
            found.append(
                f"The top phonon shell holds up to {weight:.2g} of the state, so the Fock space "
                "may be too small. Raise solver.max_phonons, and compare."
            )
        return found


def norm(solution: Solution) -> DeviceArray:
    return solution.population.sum(axis=2, dtype=float)


def conserved_energy(solution: Solution) -> DeviceArray:
    """What the solver conserves: without the mean site energy, and with twins counted negative."""
    exciton = solution.exciton_energy.astype(float)
    return exciton + solution.phonon_energy + solution.interaction_energy


def drift(xp: Namespace, values: DeviceArray) -> DeviceArray:
    """Of each trajectory."""
    return xp.abs(values - values[:, :1]).max(axis=1)
