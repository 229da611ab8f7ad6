"""Puts the results at the points of a grid together as one lazy Dataset."""

import math
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import xarray as xr

from nanoring_engine.base.arrays import HostArray, Indices
from nanoring_engine.base.variables import Coordinate
from nanoring_engine.ensembles.lazy import block_at, lazy_variable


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
            arrays[name] = _stacked(axes, variables, grids, places)
    return xr.Dataset({name: arrays[name] for name in names if name in arrays}, coords)


def _places(result: xr.Dataset | None, dim: Hashable, grid: HostArray) -> Indices | None:
    """Where a point's entries lie in the whole grid. None if it has them all."""
    if result is None or result.sizes.get(dim, len(grid)) == len(grid):
        return None
    return np.searchsorted(grid, _rounded(result[dim].values))


def _stacked(
    axes: Sequence[Coordinate],
    variables: Sequence[xr.Variable | None],
    grids: Mapping[Hashable, HostArray],
    places: Mapping[Hashable, Sequence[Indices | None]],
) -> xr.Variable:
    first = next(each for each in variables if each is not None)
    counts = [len(axis.values) for axis in axes]
    dtype = np.result_type(first.dtype, float) if first.dtype.kind in "ifc" else np.dtype(object)
    fill = {"O": "", "c": complex(np.nan, np.nan), "f": np.nan}[dtype.kind]

    def fetch(wanted: list[Indices]) -> HostArray:
        out = np.full([len(each) for each in wanted], fill, dtype)
        points = np.arange(math.prod(counts)).reshape(counts)[block_at(wanted[: len(axes)])]
        for at, point in np.ndenumerate(points):
            if (variable := variables[point]) is None:
                continue
            sources, targets = [], []
            for dim, indices in zip(first.dims, wanted[len(axes) :], strict=True):
                own = places[dim][point]
                targets.append(
                    np.arange(len(indices))
                    if own is None
                    else np.flatnonzero(np.isin(indices, own))
                )
                sources.append(
                    indices if own is None else np.searchsorted(own, indices[targets[-1]])
                )
            if all(map(len, targets)):
                out[(*at, ...)][block_at(targets)] = variable[tuple(sources)].values
        return out

    dims, sizes = (
        (*(axis.dim for axis in axes), *first.dims),
        [len(grids[dim]) for dim in first.dims],
    )
    return lazy_variable(dims, counts + sizes, dtype, fetch, first.attrs)
