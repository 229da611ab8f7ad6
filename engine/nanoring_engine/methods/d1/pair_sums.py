"""The sums over pairs that are most of a 2D spectrum's cost. For each point (i, j),

    Σ_pr C_pr exp Σ_k X[i, p, k] Y[j, r, k],

where no exponent has a positive real part. A CPU takes a kernel, which fuses the
product, the exponential and the sum. A GPU takes the plain arrays.
"""

import numpy as np

from nanoring_engine import _kernel
from nanoring_engine.base.arrays import Complexes, DeviceArray, Floats, Indices, Namespace
from nanoring_engine.devices import Cpu, Device
from nanoring_engine.methods.base import FLOPS
from nanoring_engine.methods.problem import CancelCheck

_TILE = 16
_ARRAY_ENTRIES = 1 << 21  # that the plain version holds at once
_CALL_SECONDS = 0.3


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
    each = zip(np.broadcast_to(weights, (len(x), *weights.shape[1:])), x, y, strict=True)
    if isinstance(device, Cpu):
        return np.stack([compiled(*one, points, device, check_cancel) for one in each])
    return device.xp.stack([with_arrays(*one, points, device.xp, check_cancel) for one in each])


def with_arrays(
    weights: Floats,
    x: DeviceArray,
    y: DeviceArray,
    points: Indices,
    xp: Namespace,
    check_cancel: CancelCheck,
) -> DeviceArray:
    c, (i, j), out = xp.asarray(weights), xp.asarray(points.T), xp.empty(len(points), dtype=complex)
    step = max(1, _ARRAY_ENTRIES // (len(c) * max(len(c), x.shape[2])))
    for start in range(0, len(points), step):
        some = slice(start, start + step)
        out[some] = (c * xp.exp(x[i[some]] @ y[j[some]].swapaxes(1, 2))).sum(axis=(1, 2))
        check_cancel()
    return out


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
    indices, out = np.ascontiguousarray(points, np.int64), np.empty(len(points), complex)
    step = max(1, int(_CALL_SECONDS / seconds_per_point(pairs, depth)))
    for start in range(0, len(points), step):
        some = indices[start : start + step]
        addresses = map(cpu.address, (some, *arrays, out[start:]))
        work = np.array([len(some), pairs, tiles, 2 * depth, *addresses], np.uint64)
        _kernel.run(cpu.instruction_set, "pair_sums", False, work.tobytes())
        check_cancel()
    return out
