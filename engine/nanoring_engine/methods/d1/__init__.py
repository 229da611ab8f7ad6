"""The Davydov D1 ansatz: a coherent state of the phonons for each site."""

from nanoring_engine.methods.d1.method import D1
from nanoring_engine.methods.d1.spec import Solver as D1Solver

__all__ = ["D1", "D1Solver"]
