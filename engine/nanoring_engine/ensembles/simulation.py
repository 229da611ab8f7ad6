"""A whole job in this process, cut and merged exactly as a service does it."""

from collections.abc import Callable, Iterator

import numpy as np
import xarray as xr

from nanoring_engine.base.arrays import HostArray
from nanoring_engine.base.variables import Keep
from nanoring_engine.devices import Device
from nanoring_engine.ensembles.chunks import Reduced, compute_chunks
from nanoring_engine.ensembles.plan import CompositePlan, EnsemblePlan, Plan, cut
from nanoring_engine.ensembles.result import as_samples, combine, finish
from nanoring_engine.ensembles.tally import Tally


def simulate(
    plan: Plan, device: Device, progress: Callable[[int], None] = lambda _: None
) -> xr.Dataset:
    """`progress` is told how many realizations are done."""
    if isinstance(plan, EnsemblePlan):
        return _simulate_ensemble(plan, device, progress)
    assert isinstance(plan, CompositePlan)
    results: list[xr.Dataset] = []

    def part_progress(done: int) -> None:
        progress(sum(part.realizations for part in plan.parts[: len(results)]) + done)

    for part in plan.parts:
        results.append(_simulate_ensemble(part, device, part_progress))
    return combine(plan, results).load()


def _simulate_ensemble(
    plan: EnsemblePlan, device: Device, progress: Callable[[int], None]
) -> xr.Dataset:
    sampled = plan.kept(Keep.SAMPLES)
    samples: dict[str, list[HostArray]] = {name: [] for name in sampled}
    tally = Tally()
    for chunk in _chunks(plan, device):
        for name, values in chunk.samples.items():
            samples[name].append(values)
        tally = tally.then(chunk.tally)
        progress(tally.count)
        if plan.is_enough(tally):
            break
    result = finish(plan, tally, lambda name: iter(samples[name]))
    for name, variable in sampled.items():
        stored_name, dims, attributes = as_samples(name, variable)
        result[stored_name] = xr.Variable(dims, np.concatenate(samples.pop(name)), attributes)
    return result


def _chunks(plan: EnsemblePlan, device: Device) -> Iterator[Reduced]:
    whole, size = range(plan.realizations), plan.chunk_size
    batch = size * max(1, device.batch_size(plan.bytes_each, plan.seconds_each) // size)
    for first in whole[::batch]:
        yield from compute_chunks(plan, cut(whole[first:][:batch], size), device, lambda: None)
