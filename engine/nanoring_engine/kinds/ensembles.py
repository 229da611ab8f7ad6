"""The kinds that are one ensemble each. Sweeps and checks are made of these."""

from collections.abc import Callable
from typing import Annotated, Any, TypeAlias

from pydantic import Field, TypeAdapter

from nanoring_engine.base.limits import Limits
from nanoring_engine.base.validation import validate
from nanoring_engine.kinds.common import DisorderPlan
from nanoring_engine.kinds.dynamics import DynamicsPlan, DynamicsSpec
from nanoring_engine.kinds.excitons import ExcitonPlan, ExcitonSpec
from nanoring_engine.kinds.spectra import (
    AbsorptionPlan,
    AbsorptionSpec,
    Spectrum2dPlan,
    Spectrum2dSpec,
)

AnyEnsemble: TypeAlias = DynamicsSpec | ExcitonSpec | AbsorptionSpec | Spectrum2dSpec
Base: TypeAlias = Annotated[AnyEnsemble, Field(discriminator="kind")]

PLANS: dict[str, Callable[[Any, Limits], DisorderPlan]] = {
    "dynamics": DynamicsPlan,
    "exciton_statistics": ExcitonPlan,
    "absorption": AbsorptionPlan,
    "spectrum_2d": Spectrum2dPlan,
}
_ADAPTER: TypeAdapter[Base] = TypeAdapter(Base)


def ensemble_spec(data: object) -> AnyEnsemble:
    return validate(_ADAPTER, data)


def ensemble_plan(spec: AnyEnsemble, limits: Limits) -> DisorderPlan:
    return PLANS[spec.kind](spec, limits)
