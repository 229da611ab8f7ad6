"""`kind: dynamics`: how an excitation spreads, averaged over disorder."""

from nanoring_engine.kinds.dynamics.plan import DynamicsPlan
from nanoring_engine.kinds.dynamics.spec import DynamicsSpec

__all__ = ["DynamicsPlan", "DynamicsSpec"]
