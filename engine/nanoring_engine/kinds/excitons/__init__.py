"""`kind: exciton_statistics`: the levels of the disordered Hamiltonian, without phonons."""

from nanoring_engine.kinds.excitons.plan import ExcitonPlan, ExcitonSpec

__all__ = ["ExcitonPlan", "ExcitonSpec"]
