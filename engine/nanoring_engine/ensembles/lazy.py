"""Variables whose values are fetched only when, and as far as, they are used."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from nanoring_engine.base.arrays import HostArray, Indices

# From the indices wanted along each axis, to the block at all their combinations.
Fetch: TypeAlias = Callable[[list[Indices]], HostArray]


def lazy_variable(
    dims: Sequence[Hashable],
    shape: Sequence[int],
    dtype: np.dtype[Any],
    fetch: Fetch,
    attributes: Mapping[Any, Any],
) -> xr.Variable:
    lazy: Any = indexing.LazilyIndexedArray(_Fetched(tuple(shape), dtype, fetch))
    return xr.Variable(dims, indexing.CopyOnWriteArray(lazy), attributes)


def block_at(indices: Sequence[Indices]) -> tuple[Any, ...]:
    """A key for all combinations of some indices. Runs become slices, which NumPy copies faster."""
    if all(len(each) and (np.diff(each) == 1).all() for each in indices):
        return (*(slice(each[0], each[-1] + 1) for each in indices), ...)
    return np.ix_(*indices)


class _Fetched(BackendArray):
    def __init__(self, shape: tuple[int, ...], dtype: np.dtype[Any], fetch: Fetch) -> None:
        self.shape, self.dtype, self._fetch = shape, dtype, fetch

    def __deepcopy__(self, _: object) -> "_Fetched":
        return self  # it never changes, and what it fetches from cannot be copied

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the values."""
        return indexing.NumpyIndexingAdapter, (self._read((slice(None),) * len(self.shape)),)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> HostArray:
        wanted = [
            np.arange(*each.indices(size)) if isinstance(each, slice) else np.asarray(each) % size
            for each, size in zip(key, self.shape, strict=True)
        ]
        block = self._fetch([np.atleast_1d(each) for each in wanted])
        return block.reshape([len(each) for each in wanted if each.ndim])
