"""HEOM's part of a spec."""

from typing import Literal

from pydantic import Field

from nanoring_engine.methods.controls import Controls, Precision, Tolerance

DEEPEST, MOST_BATH_TERMS = 200, 12


class HeomSolver(Controls):
    """The hierarchical equations of motion, for phonons of the type `spectral_density`."""

    method: Literal["heom"] = "heom"
    """The hierarchical equations of motion."""
    depth: int = Field(4, ge=1, le=DEEPEST)
    """The number of tiers of auxiliary matrices."""
    bath_terms: int = Field(1, ge=0, le=MOST_BATH_TERMS)
    """The Padé poles of the Bose function. Where the bath's correlation function is fitted instead,
    each one more asks for a third of the error."""
    tolerance: Tolerance = None
    precision: Precision = "double"
