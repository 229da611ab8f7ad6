"""Computes chunks of realizations, and reduces them as it goes.

A chunk is cut into blocks. Each block is reduced on the device, and the blocks of a chunk merge in
their order. A batch is as many blocks as the device integrates at once, and has no effect on the
result.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from nanoring_engine.arrays import DeviceArray, HostArray, squared_modulus
from nanoring_engine.devices import Device
from nanoring_engine.errors import DeviceError, SolverError
from nanoring_engine.plan import EnsemblePlan, cut, power_of_two
from nanoring_engine.solvers.problem import Pulse
from nanoring_engine.tally import Tally
from nanoring_engine.variables import Keep


@dataclass(frozen=True)
class Reduced:
    """What is kept of some consecutive realizations."""

    tally: Tally
    samples: Mapping[str, HostArray]


def compute_chunks(
    plan: EnsemblePlan, chunks: Sequence[range], device: Device, pulse: Pulse
) -> Iterator[Reduced]:
    if plan.is_clean:
        (one,) = _compute_blocks(plan, [chunks[0][:1]], device, pulse)
        for count in map(len, chunks):
            copies = {name: np.repeat(each, count, axis=0) for name, each in one.samples.items()}
            yield Reduced(replace(one.tally, count=count), copies)
        return
    size = power_of_two(min(device.block_bytes / plan.bytes_each, plan.chunk_size))
    cuts = [cut(chunk, size) for chunk in chunks]
    reduced = _compute_blocks(plan, [block for each in cuts for block in each], device, pulse)
    for blocks in cuts:
        tally, samples = Tally(), []
        for _ in blocks:
            block = next(reduced)
            tally = tally.then(block.tally)
            samples.append(block.samples)
        joined = {name: np.concatenate([each[name] for each in samples]) for name in samples[0]}
        yield Reduced(tally, joined)


def _compute_blocks(
    plan: EnsemblePlan, blocks: list[range], device: Device, pulse: Pulse
) -> Iterator[Reduced]:
    at_once = max(1, device.batch_size(plan.bytes_each, plan.seconds_each) // len(blocks[0]))
    while blocks:
        batch = _consecutive(blocks[:at_once])
        reduced = _compute_batch(plan, batch, device, pulse)
        if reduced is not None:
            blocks = blocks[len(batch) :]
            yield from reduced
        elif len(batch) > 1:
            device.release()
            at_once = len(batch) // 2
        else:
            device.release()
            raise DeviceError(
                f"{device.name} ran out of memory on {len(batch[0])} realizations of about "
                f"{plan.bytes_each / 1e6:.3g} MB each. Ask for fewer times or variables, or free "
                "the memory and retry."
            )


def _consecutive(blocks: list[range]) -> list[range]:
    """Those before the first gap."""
    gaps = (end for end in range(1, len(blocks)) if blocks[end].start != blocks[end - 1].stop)
    return blocks[: next(gaps, len(blocks))]


@contextmanager
def one_thread() -> Iterator[None]:
    """There is a worker for every core, and threads would change BLAS's rounding."""
    with _thread_pools().limit(limits=1):
        yield


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()


def _compute_batch(
    plan: EnsemblePlan, batch: list[range], device: Device, pulse: Pulse
) -> list[Reduced] | None:
    """None if memory ran out. By then no traceback holds on to the arrays."""
    try:
        with one_thread():
            values = plan.compute(batch, device, pulse)
            return [_reduce(plan, *pair, device) for pair in zip(batch, values, strict=True)]
    except MemoryError:
        return None


def _reduce(
    plan: EnsemblePlan, block: range, values: Mapping[str, DeviceArray], device: Device
) -> Reduced:
    mean, spread, worst, samples = {}, {}, {}, {}
    for name, variable in plan.variables.items():
        each = values[name].astype(variable.dtype, order="C", copy=False)
        xp = np if isinstance(each, np.ndarray) else device.xp
        is_finite = device.to_host(xp.isfinite(each).all(axis=tuple(range(1, each.ndim))))
        if not is_finite.all():
            raise SolverError(
                block[int(is_finite.argmin())],
                f"gave a {name} that is not finite. Tighten solver.tolerance, or use double "
                "solver.precision.",
            )
        if Keep.MEAN in variable.keep:
            middle = each.mean(axis=0)
            mean[name] = device.to_host(middle)
            spread[name] = device.to_host(squared_modulus(each - middle).sum(axis=0))
        if Keep.WORST in variable.keep:
            worst[name] = float(each.max())
        if Keep.SAMPLES in variable.keep:
            samples[name] = device.to_host(each)
    return Reduced(Tally(len(block), mean, spread, worst, frozenset([device.name])), samples)
