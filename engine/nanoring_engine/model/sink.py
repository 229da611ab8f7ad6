"""The loss of excitation to a reaction centre."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field

from nanoring_engine.base.arrays import Floats
from nanoring_engine.base.errors import refusal
from nanoring_engine.base.validation import Index, Model, NonNegative, Table
from nanoring_engine.model.matrices import check_index, symmetric


class Sink(Model):
    """K → K − (i/2) γ Q. Give Q as `sites` or as `matrix`."""

    rate_cm1: NonNegative = 167
    """γ in cm⁻¹. A lone site's population falls as exp(−2πc γ t)."""
    sites: Annotated[list[Index], Field(min_length=1, fail_fast=True)] | None = None
    """Q projects on these sites. By default [0]."""
    matrix: Table | None = None
    """Q itself: real, symmetric and positive semidefinite."""

    def completed(self, size: int) -> Self:
        if self.matrix is None:
            sites = sorted(set(self.sites or [0]))
            check_index("sink.sites", sites[-1], size)
            return self.model_copy(update={"sites": sites})
        if self.sites is not None:
            raise refusal("sink.sites", self.sites, "given beside sink.matrix", "Give one of them.")
        levels = np.linalg.eigvalsh(symmetric("sink.matrix", self.matrix, size))
        if levels[0] < -1e-9 * np.abs(levels).max():
            raise refusal(
                "sink.matrix",
                self.matrix,
                f"has the eigenvalue {levels[0]:.3g}, so it would create excitation",
                "Give a positive semidefinite matrix.",
            )
        return self

    def damping(self, size: int) -> Floats:
        """Im K, (N, N) in cm⁻¹."""
        if self.matrix is not None:
            return -self.rate_cm1 / 2 * symmetric("sink.matrix", self.matrix, size)
        return np.diag(-self.rate_cm1 / 2 * np.isin(np.arange(size), self.sites or []))
