"""A result as an xarray Dataset: `X` is a mean, `X_sem` its standard error, `X_samples` all."""

import json
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from nanoring_engine import VERSION
from nanoring_engine.arrays import HostArray
from nanoring_engine.devices import Device
from nanoring_engine.ensemble import compute_chunks
from nanoring_engine.plan import Plan, cut
from nanoring_engine.tally import Tally
from nanoring_engine.variables import Keep, Variable

# Raise it when a release changes what a stored result means, and keep reading the older ones.
FORMAT_VERSION = 1
REALIZATION = "realization"


def assemble(plan: Plan, tally: Tally) -> xr.Dataset:
    """Everything but the samples, from the means that the tally has."""
    arrays = {}
    for name, mean in tally.mean.items():
        variable = plan.variables[name]
        error = np.zeros(np.shape(mean)) if plan.is_clean else tally.standard_error(name)
        arrays[name] = xr.Variable(variable.dims, mean, variable.attributes())
        error_attributes = variable.attributes("standard error of the ")
        arrays[f"{name}_sem"] = xr.Variable(variable.dims, error, error_attributes)
    dims = {dim for variable in plan.variables.values() for dim in variable.dims}
    coordinates = {
        name: xr.Variable(each.dim, each.values, {"units": each.units, "long_name": each.long_name})
        for name, each in plan.coordinates().items()
        if each.dim in dims
    }
    if plan.kept(Keep.SAMPLES):
        attributes = {"units": "1", "long_name": "index of the realization"}
        coordinates[REALIZATION] = xr.Variable(REALIZATION, np.arange(tally.count), attributes)
    return xr.Dataset(
        arrays,
        coordinates,
        {
            "format_version": FORMAT_VERSION,
            "nanoring_version": VERSION,
            "spec": plan.spec_json,
            "realizations": tally.count,
            "devices": "; ".join(sorted(tally.devices)),
            "omitted": json.dumps(plan.omitted),
            **tally.worst,
        },
    )


def as_samples(name: str, variable: Variable) -> tuple[str, tuple[str, ...], dict[str, str]]:
    """The name, dimensions and attributes under which a variable's samples appear."""
    return f"{name}_samples", (REALIZATION, *variable.dims), variable.attributes()


def summarise(plan: Plan, dataset: xr.Dataset) -> dict[str, dict[str, Any]]:
    """Each summary's `value`, `sem` and `units`; or, if it is absent, the `reason`."""
    summary: dict[str, dict[str, Any]] = {}
    for name, variable in plan.variables.items():
        if Keep.WORST in variable.keep:
            summary[name] = {"value": dataset.attrs[name], "sem": None, "units": variable.units}
        elif Keep.MEAN in variable.keep and not variable.dims:
            value, error = float(dataset[name]), float(dataset[f"{name}_sem"])
            sem = None if math.isnan(error) else error
            summary[name] = {"value": value, "sem": sem, "units": variable.units}
    return summary | {name: {"reason": reason} for name, reason in plan.omitted.items()}


def simulate(plan: Plan, device: Device, progress: Callable[[int], None]) -> xr.Dataset:
    """The whole job in this process, cut and merged exactly as a service does it."""
    sampled = plan.kept(Keep.SAMPLES)
    samples: Mapping[str, HostArray] = {
        name: np.empty((plan.realizations, *plan.shape(variable)), variable.dtype)
        for name, variable in sampled.items()
    }
    tally = Tally()
    at_once = max(1, device.batch_size(plan.bytes_each, plan.seconds_each) // plan.chunk_size)
    for batch in cut(range(plan.realizations), at_once * plan.chunk_size):
        for chunk in compute_chunks(plan, cut(batch, plan.chunk_size), device, lambda: None):
            for name, values in chunk.samples.items():
                samples[name][tally.count : tally.count + len(values)] = values
            tally = tally.then(chunk.tally)
            progress(tally.count)
    dataset = assemble(plan, tally)
    for name, variable in sampled.items():
        stored_name, dims, attributes = as_samples(name, variable)
        dataset[stored_name] = xr.Variable(dims, samples[name], attributes)
    return dataset
