"""What the drivers of all kernels do: fill in a launch, and keep each one short."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from nanoring_engine.base.arrays import DeviceArray, Floats, HostArray, Indices, Namespace
from nanoring_engine.base.resuming import State, until
from nanoring_engine.devices import Device

# Short enough for a cancel to be felt, and for the watchdog of a GPU that drives a display.
LAUNCH_SECONDS = 0.4
_SLOWEST_FLOPS = 1e10  # assumed of a device until its first launch has been timed


def launch_type(
    counts: Sequence[str], numbers: Sequence[str], pointers: Sequence[str]
) -> np.dtype[Any]:
    """That of a kernel's `Launch`, which has its members in this order."""
    groups = ((counts, np.int64), (numbers, np.float64), (pointers, np.uint64))
    return np.dtype([(name, kind) for names, kind in groups for name in names])


def launch_of(
    layout: np.dtype[Any], device: Device, buffers: Mapping[str, DeviceArray], **values: float
) -> HostArray:
    """A pointer without a buffer is null. The buffers must outlive the launch."""
    launch = np.zeros(1, layout)
    addresses = {name: device.address(array) for name, array in buffers.items() if array.size}
    for name, value in (values | addresses).items():
        launch[name] = value
    return launch


def padded_rows(
    device: Device, real: np.dtype[np.floating], stride: int, values: HostArray
) -> DeviceArray:
    if values.shape[-1] == stride:
        return device.to_device(values.astype(real, copy=False))
    wide = np.zeros((*values.shape[:-1], stride), real)
    wide[..., : values.shape[-1]] = values
    return device.to_device(wide)


def budgets(step_flops: float) -> Iterator[int]:
    """The steps that each launch may take, from the time that the one before it took."""
    budget = LAUNCH_SECONDS * _SLOWEST_FLOPS / step_flops
    while True:
        budget, started = max(1, min(budget, 10**9)), time.perf_counter()
        yield int(budget)
        budget *= min(4, LAUNCH_SECONDS / (time.perf_counter() - started))


def run_to_end(
    device: Device,
    buffers: dict[str, DeviceArray],
    launch: HostArray,
    start: Callable[[], None],
    done: Callable[[Floats], float],
    step_flops: float,
    working: Sequence[str],
    results: Sequence[str],
) -> Floats:
    """Start a kernel again and again, until `done` of its `control` is 1. Returns that.

    The kernel changes only these buffers, and `control`. Saved ones take their places.
    """
    changing = {name: buffers[name] for name in ("control", *working, *results) if name in buffers}
    state: State = changing | {"done": 0.0}
    control, steps = None, budgets(step_flops)
    for _ in until(lambda: state["done"], state, ("control", *results)):
        for name in changing:
            if state[name] is not buffers[name]:
                buffers[name], launch[name] = state[name], device.address(state[name])
        launch["budget"] = next(steps)
        start()
        state["done"] = done(control := device.to_host(state["control"]))
    buffers |= {name: state[name] for name in changing}
    return device.to_host(buffers["control"]) if control is None else control


def fraction_done(has_ended: HostArray, fractions: Floats) -> float:
    """Of some trajectories. It is 1 only once all have ended."""
    return 1.0 if has_ended.all() else min(float(np.where(has_ended, 1, fractions).mean()), 0.999)


def merged(
    xp: Namespace, parts: Sequence[tuple[Indices, Mapping[str, DeviceArray]]]
) -> dict[str, DeviceArray]:
    """The arrays of a batch, from those of some of its rows at a time."""
    if len(parts) == 1:
        return dict(parts[0][1])
    order = xp.asarray(np.argsort(np.concatenate([rows for rows, _ in parts])))
    return {name: xp.concatenate([each[name] for _, each in parts])[order] for name in parts[0][1]}
