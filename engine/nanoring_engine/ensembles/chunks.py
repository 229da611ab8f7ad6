"""Computes chunks of realizations, and reduces them as it goes.

A chunk is cut into blocks, and a batch is as many blocks as the device integrates at once. A CPU
reduces block by block, and neither size has an effect on the order of merging: see tally.py. A GPU
reduces the whole batch at once: see batches.py.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial, reduce
from itertools import chain, islice
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from nanoring_engine.base.errors import DeviceError
from nanoring_engine.devices import Device
from nanoring_engine.ensembles.batches import reduce_batch
from nanoring_engine.ensembles.plan import EnsemblePlan, power_of_two
from nanoring_engine.ensembles.reduced import Reduced, reduce_block
from nanoring_engine.ensembles.saving import Keeper, Saver
from nanoring_engine.ensembles.tally import Tally, carried
from nanoring_engine.methods.calibration import calibrate
from nanoring_engine.methods.problem import CancelCheck

__all__ = ["Reduced", "compute_chunks", "one_thread"]


def compute_chunks(
    plan: EnsemblePlan,
    chunks: Sequence[range],
    device: Device,
    check_cancel: CancelCheck,
    head: Reduced | None = None,
    keeper: Keeper | None = None,
) -> Iterator[Reduced]:
    """`head` is the start of the first chunk, as a smaller ensemble left it. With a `keeper`, long
    realizations can be saved, and go on from where they were."""
    calibrate(device, check_cancel)
    if plan.is_clean:
        (one,) = _compute_blocks(plan, [chunks[0][:1]], device, check_cancel, keeper)
        for count in map(len, chunks):
            copies = {name: np.repeat(each, count, axis=0) for name, each in one.samples.items()}
            yield Reduced([replace(one.tally, count=count)], copies)
        return
    # A GPU's sums round by the shape of the block, so it keeps its bits only in whole chunks.
    known = [head] if head and device.kind == "cpu" else []
    size = power_of_two(
        min(max(device.block_bytes / plan.bytes_each, plan.together), plan.chunk_size)
    )
    missing = [chunks[0][sum(each.count for each in known) :], *chunks[1:]]
    cuts = [list(_blocks(each, size)) for each in missing]
    reduced = _compute_blocks(
        plan, [block for each in cuts for block in each], device, check_cancel, keeper
    )
    for blocks in cuts:
        yield _chunk_of(chain(known, islice(reduced, len(blocks))))
        known = []


def _blocks(realizations: range, largest: int) -> Iterator[range]:
    """Each is a power of two long, and starts at a multiple of its length."""
    while realizations:
        size = math.gcd(realizations.start, power_of_two(min(len(realizations), largest)))
        yield realizations[:size]
        realizations = realizations[size:]


def _chunk_of(blocks: Iterable[Reduced]) -> Reduced:
    pieces: Sequence[Tally] = ()
    samples = []
    for block in blocks:
        pieces = reduce(carried, block.pieces, pieces)
        samples.append(block.samples)
    return Reduced(pieces, {n: np.concatenate([each[n] for each in samples]) for n in samples[0]})


def _compute_blocks(
    plan: EnsemblePlan,
    blocks: list[range],
    device: Device,
    check_cancel: CancelCheck,
    keeper: Keeper | None,
) -> Iterator[Reduced]:
    saver = Saver(keeper, device, blocks) if keeper else None
    largest = max(map(len, blocks), default=1)
    at_once = max(1, device.batch_size(plan.bytes_each, plan.seconds_each) // largest)
    while blocks:
        batch = _consecutive(blocks[:at_once])
        work = partial(_compute_batch, plan, batch, device, check_cancel)
        reduced = saver.compute(batch, work) if saver else work()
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
    plan: EnsemblePlan, batch: list[range], device: Device, check_cancel: CancelCheck
) -> list[Reduced] | None:
    """None if memory ran out. By then no traceback holds on to the arrays."""
    try:
        with one_thread():
            if device.kind == "cuda":
                whole = range(batch[0].start, batch[-1].stop)
                (values,) = plan.compute([whole], device, check_cancel)
                return reduce_batch(plan.variables, batch, values, device)
            by_block = zip(batch, plan.compute(batch, device, check_cancel), strict=True)
            return [reduce_block(plan.variables, *pair, device.name) for pair in by_block]
    except MemoryError:
        return None
