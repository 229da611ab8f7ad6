"""A whole job in this process, cut and merged exactly as a service does it."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
import xarray as xr

from nanoring_engine.base.arrays import HostArray
from nanoring_engine.base.limits import Unlimited
from nanoring_engine.base.variables import Keep
from nanoring_engine.devices import Device
from nanoring_engine.ensembles.chunks import Reduced, compute_chunks
from nanoring_engine.ensembles.plan import CompositePlan, EnsemblePlan, Plan, Trial, cut
from nanoring_engine.ensembles.result import as_samples, combine, finish
from nanoring_engine.ensembles.tally import Tally
from nanoring_engine.ensembles.trials import run_trial

# Is told how many realizations are done, and how far a search for cutoffs is.
Progress: TypeAlias = Callable[[int, str], None]


def simulate(plan: Plan, device: Device, progress: Progress = lambda *_: None) -> xr.Dataset:
    if isinstance(plan, EnsemblePlan):
        return _simulate_ensemble(plan, device, progress)
    assert isinstance(plan, CompositePlan)
    results: list[xr.Dataset] = []

    def part_progress(done: int, stage: str) -> None:
        progress(sum(part.realizations for part in plan.parts[: len(results)]) + done, stage)

    for part in plan.parts:
        results.append(_simulate_ensemble(part, device, part_progress))
    return combine(plan, results).load()


def _simulate_ensemble(plan: EnsemblePlan, device: Device, progress: Progress) -> xr.Dataset:
    def try_cutoffs(trial: Trial) -> dict[str, HostArray]:
        progress(0, trial.stage)
        return run_trial(trial, device, lambda: None)

    if plan.needs_search:
        plan = plan.settled(plan.search(try_cutoffs, Unlimited()))
    sampled = plan.kept(Keep.SAMPLES)
    samples: dict[str, list[HostArray]] = {name: [] for name in sampled}
    tally = Tally()
    for chunk in _chunks(plan, device):
        for name, values in chunk.samples.items():
            samples[name].append(values)
        tally = tally.then(chunk.tally)
        progress(tally.count, "")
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
