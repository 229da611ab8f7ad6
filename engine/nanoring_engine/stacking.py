"""Puts the results at the points of a grid together as one lazy Dataset."""

import itertools
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from nanoring_engine.arrays import HostArray, Indices
from nanoring_engine.variables import Coordinate


def union(grids: Sequence[HostArray]) -> HostArray:
    distinct = list(
        {id(each) if each.dtype == object else each.tobytes(): each for each in grids}.values()
    )
    if all(np.array_equal(each, distinct[0]) for each in distinct[1:]):
        return distinct[0]
    return np.unique(_rounded(np.concatenate(distinct)))


def _rounded(grid: HostArray) -> HostArray:
    return np.round(grid, 9) if grid.dtype.kind == "f" else grid


def stack(axes: Sequence[Coordinate], results: Sequence[xr.Dataset | None]) -> xr.Dataset:
    """The results come in C order. Where points differ in a coordinate the Dataset has all of its
    values, and what a point lacks is NaN, or empty text."""
    found = [each for each in results if each is not None]
    names = dict.fromkeys(name for each in found for name in each.variables)
    coords = {axis.dim: axis.as_variable() for axis in axes}
    arrays, grids, places = {}, {}, {}
    for name in names:
        having = [each.variables[name] for each in found if name in each.variables]
        if having[0].dims == (name,):
            grids[name] = grid = union([each.values for each in having])
            coords[str(name)] = xr.Variable(name, grid, having[0].attrs)
            places[name] = [_places(each, name, grid) for each in results]
    for name in names.keys() - grids.keys():
        variables = [None if each is None else each.variables.get(name) for each in results]
        first, *others = (each for each in variables if each is not None)
        is_label = any(name in each.coords for each in found)
        fits = first.shape == tuple(len(grids[dim]) for dim in first.dims)
        if is_label and fits and all(np.array_equal(first, each) for each in others):
            coords[str(name)] = xr.Variable(first.dims, first.values, first.attrs)
        else:
            lazy = _Stacked([len(axis.values) for axis in axes], variables, grids, places)
            dims = (*(axis.dim for axis in axes), *first.dims)
            arrays[name] = xr.Variable(dims, indexing.LazilyIndexedArray(lazy), first.attrs)
    return xr.Dataset({name: arrays[name] for name in names if name in arrays}, coords)


def _places(result: xr.Dataset | None, dim: Hashable, grid: HostArray) -> Indices | None:
    """Where a point's entries lie in the whole grid. None if it has them all."""
    if result is None or result.sizes.get(dim, len(grid)) == len(grid):
        return None
    return np.searchsorted(grid, _rounded(result[dim].values))


class _Stacked(BackendArray):
    def __init__(
        self,
        counts: Sequence[int],
        variables: Sequence[xr.Variable | None],
        grids: Mapping[Hashable, HostArray],
        places: Mapping[Hashable, Sequence[Indices | None]],
    ) -> None:
        first = next(each for each in variables if each is not None)
        self._variables, self._places = variables, [places[dim] for dim in first.dims]
        self._points = np.arange(math.prod(counts)).reshape(counts)
        self.shape = (*counts, *(len(grids[dim]) for dim in first.dims))
        is_text = first.dtype.kind not in "ifc"
        self.dtype = np.dtype(object) if is_text else np.result_type(first.dtype, float)
        self._fill = (
            "" if is_text else complex(np.nan, np.nan) if first.dtype.kind == "c" else np.nan
        )

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[int | slice, ...]) -> HostArray:
        spans = [k if isinstance(k, slice) else slice(k, k + 1) for k in key]
        wanted = [np.arange(size)[span] for size, span in zip(self.shape, spans, strict=True)]
        out, outer = (
            np.full([len(each) for each in wanted], self._fill, self.dtype),
            self._points.ndim,
        )
        points = self._points[tuple(spans[:outer])]
        for at in itertools.product(*map(range, points.shape)):
            if (variable := self._variables[points[at]]) is None:
                continue
            sources: list[slice | Indices] = []
            targets = []
            for span, indices, places in zip(
                spans[outer:], wanted[outer:], self._places, strict=True
            ):
                if (own := places[points[at]]) is None:
                    sources.append(span)
                    targets.append(np.arange(len(indices)))
                else:
                    _, source, target = np.intersect1d(own, indices, return_indices=True)
                    sources.append(source)
                    targets.append(target)
            if all(map(len, targets)):
                where: tuple[Any, ...] = (*at, *np.ix_(*targets))
                out[where] = variable[tuple(sources)].values[()]
        return out[(*(slice(None) if isinstance(k, slice) else 0 for k in key), ...)]
