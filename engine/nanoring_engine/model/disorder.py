"""Static disorder, and the random numbers behind it."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from nanoring_engine.base.arrays import Floats, HostArray
from nanoring_engine.base.errors import refusal
from nanoring_engine.base.validation import Model, NonNegative
from nanoring_engine.base.variables import Keep, Variable
from nanoring_engine.model.systems import Aggregate

Target = Annotated[float, Field(gt=0, le=1e7)]


class Ensemble(Model):
    """Which draws of the disorder are averaged."""

    realizations: int = Field(1, ge=1, le=10**9)
    """How many. With a target, at most."""
    seed: int = Field(1, ge=0, lt=2**63)
    """With its own index, the seed fixes each realization's random numbers."""
    target_sem: dict[str, Target] = Field({}, max_length=100)
    """For some variables or summaries, a standard error in their units. The job stops once all are
    met everywhere, but not before 32 realizations, nor later than `realizations`."""


@dataclass(frozen=True)
class Draws:
    """Some realizations of the disorder."""

    site: Floats  # (realizations, N) cm⁻¹
    coupling: Floats  # (realizations, bonds) cm⁻¹

    def hamiltonians(self, aggregate: Aggregate) -> Floats:
        """(realizations, N, N) in cm⁻¹, less the mean site energy of the clean system."""
        sites = np.arange(len(aggregate.hamiltonian))
        drawn = np.tile(aggregate.hamiltonian, (len(self.site), 1, 1))
        drawn[:, sites, sites] -= aggregate.mean_energy
        drawn[:, sites, sites] += self.site
        first, second = aggregate.bonds.T
        drawn[:, first, second] += self.coupling
        drawn[:, second, first] += self.coupling
        return drawn

    def arrays(self) -> dict[str, HostArray]:
        return {"site_disorder": self.site, "coupling_disorder": self.coupling}


class Disorder(Model):
    """Independent Gaussians. Widths are standard deviations, not FWHM."""

    site_sigma_cm1: NonNegative = 0
    """The width of each site energy in cm⁻¹."""
    coupling_sigma_cm1: NonNegative = 0
    """The width of each bond's coupling in cm⁻¹."""

    @property
    def is_clean(self) -> bool:
        return not (self.site_sigma_cm1 or self.coupling_sigma_cm1)

    @property
    def half_width(self) -> float:
        """About how far the disorder moves the outermost levels, cm⁻¹."""
        return 2 * self.site_sigma_cm1 + 3 * self.coupling_sigma_cm1

    def check(self, bonds: int) -> None:
        if self.coupling_sigma_cm1 and not bonds:
            raise refusal(
                "disorder.coupling_sigma_cm1",
                self.coupling_sigma_cm1,
                "the system has no bonds for it to act on",
                "List the pairs of sites in system.bonds, or give 0.",
            )

    def variables(self) -> dict[str, Variable]:
        """The draws, as they are stored with a result."""
        stored = {}
        if self.site_sigma_cm1:
            name = "drawn shift of the site energy"
            stored["site_disorder"] = Variable(("site",), "cm-1", name, Keep.SAMPLES)
        if self.coupling_sigma_cm1:
            name = "drawn shift of the coupling"
            stored["coupling_disorder"] = Variable(("bond",), "cm-1", name, Keep.SAMPLES)
        return stored

    def draw(self, aggregate: Aggregate, seed: int, realizations: range) -> Draws:
        """Realization i takes N + bonds standard normals from the stream (seed, i), sites first.

        It takes them whatever the widths are, so specs that differ in a width share their draws.
        """
        sites = len(aggregate.hamiltonian)
        normals = np.empty((len(realizations), sites + len(aggregate.bonds)))
        for row, index in zip(normals, realizations, strict=True):
            stream = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(index,)))
            np.random.Generator(stream).standard_normal(out=row)
        return Draws(
            self.site_sigma_cm1 * normals[:, :sites], self.coupling_sigma_cm1 * normals[:, sites:]
        )
