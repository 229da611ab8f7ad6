"""A GPU that takes no time, so that only the host's work is left.

Its arrays have a shape and a type, but no values. A kernel has finished as soon as it is launched,
and a copy to the host gives a constant, because the host's work does not depend on the numbers.
Copies in both directions move their bytes once, as a real one's staging does.
"""

import operator
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from nanoring_engine import selfcheck
from nanoring_engine.base.arrays import HostArray
from nanoring_engine.devices import cuda
from nanoring_engine.devices.base import Grid

MEMORY = 16 << 30
COUNTS: Counter[str] = Counter()  # of launches, uploads and blocking copies
_NO_BYTES = np.dtype([])  # NumPy indexes and reshapes an array of this type without moving data


class Hollow:
    __array_ufunc__ = None
    value = 1e-3  # what the host finds in it

    def __init__(self, shape: int | Sequence[int], dtype: Any = float, **_: Any) -> None:
        self.outline: HostArray = np.empty(shape, _NO_BYTES)
        self.shape, self.ndim, self.size = self.outline.shape, self.outline.ndim, self.outline.size
        self.dtype = np.dtype(dtype)

    def __len__(self) -> int:
        return len(self.outline)

    def __float__(self) -> float:
        return float(_download(self))

    def __getitem__(self, key: Any) -> "Hollow":
        keys = key if isinstance(key, tuple) else (key,)
        COUNTS["launches"] += any(isinstance(each, Hollow) for each in keys)
        plain = tuple(np.zeros(k.shape, int) if isinstance(k, Hollow) else k for k in keys)
        return Hollow(self.outline[plain].shape, self.dtype)

    def __setitem__(self, key: Any, value: Any) -> None:
        COUNTS["launches"] += 1

    def __matmul__(self, other: "Hollow") -> "Hollow":
        columns = other.shape[-1:] if other.ndim > 1 else ()
        shape = (*np.broadcast_shapes(self.shape[:-2], other.shape[:-2]), *self.shape[-2:-1])
        return _launched((*shape, *columns), np.result_type(self.dtype, other.dtype))

    @property
    def real(self) -> "Hollow":
        return Hollow(self.shape, _sample(self).real.dtype)

    imag = real

    @property
    def T(self) -> "Hollow":
        return Hollow(self.shape[::-1], self.dtype)

    def take(self, indices: "Hollow", axis: int) -> "Hollow":
        return self[(*[slice(None)] * axis, indices)]

    def astype(self, dtype: Any, copy: bool = True, **_: Any) -> "Hollow":
        return _launched(self.shape, dtype) if copy or dtype != self.dtype else self


def _launched(shape: int | Sequence[int], dtype: Any = float) -> Hollow:
    COUNTS["launches"] += 1
    return Hollow(shape, dtype)


def _sample(value: Any) -> Any:
    return np.ones(1, value.dtype) if isinstance(value, Hollow) else value


def _elementwise(function: Callable[..., Any]) -> Callable[..., Hollow]:
    def launch(*values: Any) -> Hollow:
        shape = np.broadcast_shapes(*(getattr(each, "shape", ()) for each in values))
        return _launched(shape, function(*map(_sample, values)).dtype)

    return launch


def _reduction(name: str) -> Callable[..., Hollow]:
    def launch(array: Hollow, axis: Any = None, **options: Any) -> Hollow:
        shape = () if axis is None else np.delete(array.shape, axis).tolist()
        return _launched(shape, getattr(_sample(array), name)(**options).dtype)

    return launch


def _view(name: str) -> Callable[..., Hollow]:
    return lambda array, *how: Hollow(getattr(array.outline, name)(*how).shape, array.dtype)


def _joined(function: Callable[..., Any], arrays: Sequence[Hollow], axis: int = 0) -> Hollow:
    shape = function([each.outline for each in arrays], axis).shape
    return _launched(shape, np.result_type(*(each.dtype for each in arrays)))


def _upload(array: Any, dtype: Any = None, order: str | None = None) -> Hollow:
    if isinstance(array, Hollow):
        return array
    COUNTS["uploads"] += 1
    staged = np.array(array, dtype, order="C")
    return Hollow(staged.shape, staged.dtype)


def _download(array: Any) -> HostArray:
    if not isinstance(array, Hollow):
        return np.asarray(array)
    COUNTS["blocking copies"] += 1
    return np.full(array.shape, array.value, array.dtype)


for _name in ("add", "sub", "mul", "truediv", "pow", "neg", "lt", "le", "gt", "ge"):
    for _side in ("", "r"):  # the order of the operands changes neither the shape nor the type
        setattr(Hollow, f"__{_side}{_name}__", _elementwise(getattr(operator, _name)))
for _name in ("conj", "copy"):
    setattr(Hollow, _name, _elementwise(getattr(np, _name)))
for _name in ("all", "any", "max", "mean", "min", "sum"):
    setattr(Hollow, _name, _reduction(_name))
for _name in ("diagonal", "ravel", "reshape", "swapaxes", "transpose"):
    setattr(Hollow, _name, _view(_name))

_ELEMENTWISE = (
    *("abs", "angle", "exp", "log", "maximum", "minimum", "sqrt", "where"),
    *("ones_like", "zeros_like"),
)
_NAMESPACE = SimpleNamespace(
    **{name: _elementwise(getattr(np, name)) for name in _ELEMENTWISE},
    **{name: partial(_joined, getattr(np, name)) for name in ("concatenate", "stack")},
    empty=Hollow,
    ones=_launched,
    zeros=_launched,
    asarray=_upload,
    asnumpy=_download,
    cuda=SimpleNamespace(runtime=SimpleNamespace(memGetInfo=lambda: (MEMORY, MEMORY))),
    get_default_memory_pool=lambda: SimpleNamespace(free_bytes=int, free_all_blocks=int),
)


class IdleGpu(cuda.Cuda):
    kernel_sites = 64

    def __init__(self, index: int = 0) -> None:
        self.xp, self.name, self.shared_limit = _NAMESPACE, "cuda (idle)", 99 << 10
        self._addressed: dict[int, Hollow] = {}

    def address(self, array: Hollow) -> int:
        self._addressed[id(array)] = array
        return id(array)

    def run(self, kernel: str, launch: HostArray, real: np.dtype[np.floating], grid: Grid) -> None:
        COUNTS["launches"] += 1
        if "control" in (launch.dtype.names or ()):
            # Fock's kernel counts its series there, and the others have a status.
            finished = launch["series"][0] if kernel == "fock" else 1
            self._addressed[int(launch["control"][0])].value = float(finished)


def install() -> None:
    """Make it this process's cuda:0. It could not pass the check at a worker's start."""
    vars(cuda)["Cuda"] = IdleGpu
    vars(selfcheck)["check"] = lambda device: selfcheck.Passed(device.name, {}, device.kernel_sites)
