"""The hierarchical equations of motion, for a continuous bath."""

from nanoring_engine.methods.heom.method import Heom
from nanoring_engine.methods.heom.spec import HeomSolver

__all__ = ["Heom", "HeomSolver"]
