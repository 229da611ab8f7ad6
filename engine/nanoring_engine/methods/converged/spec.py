"""The converged method's part of a spec."""

from typing import Literal, Self

from pydantic import Field

from nanoring_engine.base.validation import Model, Positive


class ConvergedSolver(Model):
    """Fock for discrete modes or HEOM for a spectral density, with its cutoffs found for you."""

    method: Literal["converged"] = "converged"
    """Finds the cutoffs that meet `target_error`."""
    target_error: float = Field(0.01, ge=1e-6, le=0.3)
    """The largest truncation error of the mean population at any time and site, or of a spectrum as
    a fraction of its peak."""
    budget_cpu_seconds: Positive = 600
    """The most that the search for the cutoffs may cost, in estimated s on one core. The ensemble
    is computed after it."""

    def completed(self) -> Self:
        return self
