"""One core of the processor."""

import math
import os
from typing import Any

import numpy as np

from nanoring_engine import _kernel
from nanoring_engine.base.arrays import HostArray
from nanoring_engine.base.errors import DeviceError
from nanoring_engine.devices.base import Device, Grid

_ALIGNMENT = 64
# As far as the benchmark `crossover` has found the kernel faster than BLAS.
_KERNEL_SITES = 768


def usable_cores() -> int:
    """Those that a scheduler has left to this process."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


class Cpu(Device):
    kind = "cpu"
    xp = np
    block_bytes = 32 << 20
    kernel_sites = _KERNEL_SITES
    shared_limit = 0

    def __init__(self, instruction_set: str | None = None) -> None:
        usable = _kernel.instruction_sets()
        self.instruction_set = instruction_set or next(iter(usable))
        if self.instruction_set not in usable:
            raise DeviceError(
                f"This processor cannot run the instruction set {instruction_set!r}. "
                f"Choose from: {', '.join(usable)}."
            )
        self._pack_bytes = usable[self.instruction_set]
        self.name = f"cpu ({self.instruction_set})"

    def batch_size(self, bytes_each: int, seconds_each: float) -> int:
        return 1

    def lanes(self, real: np.dtype[np.floating]) -> int:
        return self._pack_bytes // real.itemsize

    def zeros(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> HostArray:
        size = math.prod(shape) * dtype.itemsize
        memory = np.zeros(size + _ALIGNMENT, np.uint8)
        start = -memory.ctypes.data % _ALIGNMENT
        return memory[start : start + size].view(dtype).reshape(shape)

    def to_device(self, array: HostArray) -> HostArray:
        copy = self.zeros(array.shape, array.dtype)
        copy[...] = array
        return copy

    def to_host(self, array: HostArray) -> HostArray:
        return np.asarray(array)

    def sparse(self, matrix: Any) -> Any:
        return matrix

    def address(self, array: HostArray) -> int:
        return array.ctypes.data

    def run(self, kernel: str, launch: HostArray, real: np.dtype[np.floating], grid: Grid) -> None:
        _kernel.run(self.instruction_set, kernel, real.itemsize == 4, launch.tobytes())

    def release(self) -> None:
        """NumPy caches nothing large."""
