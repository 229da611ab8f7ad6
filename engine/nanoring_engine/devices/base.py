"""What the solvers need of a CPU or a GPU."""

from abc import ABC, abstractmethod
from typing import Any, Literal

import numpy as np

from nanoring_engine.base.arrays import DeviceArray, HostArray, Namespace


class Device(ABC):
    kind: Literal["cpu", "cuda"]
    name: str  # as a result records it
    xp: Namespace
    block_bytes: int  # realizations are reduced in blocks of about this size

    @abstractmethod
    def batch_size(self, bytes_each: int, seconds_each: float) -> int:
        """How many realizations to integrate together, given their cost on one CPU core."""

    @abstractmethod
    def prefers_kernel(self, sites: int, modes: int) -> bool:
        """Whether the fused kernel, rather than the array solver, takes a system of this size."""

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
    def workspace(
        self, trajectories: int, stride: int, modes: int, real: np.dtype[np.floating]
    ) -> dict[str, DeviceArray]:
        """The `stages` and `scratch` of a launch, where the caller must provide them."""

    @abstractmethod
    def advance(self, launch: HostArray, real: np.dtype[np.floating]) -> None:
        """Start the kernel on a `Launch`, given as a structured array of one element."""

    @abstractmethod
    def release(self) -> None:
        """Give back the memory that is cached but unused."""
