"""Stands in for CuPy where there is no GPU.

Its arrays refuse to mix with host arrays, it has only the functions listed in `_arrays`, and its
kernels run in host_device.cpp. Variables named STAND_IN_* configure it.
"""

from cupy._arrays import FUNCTIONS, asarray, asnumpy, linalg, ndarray
from cupy._runtime import RawModule, cuda, get_default_memory_pool

__all__ = [
    "RawModule",
    "asarray",
    "asnumpy",
    "cuda",
    "get_default_memory_pool",
    "linalg",
    "ndarray",
]
__version__ = "14.0.0"
globals().update(FUNCTIONS)
