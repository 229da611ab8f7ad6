"""`kind: check`: how wrong a spec's result is, from statistics, integration and the ansatz."""

from nanoring_engine.kinds.check.plan import CheckOptions, CheckPlan, CheckSpec

__all__ = ["CheckOptions", "CheckPlan", "CheckSpec"]
