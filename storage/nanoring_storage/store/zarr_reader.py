"""Opens a store of zarr_writer.py in xarray, from anything that can give the content of its keys.

zarr-python reads these stores too. But it is slow to open one, while the API answers nobody else,
and it would take a missing chunk for one full of NaN.
"""

import itertools
import json
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from nanoring_engine.base.arrays import HostArray, Indices
from nanoring_engine.ensembles.lazy import block_at, lazy_variable
from nanoring_storage.store.zarr_codec import decode
from nanoring_storage.store.zarr_layout import METADATA, arrays_of, chunk_key, chunk_sizes

ReadKey: TypeAlias = Callable[[str], bytes]  # it raises for a key that it cannot give


def open_dataset(read: ReadKey) -> xr.Dataset:
    """Lazy: indexing it reads only the chunks that are needed."""
    root = json.loads(read(METADATA))
    variables, labels = {}, set()
    for name, array in arrays_of(root).items():
        attributes, dims = dict(array["attributes"]), array["dimension_names"]
        labels |= {*dims, *attributes.pop("coordinates", "").split()}
        dtype = np.dtype(object if array["data_type"] == "string" else array["data_type"])
        fetch = partial(_fetch, read, name, chunk_sizes(array), dtype)
        variables[name] = lazy_variable(dims, array["shape"], dtype, fetch, attributes)
    coords = {name: variables.pop(name) for name in list(variables) if name in labels}
    return xr.Dataset(variables, coords, root["attributes"])


def _fetch(
    read: ReadKey, name: str, sizes: list[int], dtype: np.dtype[Any], wanted: list[Indices]
) -> HostArray:
    out = np.empty([len(each) for each in wanted], dtype)
    axes = []  # along each: a chunk's number, where its entries go, and where they are in it
    for indices, size in zip(wanted, sizes, strict=True):
        numbers = indices // size
        places = {int(n): np.flatnonzero(numbers == n) for n in np.unique(numbers)}
        axes.append([(n, at, indices[at] % size) for n, at in places.items()])
    for sides in itertools.product(*axes):
        key = f"{name}/{chunk_key(side[0] for side in sides)}"
        chunk = decode(read(key), key, dtype).reshape(sizes)
        out[block_at([side[1] for side in sides])] = chunk[block_at([side[2] for side in sides])]
    return out
