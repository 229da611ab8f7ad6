"""The times at which results are stored."""

from typing import Self

import numpy as np
from pydantic import model_validator

from nanoring_engine.base.arrays import Floats
from nanoring_engine.base.errors import refusal
from nanoring_engine.base.validation import Model, Positive


class TimeGrid(Model):
    """Output times from 0 to the stop. The integrator chooses its own steps."""

    stop_fs: Positive = 300
    """The last time in fs."""
    step_fs: Positive = 1
    """The spacing in fs. It must divide `stop_fs`."""

    @property
    def count(self) -> int:
        return round(self.stop_fs / self.step_fs) + 1

    @model_validator(mode="after")
    def _step_divides_stop(self) -> Self:
        steps = max(self.count - 1, 1)
        if abs(steps * self.step_fs - self.stop_fs) > 1e-9 * self.stop_fs:
            raise refusal(
                "step_fs",
                self.step_fs,
                f"does not divide stop_fs = {self.stop_fs:g}",
                f"Give step_fs = {self.stop_fs / steps:.12g}, "
                f"or stop_fs = {steps * self.step_fs:.12g}.",
            )
        return self

    def values(self) -> Floats:
        # Dividing last gives 0.3 where 3 × 0.1 would not, so that selection by value works.
        return np.arange(self.count) * self.stop_fs / (self.count - 1)
