"""The sums over pairs that are most of a 2D spectrum's cost. For each point (i, j),

    Σ_pr C_pr exp Σ_k X[i, p, k] Y[j, r, k],

where no exponent has a positive real part. The kernels fuse the product, the exponential and the
sum. The plain arrays are their reference.
"""

import numpy as np

from nanoring_engine import _kernel
from nanoring_engine.base.arrays import Complexes, DeviceArray, Floats, Indices
from nanoring_engine.base.resuming import portion, turns
from nanoring_engine.devices import Cpu, Device
from nanoring_engine.devices.base import Grid
from nanoring_engine.methods.base import FLOPS
from nanoring_engine.methods.launches import launch_of, launch_type
from nanoring_engine.methods.problem import CancelCheck

_TILE = 16
_CALL_SECONDS = 0.3
_LAUNCH_CORE_SECONDS, _MOST_BLOCKS = 2, 1 << 30  # the work of one launch on a GPU
_LAUNCH = launch_type(
    ("first", "points", "all_points", "pairs", "depth", "bras", "kets", "weight_stride"),
    (),
    ("places", "weights", "x", "y", "sums"),
)


def seconds_per_point(pairs: int, depth: int) -> float:
    return pairs * max(pairs, _TILE) * (8 * depth + 100) / FLOPS


def pair_sums(
    weights: Floats,
    x: DeviceArray,
    y: DeviceArray,
    points: Indices,
    device: Device,
    check_cancel: CancelCheck,
) -> DeviceArray:
    """From C (B or 1, P, P), X (B, I, P, K), Y (B, J, P, K) and points (n, 2), the sums (B, n)."""
    if not isinstance(device, Cpu):
        return _on_gpu(weights, x, y, points, device, check_cancel)
    found = []
    for row, own in enumerate(np.broadcast_to(weights, (len(x), *weights.shape[1:]))):
        with portion(1 / (len(x) - row)):
            found.append(compiled(own, x[row], y[row], points, device, check_cancel))
    return np.stack(found)


def with_arrays(weights: Floats, x: Complexes, y: Complexes, points: Indices) -> Complexes:
    """Of one realization."""
    i, j = points.T
    return np.asarray((weights * np.exp(x[i] @ y[j].swapaxes(1, 2))).sum(axis=(1, 2)))


def _on_gpu(
    weights: Floats,
    x: DeviceArray,
    y: DeviceArray,
    points: Indices,
    device: Device,
    check_cancel: CancelCheck,
) -> DeviceArray:
    (count, bras, pairs, depth), double = x.shape, np.dtype(np.float64)
    buffers = {
        "places": device.to_device(points.astype(np.int64)),
        "weights": device.to_device(weights),
        "x": x.astype(complex, order="C", copy=False),
        "y": y.swapaxes(2, 3).astype(complex, order="C", copy=False),
    }
    sizes = {"pairs": pairs, "depth": depth, "bras": bras, "kets": y.shape[1]}
    sizes |= {"all_points": len(points), "weight_stride": pairs**2 * (len(weights) > 1)}
    step = _LAUNCH_CORE_SECONDS / (count * seconds_per_point(pairs, depth))
    step = max(1, min(int(step), _MOST_BLOCKS // count))
    found = {"sums": device.zeros((count, len(points)), np.dtype(complex))}
    for turn in turns(-(-len(points) // step), found, ["sums"]):
        some = len(points[turn * step : (turn + 1) * step])
        given = buffers | {"sums": found["sums"]}
        launch = launch_of(_LAUNCH, device, given, first=turn * step, points=some, **sizes)
        device.run("pair_sums", launch, double, Grid.of(count * some, pairs**2, double))
        check_cancel()
    return found["sums"]


def compiled(
    weights: Floats,
    x: Complexes,
    y: Complexes,
    points: Indices,
    cpu: Cpu,
    check_cancel: CancelCheck,
) -> Complexes:
    count, pairs, depth = y.shape
    tiles, padding = -(-pairs // _TILE), -pairs % _TILE
    tiled = np.pad(2 * y, [(0, 0), (0, padding), (0, 0)]).reshape(count, tiles, _TILE, depth)
    tiled = tiled.swapaxes(2, 3)
    right = cpu.zeros((count, tiles, depth, 4, _TILE), np.dtype(float))
    for row, part in enumerate((tiled.real, tiled.imag, -tiled.imag, tiled.real)):
        right[:, :, :, row] = part
    c = np.pad(weights, [(0, 0), (0, padding)]).reshape(pairs, tiles, _TILE).swapaxes(0, 1)
    arrays = (np.ascontiguousarray(x, complex), right, cpu.to_device(c))
    indices, found = (
        np.ascontiguousarray(points, np.int64),
        {"sums": np.zeros(len(points), complex)},
    )
    step = max(1, int(_CALL_SECONDS / seconds_per_point(pairs, depth)))
    for turn in turns(-(-len(points) // step), found, ["sums"]):
        some, out = indices[turn * step : (turn + 1) * step], found["sums"][turn * step :]
        addresses = map(cpu.address, (some, *arrays, out))
        work = np.array([len(some), pairs, tiles, 2 * depth, *addresses], np.uint64)
        _kernel.run(cpu.instruction_set, "pair_sums", False, work.tobytes())
        check_cancel()
    return found["sums"]
