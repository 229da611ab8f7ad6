"""`kind: sweep`: a base spec at every combination of some values of its numeric fields."""

import itertools
import json
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr
from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter

from nanoring_engine.base.errors import Mistake, SpecError, refusal
from nanoring_engine.base.limits import Limits
from nanoring_engine.base.paths import PATH, assign, dimension_names, leaves, steps_of, units_of
from nanoring_engine.base.validation import Model, Number, Positive, choose_from, validate
from nanoring_engine.base.variables import Coordinate, Keep
from nanoring_engine.ensembles.plan import CompositePlan
from nanoring_engine.ensembles.stacking import stack, union
from nanoring_engine.kinds.common import DisorderPlan
from nanoring_engine.kinds.ensembles import AnyEnsemble, Base, ensemble_plan, ensemble_spec
from nanoring_engine.kinds.propagation import PropagationPlan

_LISTED_WARNINGS = 20
_SAMPLED, _GOLDEN = 24, (5**0.5 - 1) / 2


def _number(value: object) -> object:
    if type(value) not in {int, float} or not abs(value) < 2**63:  # type: ignore[arg-type]
        raise refusal("", value, "not a finite number", "Give a number, without quotes.")
    return value


# 1.0 becomes 1, so that it suits whole-number fields too, and equal sweeps have equal text.
Value = Annotated[
    int | float, BeforeValidator(_number), AfterValidator(lambda x: int(x) if x == int(x) else x)
]
_MOST_VALUES = 100_000


class Range(Model):
    """Evenly spaced values, with both ends. Give either `step` or `count`."""

    start: Number
    """The first."""
    stop: Number
    """The last."""
    step: Positive | None = None
    """The spacing. It must divide the range."""
    count: int | None = Field(None, ge=2, le=_MOST_VALUES)
    """How many there are."""

    def values(self) -> list[float]:
        if (self.step is None) == (self.count is None):
            raise refusal("", None, "a range has either a step or a count", "Give one of the two.")
        steps = self.count - 1 if self.count else abs(self.stop - self.start) / (self.step or 1)
        if abs(steps - round(steps)) > 1e-6 or steps >= _MOST_VALUES:
            fault = f"does not divide the range into under {_MOST_VALUES:,} equal parts"
            raise refusal("step", self.step, fault, "Change it, or give a count.")
        # Rounded, so that 0.3 is the number that a user would type, and finds the same point.
        scale = max(abs(self.start), abs(self.stop), 1e-100)
        every = np.linspace(self.start, self.stop, round(steps) + 1).tolist()
        return [round(each, 12 - math.ceil(math.log10(scale))) for each in every]


def _listed(given: object) -> object:
    return validate(_RANGE, given).values() if isinstance(given, dict) else given


_RANGE = TypeAdapter(Range)
Values = Annotated[
    list[Value],
    Field(min_length=1, max_length=_MOST_VALUES, fail_fast=True),
    BeforeValidator(_listed, json_schema_input_type=list[float] | Range),
]


class SweepSpec(Model):
    """One job, and one Dataset with a dimension for each axis. Earlier points are reused."""

    kind: Literal["sweep"]
    """The kind of job."""
    base: Base
    """The spec that every point starts from."""
    axes: dict[str, Values] = Field(min_length=1, max_length=6)
    """For numeric fields of the base, such as `phonons.huang_rhys`, their values or range."""


class SweepPlan(CompositePlan):
    spec: SweepSpec
    parts: list[DisorderPlan]

    def __init__(self, spec: SweepSpec, limits: Limits) -> None:
        self.spec, self.parts = spec, []
        for path, values in spec.axes.items():
            if not PATH.fullmatch(path):
                raise refusal("axes", path, "not a field", "Give a path like phonons.huang_rhys.")
            _check_is_field(path, spec.base)
            if len(set(values)) < len(values):
                raise refusal(f"axes.{path}", values, "repeats a value", "Give each once.")
        count = math.prod(map(len, spec.axes.values()))
        limits.check("points", count, "axes", f"{count} points")
        base = json.dumps(spec.base.model_dump())
        held, points = count * len(base), list(itertools.product(*spec.axes.values()))
        what = "bytes for the specs and Hamiltonians of its points"
        limits.check("sweep_bytes", held, "axes", f"{count} points", what=what)
        # All fields are checked first, because that is quick and making a plan is not.
        specs = [self._point(json.loads(base), point) for point in points]
        held += sum(
            8 * each.system.size**2 for each in specs if limits.allows("sites", each.system.size)
        )
        limits.check("sweep_bytes", held, "axes", f"{count} points", what=what)
        for point, each in zip(points, specs, strict=True):
            with self._blaming(point):
                self.parts.append(ensemble_plan(each, limits))
        _estimate_searches([each for each in self.parts if isinstance(each, PropagationPlan)])
        self.realizations = sum(part.realizations for part in self.parts)
        first = self.parts[0]
        summaries = [name for name, each in first.kept(Keep.MEAN).items() if not each.dims]
        self.pictured = [*summaries[:2], *first.pictured[::-1]][:4]

    def _point(self, data: Any, point: Sequence[float]) -> AnyEnsemble:
        for path, value in zip(self.spec.axes, point, strict=True):
            assign(data, path, value, "axes")
        with self._blaming(point):
            return ensemble_spec(data)

    @contextmanager
    def _blaming(self, point: Sequence[float]) -> Iterator[None]:
        """A mistake in a point is one in an axis, or else one in the base at that point."""

        def placed(mistake: Mistake) -> Mistake:
            if any(path.startswith(mistake.field) for path in self.spec.axes):
                return replace(mistake, field=f"axes.{mistake.field}")
            message = f"{mistake.message} ({self._describe(point)})"
            return replace(mistake, field=f"base.{mistake.field}", message=message)

        try:
            yield
        except SpecError as error:
            raise SpecError(list(map(placed, error.mistakes))) from None

    def label(self, position: int) -> str:
        lists = list(self.spec.axes.values())
        place = np.unravel_index(position, [len(values) for values in lists])
        return self._describe([values[at] for values, at in zip(lists, place, strict=True)])

    def _describe(self, point: Sequence[float]) -> str:
        return "at " + ", ".join(f"{p} = {v}" for p, v in zip(self.spec.axes, point, strict=True))

    @cached_property
    def own_bytes(self) -> int:  # type: ignore[override]
        grids: dict[str, list[np.ndarray]] = {}
        for part in self.parts:
            for name, each in part.coordinates().items():
                if name == each.dim:
                    grids.setdefault(name, []).append(each.values)
        sizes = {name: len(union(values)) for name, values in grids.items()}
        longest = max(part.realizations for part in self.parts)
        variables = {name: each for part in self.parts for name, each in part.variables.items()}
        return len(self.parts) * sum(
            math.prod(sizes[dim] for dim in each.dims)
            * each.dtype.itemsize
            * (
                self.parts[0].arrays_per_mean * (Keep.MEAN in each.keep)
                + longest * (Keep.SAMPLES in each.keep)
            )
            for each in variables.values()
            if each.keep != Keep.INTERNAL
        )

    def combine(self, results: Sequence[xr.Dataset | None]) -> xr.Dataset:
        found = {at: each for at, each in enumerate(results) if each is not None}
        taken = {str(name) for each in found.values() for name in each.variables}
        axes = list(map(self._axis, self.spec.axes, dimension_names(list(self.spec.axes), taken)))
        stacked = stack(axes, results)
        counts = [
            found[at].attrs["realizations"] if at in found else 0 for at in range(len(results))
        ]
        stacked["point_realizations"] = xr.Variable(
            [axis.dim for axis in axes],
            np.reshape(counts, [len(axis.values) for axis in axes]),
            {"units": "1", "long_name": "realizations of the point"},
        )
        if any("solver_used" in each.attrs for each in found.values()):
            used = [
                each.attrs.get("solver_used", "") if each is not None else "" for each in results
            ]
            stacked["solver_used"] = stacked["point_realizations"].variable.copy(
                data=np.array(used, object).reshape(stacked["point_realizations"].shape)
            )
            stacked["solver_used"].attrs["long_name"] = "plain solver of the point, as JSON"
        warnings = [
            f"A{self.label(at)[1:]}: {text}"
            for at, each in found.items()
            for text in json.loads(each.attrs["warnings"])
        ]
        if (more := len(warnings) - _LISTED_WARNINGS) > 0:
            warnings[_LISTED_WARNINGS:] = [f"And {more} more."]
        reasons = {
            n: why
            for each in found.values()
            for n, why in json.loads(each.attrs["omitted"]).items()
        }
        omitted = {name: why for name, why in reasons.items() if name not in stacked}
        return stacked.assign_attrs(warnings=json.dumps(warnings), omitted=json.dumps(omitted))

    def _axis(self, path: str, name: str) -> Coordinate:
        return Coordinate(name, np.array(self.spec.axes[path]), units_of(path), path)


def _estimate_searches(parts: Sequence[PropagationPlan]) -> None:
    """The cost of a search is slow to estimate, and rough. So of many, a sample speaks for all."""
    if len(parts) > _SAMPLED and parts[0].needs_search:
        places = np.arange(_SAMPLED) * _GOLDEN % 1 * len(parts)  # in step with no axis
        least, most = np.mean([parts[int(at)].cpu_seconds_range for at in places], axis=0)
        for part in parts:
            part.assume_seconds_range(float(least), float(most))


def _check_is_field(path: str, base: AnyEnsemble) -> None:
    if (first := steps_of(path)[0]) not in (fields := list(type(base).model_fields)):
        paths = [each for each, _ in leaves(base.model_dump()) if steps_of(each)[-1] == first]
        whole = f"Give its whole path: {' or '.join(paths[:4])}."
        remedy = whole if paths else choose_from(fields, first)
        raise refusal(f"axes.{first}", None, "not a field of the base", remedy)
