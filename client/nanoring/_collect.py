"""Several results as one Dataset."""

import itertools
import json
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from nanoring._job import Job
from nanoring_engine.base.errors import NanoringError
from nanoring_engine.base.paths import dimension_names, leaves, units_of
from nanoring_engine.base.variables import Coordinate
from nanoring_engine.ensembles.stacking import stack

_MOST_CELLS = 1_000_000


def collect(jobs: Iterable[Job]) -> xr.Dataset:
    """One lazy Dataset of finished jobs, with a dimension for each field that differs among them.

    Fields that change together share a dimension, as its further coordinates. A field that only the
    service chose, such as a spectrum's window, makes no dimension. Where no job has a combination
    of values, the Dataset has NaN. The coordinate `job` has the ids.
    """
    found = list({job.id: job for job in jobs}.values())
    _check(found)
    results = [job.dataset() for job in found]
    groups = _differences(found)
    taken = {str(name) for each in results for name in each.variables} | {"job"}
    paths = [path for group in groups for path in group]
    names = dict(zip(paths, dimension_names(paths, taken), strict=True))
    axes, places = [], []
    labels: dict[str, Coordinate] = {}
    for group in groups:
        (path, column), *others = group.items()
        values, firsts, place = np.unique(column, return_index=True, return_inverse=True)
        axes.append(Coordinate(names[path], values, units_of(path), path))
        labels |= {names[p]: Coordinate(names[path], x[firsts], units_of(p), p) for p, x in others}
        places.append(place.tolist())
    shape = [len(axis.values) for axis in axes]
    if np.prod(shape, dtype=float) > _MOST_CELLS:
        raise NanoringError(f"The jobs differ in too many ways: {', '.join(paths)}. Give fewer.")
    where = {tuple(place[at] for place in places): at for at in range(len(found))}
    if len(where) < len(found):
        raise NanoringError("Two of the jobs have the same spec. Leave one out.")
    cells = [where.get(cell) for cell in itertools.product(*map(range, shape))]
    stacked = (
        stack(axes, [None if at is None else results[at] for at in cells]) if axes else results[0]
    )
    ids = np.array(["" if at is None else found[at].id for at in cells], object).reshape(shape)
    doubts = [f"Job {job.id}: {text}" for job in found for text in job.status["warnings"]]
    coords = {name: each.as_variable() for name, each in labels.items()}
    coords["job"] = xr.Variable(
        [axis.dim for axis in axes], ids, {"units": "1", "long_name": "job"}
    )
    return stacked.assign_coords(coords).assign_attrs(
        spec=results[0].attrs["spec"],
        realizations=sum(each.attrs["realizations"] for each in results),
        warnings=json.dumps(doubts),
    )


def _check(jobs: Sequence[Job]) -> None:
    if not jobs:
        raise NanoringError("There are no jobs to collect.")
    if len(kinds := sorted({job.status["kind"] for job in jobs})) > 1:
        raise NanoringError(f"The jobs are of several kinds: {', '.join(kinds)}. Give one kind.")
    for job in jobs:
        if job.state != "succeeded" and job.refresh().state != "succeeded":
            raise NanoringError(f"Job {job.id} is {job.state}. Give only jobs that have succeeded.")


def _differences(jobs: Sequence[Job]) -> list[dict[str, np.ndarray]]:
    """For each dimension, its fields with every job's value. Those that users gave come first."""
    specs = [dict(leaves(job.spec)) for job in jobs]
    given = {path for job in jobs for path, _ in leaves(job.submitted_spec)}
    groups: dict[tuple[int, ...], dict[str, np.ndarray]] = {}
    every = dict.fromkeys(path for spec in specs for path in spec)
    for path in sorted(every, key=lambda path: path not in given):
        column = _column([spec.get(path) for spec in specs])
        seen: dict[Any, int] = {}
        pattern = tuple(seen.setdefault(value, len(seen)) for value in column.tolist())
        if len(seen) > 1 and (path in given or pattern in groups):
            groups.setdefault(pattern, {})[path] = column
    return list(groups.values())


def _column(values: Sequence[Any]) -> np.ndarray:
    """Numbers where they all are, and otherwise text. A number that a spec leaves out is 0."""
    plain = [x[0] if isinstance(x, list) and len(x) == 1 else x for x in values]
    if all(x is None or type(x) in {int, float} for x in plain):
        return np.array([x or 0 for x in plain])
    return np.array([x if isinstance(x, str) else json.dumps(x) for x in values], object)
