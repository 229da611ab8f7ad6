"""A result as an xarray Dataset: `X` is a mean, `X_sem` its standard error, `X_samples` all."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from nanoring_engine import VERSION
from nanoring_engine.base.variables import Keep, Variable
from nanoring_engine.ensembles.chunks import one_thread
from nanoring_engine.ensembles.plan import CompositePlan, EnsemblePlan, Plan, ReadSamples
from nanoring_engine.ensembles.tally import Tally

# Raise it when a release changes what a stored result means, and keep reading the older ones.
FORMAT_VERSION = 1
REALIZATION = "realization"


def assemble(plan: EnsemblePlan, tally: Tally, keep: Keep = Keep.MEAN) -> xr.Dataset:
    """A partial result: the means that the tally has. One that only an earlier version had is
    left out."""
    arrays = {}
    for name, mean in tally.mean.items():
        if (variable := plan.variables.get(name)) is None or not variable.keep & keep:
            continue
        error = np.zeros(np.shape(mean)) if plan.is_clean else tally.standard_error(name)
        arrays[name] = xr.Variable(variable.dims, mean, variable.attributes())
        error_attributes = variable.attributes("standard error of the ")
        arrays[f"{name}_sem"] = xr.Variable(variable.dims, error, error_attributes)
    for name, value in tally.worst.items():
        if name in plan.variables:
            arrays[name] = xr.Variable((), value, plan.variables[name].attributes())
    dims = {dim for variable in plan.variables.values() for dim in variable.dims}
    coordinates = {
        n: each.as_variable() for n, each in plan.coordinates().items() if each.dim in dims
    }
    facts = {"devices": "; ".join(sorted(tally.devices)), "omitted": json.dumps(plan.omitted)}
    return xr.Dataset(arrays, coordinates, _attributes(plan, tally.count, True) | facts)


def finish(plan: EnsemblePlan, tally: Tally, samples: ReadSamples) -> xr.Dataset:
    """The whole result but for the samples."""
    with one_thread():
        result = plan.derive(assemble(plan, tally, Keep.MEAN | Keep.INTERNAL), samples)
    internal = [name + ending for name in plan.kept(Keep.INTERNAL) for ending in ("", "_sem")]
    result = result.drop_vars(internal, errors="ignore")
    if plan.kept(Keep.SAMPLES):
        attributes = {"units": "1", "long_name": "index of the realization"}
        result.coords[REALIZATION] = xr.Variable(REALIZATION, np.arange(tally.count), attributes)
    is_met, warnings = plan.is_enough(tally), plan.warnings(result)
    for name, target in plan.target_sem.items():
        if not (error := float(result[f"{name}_sem"].max(skipna=False))) <= target:
            warnings.append(
                f"After {tally.count} realizations the standard error of {name} is {error:.2g}, "
                f"over its target of {target:g}. Ask for more: a service computes only the new "
                "ones."
            )
    return result.assign_attrs(
        partial=0,
        stop_reason="target_sem" if is_met else "realizations",
        warnings=json.dumps(warnings),
    )


def combine(plan: CompositePlan, results: Sequence[xr.Dataset | None]) -> xr.Dataset:
    found = [each.attrs for each in results if each is not None]
    is_partial = len(found) < len(results) or any(each["partial"] for each in found)
    devices = {name for each in found for name in each["devices"].split("; ")}
    combined = plan.combine(results)
    attributes = _attributes(plan, sum(each["realizations"] for each in found), is_partial)
    facts = {"devices": "; ".join(sorted(devices)), "omitted": "{}", **combined.attrs}
    return combined.assign_attrs(attributes | facts)


def _attributes(plan: Plan, realizations: int, is_partial: bool) -> dict[str, Any]:
    """Only text and numbers, which NetCDF can hold too."""
    return {
        "format_version": FORMAT_VERSION,
        "nanoring_version": VERSION,
        "spec": plan.spec_json,
        "realizations": realizations,
        "partial": int(is_partial),
        "warnings": "[]",
    }


def with_warning(attributes: Mapping[Any, Any], warning: str | None) -> dict[Any, Any]:
    """A result's attributes, with one more warning before its own."""
    if warning is None:
        return dict(attributes)
    return {**attributes, "warnings": json.dumps([warning, *json.loads(attributes["warnings"])])}


def as_samples(name: str, variable: Variable) -> tuple[str, tuple[str, ...], dict[str, str]]:
    """The name, dimensions and attributes under which a variable's samples appear."""
    return f"{name}_samples", (REALIZATION, *variable.dims), variable.attributes()


def summarise(result: xr.Dataset) -> dict[str, dict[str, Any]]:
    """The `value`, `sem` and `units` of each variable without dimensions; or, of one that is
    absent, the `reason`."""
    summary: dict[str, dict[str, Any]] = {}
    for name, array in result.data_vars.items():
        if not array.dims and not str(name).endswith("_sem"):
            error = float(result.get(f"{name}_sem", math.nan))
            sem = None if math.isnan(error) else error
            summary[str(name)] = {"value": float(array), "sem": sem, "units": array.attrs["units"]}
    omitted = json.loads(result.attrs["omitted"])
    return summary | {name: {"reason": reason} for name, reason in omitted.items()}
