"""Names for the kinds of array that the engine passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Indices: TypeAlias = NDArray[np.intp]
HostArray: TypeAlias = NDArray[Any]

# A NumPy or CuPy array, and the module (`xp`) that it belongs to. The two share no static type.
DeviceArray: TypeAlias = Any
Namespace: TypeAlias = Any


def squared_modulus(z: DeviceArray) -> DeviceArray:
    """|z|², without a square root. Not by `**`, which rounds a scalar otherwise than an array."""
    return z.real * z.real + z.imag * z.imag if z.dtype.kind == "c" else z * z
