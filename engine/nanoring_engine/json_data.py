"""From a spec as a program builds it to one as JSON holds it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nanoring_engine.errors import refusal

_DEEPEST = 16


def as_json_data(value: object, field: str = "", depth: int = 0) -> Any:
    """Turn arrays, tuples and NumPy numbers into lists and plain numbers."""
    if depth > _DEEPEST:
        raise refusal(field, value, f"nested over {_DEEPEST} deep", "Check its brackets.")
    if value is None or type(value) in {bool, int, float, str}:
        return value
    if isinstance(value, Mapping):
        prefix = f"{field}." if field else ""
        return {str(k): as_json_data(v, f"{prefix}{k}", depth + 1) for k, v in value.items()}
    if isinstance(value, list | tuple | range):
        return [as_json_data(each, field, depth + 1) for each in value]
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        if array.dtype.kind == "c" and not array.imag.any():
            array = array.real
        plain = array.astype(float) if array.dtype.kind == "f" else array
        return (
            plain.tolist()
            if array.dtype.kind in "biuf"
            else as_json_data(plain.tolist(), field, depth + 1)
        )
    remedy = "Give real numbers, text, lists, arrays and mappings."
    raise refusal(field, value, f"a spec cannot hold a {type(value).__name__}", remedy)
