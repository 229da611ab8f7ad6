"""D1's part of a spec."""

from typing import Literal, Self

from pydantic import Field

from nanoring_engine.base.errors import refusal
from nanoring_engine.methods.controls import Controls, MaxSteps, Precision, Tolerance


# Generated clients know it by this name, from the OpenAPI document.
class Solver(Controls):
    """The Davydov D1 ansatz: fast at any size, but an approximation."""

    method: Literal["d1"] = "d1"
    """The Davydov D1 ansatz: fast, and approximate."""
    max_phonons: int | None = Field(None, ge=1, le=200)
    """Always null: D1 has no cutoff."""
    tolerance: Tolerance = None
    precision: Precision = "double"
    max_steps: MaxSteps = 1_000_000
    """A trajectory that needs more steps fails the job."""

    def completed(self) -> Self:
        if self.max_phonons:
            fault, remedy = "the method d1 has no cutoff", 'Leave it out, or add "method": "fock".'
            raise refusal("solver.max_phonons", self.max_phonons, fault, remedy)
        return super().completed()
