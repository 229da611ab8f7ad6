"""Fock or HEOM, at cutoffs that are found for a target error."""

from nanoring_engine.methods.converged.search import Findings, Search
from nanoring_engine.methods.converged.spec import ConvergedSolver

__all__ = ["ConvergedSolver", "Findings", "Search"]
