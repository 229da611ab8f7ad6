"""The numerical controls that the methods' parts of the `solver` spec share."""

from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from pydantic import Field

from nanoring_engine.base.errors import refusal
from nanoring_engine.base.validation import Model

Tolerance = Annotated[
    float | None,
    Field(
        ge=1e-13,
        le=1e-3,
        description="The error allowed in the state in one step. By default 1e-7, or 1e-5 in "
        "single precision.",
    ),
]
Precision = Annotated[
    Literal["double", "single"],
    Field(description="The floating point format. Statistics are always taken in double."),
]
MaxSteps = Annotated[int, Field(ge=1, le=10**9)]

DEFAULT_TOLERANCE = {"double": 1e-7, "single": 1e-5}
_TIGHTEST_SINGLE = 1e-6


class Controls(Model):
    # Each method declares these itself, because the order of fields is part of a spec's identity.
    if TYPE_CHECKING:
        tolerance: Tolerance = None
        precision: Precision = "double"

    @property
    def allowed_error(self) -> float:
        return self.tolerance or DEFAULT_TOLERANCE[self.precision]

    @property
    def real(self) -> np.dtype[np.floating]:
        return np.dtype(np.float32 if self.precision == "single" else np.float64)

    def completed(self) -> Self:
        if self.precision == "single" and self.allowed_error < _TIGHTEST_SINGLE:
            raise refusal(
                "solver.tolerance",
                self.tolerance,
                "single precision cannot meet it",
                f"Give {_TIGHTEST_SINGLE} or more, leave it out, or use double precision.",
            )
        return self.model_copy(update={"tolerance": self.allowed_error})
