"""Turns `?time=0:100&site=8` into a slice of a variable, without reading it."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import xarray as xr
from fastapi import Request

from nanoring_engine.base.arrays import HostArray
from nanoring_engine.base.errors import refusal
from nanoring_engine.base.validation import choose_from

_MOST_VALUES = 1000
_CLOSE = 1e-4  # of the grid's spacing, so that 0.3927 finds π/8
SELECTION = {
    "parameters": [
        {
            "name": "selection",
            "in": "query",
            "description": "For any coordinate, in its units: one value (`site=8`), a range "
            "with both ends included (`time=0:100`), or a list (`site=0,8`).",
            "schema": {"type": "object", "additionalProperties": {"type": "string"}},
            "example": {"time": "0:10"},
        }
    ]
}

Data = TypeVar("Data", xr.DataArray, xr.Dataset)
Indexer = int | slice | list[int]


def selection_of(request: Request, *options: str) -> list[tuple[str, str]]:
    pairs = request.query_params.multi_items()
    return [(name, text) for name, text in pairs if name not in ("format", *options)]


def select(array: Data, query: Sequence[tuple[str, str]]) -> Data:
    """One value drops its dimension. `a:b` includes both ends, and `a,b,c` keeps its order."""
    indexers: dict[str, Indexer] = {}
    for name, text in query:
        if name not in array.coords:
            choices = [*map(str, array.coords), "format"]
            raise refusal(name, text, "not one of its coordinates", choose_from(choices, name))
        dim = str(array.coords[name].dims[0])
        if dim in indexers:
            raise refusal(name, text, f"{dim} is selected twice", "Give one list, such as 0,8.")
        indexers[dim] = _indexer(name, text, array.coords[name].values)
    return array.isel(indexers)


def _indexer(name: str, text: str, grid: HostArray) -> Indexer:
    if ":" in text and grid.dtype.kind in "if":
        return _span(name, text, grid)
    words = text.split(",")
    if len(words) > _MOST_VALUES:
        raise refusal(name, text, f"over {_MOST_VALUES} values", "Give a range, such as 0:100.")
    found = [_position(name, word, grid) for word in words]
    return found if len(found) > 1 else found[0]


def _span(name: str, text: str, grid: HostArray) -> Indexer:
    first, _, last = text.partition(":")
    low = _number(name, first, text) if first else -np.inf
    high = _number(name, last, text) if last else np.inf
    margin = _margin(grid)
    inside = np.flatnonzero((grid >= low - margin) & (grid <= high + margin))
    if not len(inside):
        remedy = f"Give a range that meets {grid.min():g}:{grid.max():g}, with its lower end first."
        raise refusal(name, text, "selects nothing", remedy)
    start, stop = int(inside[0]), int(inside[-1]) + 1
    return slice(start, stop) if stop - start == len(inside) else [int(each) for each in inside]


def _position(name: str, word: str, grid: HostArray) -> int:
    if grid.dtype.kind not in "if":
        labels = [str(label) for label in grid]
        if word not in labels:
            raise refusal(name, word, "no such label", choose_from(labels[:50], word))
        return labels.index(word)
    distance = np.abs(grid - _number(name, word, word))
    nearest = int(distance.argmin())
    if distance[nearest] > _margin(grid):
        remedy = f"The nearest is {grid[nearest]:.10g}; or give a range, such as 0:100."
        raise refusal(name, word, "not on the grid", remedy)
    if (distance == distance[nearest]).sum() > 1:
        raise refusal(name, word, "matches several entries", f"Give the range {word}:{word}.")
    return nearest


def _margin(grid: HostArray) -> float:
    gaps = np.diff(np.unique(grid))
    return _CLOSE * float(gaps.min()) if len(gaps) else 1e-9 * abs(float(grid[0]))


def _number(name: str, word: str, text: str) -> float:
    try:
        if np.isfinite(value := float(word)):
            return value
    except ValueError:
        pass
    raise refusal(name, text, "not a selection", "Give a number, a range a:b or a list a,b,c.")
