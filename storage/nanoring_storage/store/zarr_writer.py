"""Writes a result as a Zarr v3 store with consolidated metadata.

zarr-python takes 0.35 s to create the forty small arrays of a result, which is more than a small
job may take in all. A store that is written once is little more than JSON and raw bytes, so that is
done here.
"""

import hashlib
import itertools
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from nanoring_engine.base.arrays import HostArray
from nanoring_storage.durable import sync_tree
from nanoring_storage.store.zarr_codec import codecs, encode
from nanoring_storage.store.zarr_layout import METADATA, PROVENANCE_KEY, chunk_key, provenance_node

_CHUNK_BYTES = 1 << 20
# A missing chunk reads as the fill value, which must not pass for a result.
_FILL = {"f": "NaN", "c": ["NaN", "NaN"], "i": -(2**63), "O": ""}


def chunk_shape(shape: Sequence[int], itemsize: int) -> tuple[int, ...]:
    """Up to 1 MiB: whole trailing axes, and a power of two of the first axis that is cut."""
    chunk, room = [], max(_CHUNK_BYTES // itemsize, 1)
    for size in reversed(shape):
        chunk.append(max(size, 1) if size <= room else 1 << (room.bit_length() - 1))
        room = max(room // chunk[-1], 1) if size <= room else 1
    return tuple(reversed(chunk))


class ArrayWriter:
    def __init__(
        self,
        folder: Path,
        chunks: tuple[int, ...],
        dtype: np.dtype[Any],
        check_cancel: Callable[[], None],
    ) -> None:
        self._folder, self._chunks, self._dtype, self._check_cancel = (
            folder,
            chunks,
            dtype,
            check_cancel,
        )

    def write(self, block: HostArray | xr.Variable, origin: Sequence[int] = ()) -> None:
        """The block starts on a chunk's corner, and ends on one or at the end of the array. A lazy
        one is read a chunk at a time."""
        origin = [*origin, *[0] * (block.ndim - len(origin))]
        starts = [
            range(0, size, step) for size, step in zip(block.shape, self._chunks, strict=True)
        ]
        for corner in itertools.product(*starts):
            self._check_cancel()
            sides = list(zip(origin, corner, self._chunks, strict=True))
            part = np.asarray(block[tuple(slice(at, at + step) for _, at, step in sides)])
            whole = np.zeros(self._chunks, self._dtype)
            whole[tuple(map(slice, part.shape))] = part[()]
            key = chunk_key((first + at) // step for first, at, step in sides)
            (self._folder / key).write_bytes(encode(whole))

    def write_rows(self, blocks: Iterable[HostArray]) -> None:
        """The whole array, from blocks of any length along its first axis."""
        held: list[HostArray] = []
        start, step = 0, self._chunks[0]
        for block in blocks:
            held.append(block)
            if ready := sum(map(len, held)) // step * step:
                rows = np.concatenate(held)
                self.write(rows[:ready], [start])
                held, start = [rows[ready:]], start + ready
        self.write(np.concatenate(held), [start])


class StoreWriter:
    """Starts with everything in a Dataset. Larger arrays are then added piece by piece."""

    def __init__(self, folder: Path, dataset: xr.Dataset, check_cancel: Callable[[], None]) -> None:
        folder.mkdir()
        self._folder, self._attributes, self._check_cancel = folder, dataset.attrs, check_cancel
        self._arrays: dict[str, dict[str, Any]] = {}
        self._labels = {
            str(name): set(each.dims)
            for name, each in dataset.coords.items()
            if name not in each.dims
        }
        for name, each in dataset.variables.items():
            dims = tuple(map(str, each.dims))
            self.add(str(name), dims, each.shape, each.dtype, each.attrs).write(each)

    def add(
        self,
        name: str,
        dims: Sequence[str],
        shape: Sequence[int],
        dtype: np.dtype[Any],
        attributes: Mapping[str, Any],
    ) -> ArrayWriter:
        is_text = dtype.kind not in "ifc"
        dtype = np.dtype(object) if is_text else dtype
        chunks = chunk_shape(shape, dtype.itemsize)
        # This is how xarray learns of the coordinates that are not dimensions.
        labels = [n for n, over in self._labels.items() if over <= set(dims) and n != name]
        self._arrays[name] = metadata = {
            "zarr_format": 3,
            "node_type": "array",
            "shape": list(shape),
            "data_type": "string" if is_text else dtype.name,
            "dimension_names": list(dims),
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(chunks)}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
            "fill_value": _FILL[dtype.kind],
            "codecs": codecs(dtype),
            "attributes": {**attributes, **({"coordinates": " ".join(labels)} if labels else {})},
        }
        (self._folder / name).mkdir()
        (self._folder / name / METADATA).write_text(json.dumps(metadata, allow_nan=False))
        return ArrayWriter(self._folder / name, chunks, dtype, self._check_cancel)

    def add_provenance(self, record: Mapping[str, Any]) -> None:
        (path := self._folder / PROVENANCE_KEY).parent.mkdir()
        path.write_text(provenance_node(record))

    def finish(self) -> str:
        """Flush everything to disk. Returns the digest of the metadata."""
        consolidated = {"kind": "inline", "must_understand": False, "metadata": self._arrays}
        root = {
            "zarr_format": 3,
            "node_type": "group",
            "attributes": self._attributes,
            "consolidated_metadata": consolidated,
        }
        content = json.dumps(root, allow_nan=False).encode()
        (self._folder / METADATA).write_bytes(content)
        sync_tree(self._folder)
        return hashlib.sha256(content).hexdigest()
