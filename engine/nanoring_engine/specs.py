"""The way into the engine: from a spec, as JSON holds it, to a `Plan`."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import Field, TypeAdapter

from nanoring_engine.errors import refusal
from nanoring_engine.kinds.dynamics import DynamicsPlan, DynamicsSpec
from nanoring_engine.plan import Plan
from nanoring_engine.validation import validate

Spec: TypeAlias = Annotated[DynamicsSpec, Field(discriminator="kind")]

# Small specs that show each part. The OpenAPI document carries them.
EXAMPLES: dict[str, dict[str, Any]] = {
    "one clean LH2 ring": {"kind": "dynamics"},
    "a disordered ring with a sink": {
        "kind": "dynamics",
        "disorder": {"site_sigma_cm1": 100},
        "ensemble": {"realizations": 20, "seed": 1},
        "sink": {"rate_cm1": 167, "sites": [0]},
        "output": {"variables": ["population", "sink_probability"], "samples": ["population"]},
    },
    "a dimer with a local mode": {
        "kind": "dynamics",
        "system": {"type": "custom", "hamiltonian_cm1": [[12410, -88], [-88, 12530]]},
        "phonons": {"type": "local", "modes": [{"frequency_cm1": 180, "huang_rhys": 0.1}]},
        "initial_state": {"type": "exciton", "level": 1},
        "time": {"stop_fs": 500, "step_fs": 5},
    },
}

_ADAPTER: TypeAdapter[Spec] = TypeAdapter(Spec)
_DEEPEST = 16


def plan_for(spec: Spec) -> Plan:
    return DynamicsPlan(spec)


def make_plan(data: object) -> Plan:
    """Raises `SpecError` for a spec that cannot be run."""
    return plan_for(validate(_ADAPTER, data))


def as_json_data(value: object, depth: int = 0) -> Any:
    """Turn the arrays, tuples and NumPy numbers in a spec into lists and plain numbers."""
    if depth > _DEEPEST:
        raise refusal("spec", value, f"nested over {_DEEPEST} deep", "Check its brackets.")
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: as_json_data(each, depth + 1) for key, each in value.items()}
    if isinstance(value, list | tuple | range):
        return [as_json_data(each, depth + 1) for each in value]
    return value
