"""The static disorder of a spec. draws.py gives its realizations."""

from typing import Annotated, Self

import numpy as np
from pydantic import Discriminator, Field, Tag

from nanoring_engine.base.errors import refusal
from nanoring_engine.base.validation import (
    PLAIN_ZERO,
    Model,
    NonNegative,
    Positive,
    Table,
    added,
    by_shape,
)
from nanoring_engine.model.matrices import check_pattern, symmetric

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


class CorrelationLength(Model):
    """Sites at a distance r have the correlation e^{−r/ℓ}."""

    length_angstrom: Positive
    """ℓ in Å."""


Widths = Annotated[
    Annotated[NonNegative, Tag("(number)")]
    | Annotated[list[NonNegative], Field(min_length=1, fail_fast=True), Tag("(list)")],
    Discriminator(lambda value: "(list)" if isinstance(value, list) else "(number)"),
]
Correlation = Annotated[
    Annotated[float, Field(ge=-1, le=1), PLAIN_ZERO, Tag("(number)")]
    | Annotated[Table, Tag("(list)")]
    | Annotated[CorrelationLength, Tag("(object)")],
    Discriminator(by_shape),
]


class Disorder(Model):
    """Gaussians. Widths are standard deviations, not FWHM."""

    site_sigma_cm1: Widths = 0
    """The width of each site energy in cm⁻¹: one number, or a list that repeats over the sites."""
    coupling_sigma_cm1: NonNegative = 0
    """The width of each bond's coupling in cm⁻¹."""
    site_correlation: Correlation = added(0.0)
    """Of the site energies: one number for all pairs, a matrix, or a length."""
    position_sigma_angstrom: NonNegative = added(0.0, le=1000)
    """The width of each coordinate of each site, in Å."""
    orientation_sigma_deg: NonNegative = added(0.0, le=180)
    """The width of each of two angles by which a dipole is turned, in degrees."""

    @property
    def is_geometric(self) -> bool:
        return bool(self.position_sigma_angstrom or self.orientation_sigma_deg)

    @property
    def is_clean(self) -> bool:
        return not (np.any(self.site_sigma_cm1) or self.coupling_sigma_cm1 or self.is_geometric)

    def completed(self, sites: int, bonds: int) -> Self:
        if self.coupling_sigma_cm1 and not bonds:
            raise refusal(
                "disorder.coupling_sigma_cm1",
                self.coupling_sigma_cm1,
                "the system has no bonds for it to act on",
                "List the pairs of sites in system.bonds, or give 0.",
            )
        self._check_correlation(sites)
        if not isinstance(widths := self.site_sigma_cm1, list):
            return self
        check_pattern("disorder.site_sigma_cm1", widths, sites)
        return (
            self.model_copy(update={"site_sigma_cm1": widths[0]}) if len(set(widths)) == 1 else self
        )

    def _check_correlation(self, sites: int) -> None:
        field, given = "disorder.site_correlation", self.site_correlation
        if isinstance(given, CorrelationLength):
            return
        if isinstance(given, list):
            matrix = symmetric(field, given, sites)
            for at in np.flatnonzero(np.abs(np.diag(matrix) - 1) > 1e-9)[:1]:
                remedy = "Give correlations, with 1 on the diagonal. The widths are site_sigma_cm1."
                raise refusal(f"{field}[{at}][{at}]", matrix[at, at], "is not 1", remedy)
            lowest = float(np.linalg.eigvalsh(matrix)[0])
        else:
            lowest = 1 + (sites - 1) * given
        if lowest < -1e-9 * sites:
            fault = f"is not positive semidefinite: its lowest eigenvalue is {lowest:.3g}"
            raise refusal(field, given, fault, "No draws can have it. Weaken the correlations.")
