"""What the solvers need of a CPU or a GPU."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from nanoring_engine.base.arrays import DeviceArray, HostArray, Namespace

WARP, MAX_THREADS = 32, 256


@dataclass(frozen=True)
class Grid:
    """The thread blocks of a launch. A CPU has no use for it."""

    blocks: int
    threads: int
    shared_bytes: int

    @classmethod
    def of(cls, blocks: int, busy: int, real: np.dtype[np.floating]) -> "Grid":
        """With enough threads for `busy` turns of a loop, and the shared memory of a team."""
        threads = min(-(-busy // WARP) * WARP, MAX_THREADS)
        return cls(blocks, threads, 2 * threads * real.itemsize)


class Device(ABC):
    kind: Literal["cpu", "cuda"]
    name: str  # as a result records it
    xp: Namespace
    block_bytes: int  # realizations are reduced in blocks of about this size
    kernel_sites: int  # the largest system for the fused kernels
    is_calibrated = True  # `kernel_sites` is known: see methods/calibration.py
    shared_limit: int  # bytes of shared memory for one thread block
    _uses_kernels: bool | None = None

    @abstractmethod
    def batch_size(self, bytes_each: int, seconds_each: float) -> int:
        """How many realizations to integrate together, given their cost on one CPU core."""

    def prefers_kernel(self, sites: int) -> bool:
        """Whether a fused kernel, rather than an array solver, takes a system of this size."""
        return sites <= self.kernel_sites if self._uses_kernels is None else self._uses_kernels

    def keep_calibration(self, kernel_sites: int) -> None:
        self.kernel_sites, self.is_calibrated = kernel_sites, True

    @contextmanager
    def using_kernels(self, is_used: bool) -> Iterator[None]:
        """At any size, or at none."""
        before, self._uses_kernels = self._uses_kernels, is_used
        try:
            yield
        finally:
            self._uses_kernels = before

    @abstractmethod
    def lanes(self, real: np.dtype[np.floating]) -> int:
        """The kernel's rows are padded to a multiple of this."""

    @abstractmethod
    def zeros(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> DeviceArray:
        """In C order, and aligned for the kernel."""

    @abstractmethod
    def to_device(self, array: HostArray) -> DeviceArray:
        """A copy in C order, aligned for the kernel."""

    @abstractmethod
    def to_host(self, array: DeviceArray) -> HostArray:
        """Also waits for the work that fills the array. A host array passes through."""

    @abstractmethod
    def sparse(self, matrix: Any) -> Any:
        """A SciPy CSR matrix as one that multiplies this device's arrays."""

    @abstractmethod
    def address(self, array: DeviceArray) -> int: ...

    @abstractmethod
    def run(self, kernel: str, launch: HostArray, real: np.dtype[np.floating], grid: Grid) -> None:
        """Start a kernel on its launch, given as a structured array of one element."""

    @abstractmethod
    def release(self) -> None:
        """Give back the memory that is cached but unused."""
