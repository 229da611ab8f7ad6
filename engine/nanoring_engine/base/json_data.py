"""From a spec as a program builds it to one as JSON holds it."""

import itertools
import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from nanoring_engine.base.errors import printable, refusal

_DEEPEST = 16
_MOST_CONTAINERS = 1_000_000  # a few lines of YAML aliases can stand for billions


def as_json_data(value: object) -> Any:
    """Turn arrays, tuples, paths and NumPy numbers into lists, text and plain numbers."""
    return _plain(value, "", 0, itertools.count())


def _plain(value: object, field: str, depth: int, containers: Iterator[int]) -> Any:
    if value is None or type(value) in {bool, int, float, str}:
        return value
    if depth > _DEEPEST or next(containers) > _MOST_CONTAINERS:
        fault = f"nested over {_DEEPEST} deep, or has over {_MOST_CONTAINERS:,} lists and objects"
        raise refusal(field, None, fault, "Check its brackets and aliases.")
    if isinstance(value, Mapping):
        prefix = f"{field}." if field else ""
        return {str(k): _plain(v, f"{prefix}{k}", depth + 1, containers) for k, v in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(each, field, depth + 1, containers) for each in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        if array.dtype.kind == "f" or (array.dtype.kind == "c" and not array.imag.any()):
            return array.real.astype(float).tolist()
        return _plain(array.tolist(), field, depth + 1, containers)
    remedy = "Give real numbers, text, lists, arrays and mappings."
    raise refusal(field, value, f"a spec cannot hold a {type(value).__name__}", remedy)


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """For `json.loads`, which would let the last of two equal fields win."""
    found: dict[str, Any] = {}
    for name, value in pairs:
        if name in found:
            raise ValueError(f"the field '{printable(name)}' is given twice")
        found[name] = value
    return found
