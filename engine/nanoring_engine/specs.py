"""The way into the engine: from a spec, as JSON holds it, to a `Plan`."""

from collections.abc import Callable
from typing import Annotated, Any, TypeAlias

from pydantic import Field, TypeAdapter

from nanoring_engine.base.limits import Limits, Unlimited
from nanoring_engine.base.validation import validate
from nanoring_engine.ensembles.plan import Plan
from nanoring_engine.kinds.check import CheckOptions, CheckPlan, CheckSpec
from nanoring_engine.kinds.ensembles import PLANS, AnyEnsemble, Base
from nanoring_engine.kinds.sweep import SweepPlan, SweepSpec

__all__ = ["Base", "CheckOptions", "Spec", "check_of", "make_plan", "plan_for", "spec_of"]

Spec: TypeAlias = Annotated[AnyEnsemble | SweepSpec | CheckSpec, Field(discriminator="kind")]

_PLANS: dict[str, Callable[[Any, Limits], Plan]] = {**PLANS, "sweep": SweepPlan, "check": CheckPlan}
_ADAPTER: TypeAdapter[Spec] = TypeAdapter(Spec)


def plan_for(spec: Spec, limits: Limits) -> Plan:
    plan = _PLANS[spec.kind](spec, limits)
    plan.check_cost(limits)
    return plan


def spec_of(data: object) -> Spec:
    return validate(_ADAPTER, data)


def make_plan(data: object) -> Plan:
    """Under no limits. Raises `SpecError` for a spec that cannot be run."""
    spec = spec_of(data)
    return _PLANS[spec.kind](spec, Unlimited())


def check_of(base: Base, options: CheckOptions) -> Spec:
    given = {name: getattr(options, name) for name in CheckOptions.model_fields}
    return CheckSpec(kind="check", base=base, **given)
