"""One GPU, through CuPy. A process must not fork after it has made one."""

from typing import Any

import numpy as np

from nanoring_engine import _kernel
from nanoring_engine.base.arrays import DeviceArray, HostArray
from nanoring_engine.base.errors import DeviceError
from nanoring_engine.devices.base import Device, Grid
from nanoring_engine.devices.calibrations import Calibration
from nanoring_engine.devices.cuda_build import ENTRY_POINT, INSTALL_HINT, first_line, options

_MEMORY_SHARE = 0.7  # of what is free, for a batch
_BATCH_CPU_SECONDS = 200  # keeps a batch to seconds, so that users take turns on the GPU
_LARGEST_BATCH = 16_384
_USUAL_SHARED = 48 << 10  # bytes that a thread block gets without asking, and all that Pascal has


def gpu_count() -> int:
    """Of those visible to this process. Raises `DeviceError` if CUDA is not there at all."""
    try:
        import cupy
    except ImportError as error:
        raise DeviceError(f"CUDA needs CuPy ({first_line(error)}). {INSTALL_HINT}") from None
    try:
        return int(cupy.cuda.runtime.getDeviceCount())
    except RuntimeError as error:
        raise DeviceError(
            f"CUDA finds no GPU ({first_line(error)}). Check the driver with nvidia-smi, and "
            "CUDA_VISIBLE_DEVICES."
        ) from None


class Cuda(Device):
    kind = "cuda"
    block_bytes = 256 << 20
    kernel_sites = 0

    def __init__(self, index: int) -> None:
        if index >= (count := gpu_count()):
            raise DeviceError(
                f"There is no cuda:{index}: {count} GPUs are visible, counted from 0."
            )
        import cupy

        self.xp = cupy
        cupy.cuda.Device(index).use()
        properties = cupy.cuda.runtime.getDeviceProperties(index)
        self.name = f"cuda ({properties['name'].decode()})"
        self.shared_limit = max(int(properties["sharedMemPerBlockOptin"]), _USUAL_SHARED)
        capability = properties["major"], properties["minor"]
        if cupy.cuda.runtime.runtimeGetVersion() >= 13_000 and capability < (7, 5):
            raise DeviceError(
                f"CUDA 13 has dropped {self.name}, like all before Turing. Install nanoring with "
                "the extra cuda12 in a new environment, whatever version nvidia-smi shows."
            )
        self._calibration = Calibration(self.name, cupy.__version__)
        kept = self._calibration.read()
        self.kernel_sites, self.is_calibrated = kept or 0, kept is not None
        self._kernels: dict[tuple[str, np.dtype[np.floating]], Any] = {}

    def keep_calibration(self, kernel_sites: int) -> None:
        super().keep_calibration(kernel_sites)
        self._calibration.write(kernel_sites)

    def batch_size(self, bytes_each: int, seconds_each: float) -> int:
        free, _ = self.xp.cuda.runtime.memGetInfo()
        free += self.xp.get_default_memory_pool().free_bytes()
        by_memory, by_time = _MEMORY_SHARE * free / bytes_each, _BATCH_CPU_SECONDS / seconds_each
        return max(1, int(min(by_memory, by_time, _LARGEST_BATCH)))

    def lanes(self, real: np.dtype[np.floating]) -> int:
        return 1

    def zeros(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> DeviceArray:
        return self.xp.zeros(shape, dtype=dtype)

    def to_device(self, array: HostArray) -> DeviceArray:
        return self.xp.asarray(array, order="C")

    def to_host(self, array: DeviceArray) -> HostArray:
        return np.asarray(self.xp.asnumpy(array))

    def sparse(self, matrix: Any) -> Any:
        from cupyx.scipy.sparse import csr_matrix

        return csr_matrix(matrix)

    def address(self, array: DeviceArray) -> int:
        return int(array.data.ptr)

    def run(self, kernel: str, launch: HostArray, real: np.dtype[np.floating], grid: Grid) -> None:
        # CuPy passes a NumPy array of one element by value.
        self._compiled(kernel, real)(
            (grid.blocks,), (grid.threads,), (launch,), shared_mem=grid.shared_bytes
        )

    def release(self) -> None:
        self.xp.get_default_memory_pool().free_all_blocks()

    def _compiled(self, name: str, real: np.dtype[np.floating]) -> Any:
        if (name, real) not in self._kernels:
            module = self.xp.RawModule(code=_kernel.cuda_source(name), options=options(real))
            kernel = module.get_function(ENTRY_POINT)
            if self.shared_limit > _USUAL_SHARED:
                kernel.max_dynamic_shared_size_bytes = self.shared_limit
            self._kernels[name, real] = kernel
        return self._kernels[name, real]
