import operator
import os
import weakref
from types import SimpleNamespace

import numpy as np

# Each with the keywords that it may be given. A test checks these against the real CuPy.
FUNCTION_KEYWORDS = {
    **dict.fromkeys(("abs", "angle", "exp", "isfinite", "log", "sqrt"), ()),
    **dict.fromkeys(("maximum", "minimum", "where", "empty_like", "ones_like", "zeros_like"), ()),
    **dict.fromkeys(("arange", "empty", "full", "ones", "zeros"), ("dtype",)),
    **dict.fromkeys(("concatenate", "stack"), ("axis",)),
    "matmul": ("out",),
}
METHOD_KEYWORDS = {
    **dict.fromkeys(("all", "any", "max", "take"), ("axis",)),
    **dict.fromkeys(("mean", "sum"), ("axis", "dtype")),
    **dict.fromkeys(
        ("conj", "copy", "diagonal", "ravel", "reshape", "swapaxes", "tolist", "view"), ()
    ),
    "astype": ("order", "copy"),
}
ALLOCATIONS = weakref.WeakValueDictionary()  # by address
TRANSFERS = []  # the bytes of each copy to the host


class OutOfMemoryError(MemoryError):
    pass


def used_bytes():
    return sum(each.nbytes for each in list(ALLOCATIONS.values()))


def _wrap(value):
    """As in CuPy, a reduction gives an array without dimensions, and never a number."""
    if isinstance(value, tuple):
        return tuple(map(_wrap, value))
    return ndarray(np.asarray(value)) if isinstance(value, np.ndarray | np.generic) else value


def _unwrap(value):
    if isinstance(value, np.ndarray):
        raise TypeError("Unsupported type <class 'numpy.ndarray'>")
    if isinstance(value, list | tuple):
        return type(value)(map(_unwrap, value))
    return value._host if isinstance(value, ndarray) else value


def _on_device(function, keywords=()):
    def call(*arguments, **options):
        assert set(options) <= set(keywords), f"{function.__name__} with {set(options)}"
        return _wrap(function(*_unwrap(arguments), **{n: _unwrap(v) for n, v in options.items()}))

    return call


class ndarray:
    __array_ufunc__ = None
    __hash__ = None

    def __init__(self, host):
        assert host.dtype.kind in "biufc"
        self._host = host

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed.")

    def __array_function__(self, *_):
        return NotImplemented

    def __len__(self):
        return len(self._host)

    def __iter__(self):
        return map(_wrap, self._host)

    def __bool__(self):
        return bool(asnumpy(self))

    def __float__(self):
        return float(asnumpy(self))

    @property
    def data(self):
        assert self._host.flags.c_contiguous
        ALLOCATIONS[self._host.ctypes.data] = self._host
        return SimpleNamespace(ptr=self._host.ctypes.data)


for _name in ("shape", "ndim", "size", "dtype", "real", "imag", "T"):
    setattr(ndarray, _name, property(_on_device(operator.attrgetter(_name))))
for _name, _keywords in METHOD_KEYWORDS.items():
    setattr(ndarray, _name, _on_device(getattr(np.ndarray, _name), _keywords))
_BINARY = ("add", "sub", "mul", "truediv", "pow", "matmul", "and", "or")
for _name in (
    *(prefix + name for name in _BINARY for prefix in ("", "r", "i")),
    *("neg", "invert", "eq", "ne", "lt", "le", "gt", "ge", "getitem", "setitem"),
):
    setattr(ndarray, f"__{_name}__", _on_device(getattr(np.ndarray, f"__{_name}__")))


def _allocating(function):
    def allocate(*arguments, **options):
        array = function(*arguments, **options)
        if used_bytes() + array.nbytes > float(os.environ.get("STAND_IN_MEMORY", "inf")):
            raise OutOfMemoryError(f"Out of memory allocating {array.nbytes} bytes")
        if function in {np.empty, np.empty_like} and array.dtype.kind in "fc":
            array[...] = np.nan
        ALLOCATIONS[array.ctypes.data] = array
        return array

    return allocate


FUNCTIONS = {
    name: _on_device(
        _allocating(getattr(np, name))
        if name.startswith(("zeros", "empty"))
        else getattr(np, name),
        keywords,
    )
    for name, keywords in FUNCTION_KEYWORDS.items()
}
linalg = SimpleNamespace(eigh=_on_device(np.linalg.eigh))


def asarray(array, dtype=None, order=None):
    if isinstance(array, ndarray):
        return ndarray(np.asarray(array._host, dtype, order))
    return ndarray(_allocating(np.array)(array, dtype, order=order or "K"))


def asnumpy(array):
    if not isinstance(array, ndarray):
        return np.asarray(array)
    TRANSFERS.append(array._host.nbytes)
    return array._host.copy()
