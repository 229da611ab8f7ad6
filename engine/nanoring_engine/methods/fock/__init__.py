"""The whole wave function, with a bound on the number of phonons."""

from nanoring_engine.methods.fock.method import Fock
from nanoring_engine.methods.fock.spec import FockSolver

__all__ = ["Fock", "FockSolver"]
