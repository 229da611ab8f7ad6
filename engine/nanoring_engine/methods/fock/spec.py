"""Fock's part of a spec."""

from typing import Literal, Self

from pydantic import Field

from nanoring_engine.base.validation import added
from nanoring_engine.methods.controls import Controls, MaxSteps, Precision, Tolerance


class FockSolver(Controls):
    """The whole wave function of the exciton and discrete modes, up to a number of phonons."""

    method: Literal["fock"] = "fock"
    """The whole wave function, up to `max_phonons` quanta."""
    max_phonons: int | None = Field(None, ge=1, le=200)
    """The most quanta in all modes together. By default 4."""
    tolerance: Tolerance = None
    precision: Precision = "double"
    max_steps: MaxSteps = 1_000_000
    """Ignored: the number of steps is known beforehand."""
    negligible_occupation: float = added(0.0, ge=0, le=0.1)
    """The coldest modes are taken at 0 K while their thermal occupations add up to at most this. No
    population changes by more."""

    @property
    def quanta(self) -> int:
        return self.max_phonons or 4

    def completed(self) -> Self:
        return super().completed().model_copy(update={"max_phonons": self.quanta})
