"""Reads a published store, and never lets a damaged one pass for whole."""

import hashlib
import json
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import xarray as xr

from nanoring_engine.ensembles.result import with_warning
from nanoring_storage.errors import NotFoundError
from nanoring_storage.store.zarr_codec import checked, damaged
from nanoring_storage.store.zarr_layout import (
    METADATA,
    PROVENANCE_KEY,
    arrays_of,
    chunk_counts,
    chunk_key,
    keys_of,
    provenance_node,
)
from nanoring_storage.store.zarr_reader import open_dataset


class Published:
    def __init__(
        self, folder: Path, digest: str, warning: str | None = None, provenance: str | None = None
    ) -> None:
        """The warning joins the store's own in all that is read. The files stay as they are.
        `provenance` is the ledger's copy, as JSON."""
        self._folder = folder
        self.provenance: dict[str, Any] | None = json.loads(provenance or "null")
        self._root = self._file(METADATA)
        if hashlib.sha256(self._root).hexdigest() != digest:
            raise damaged(METADATA, "has changed")
        root = json.loads(self._root)
        self._arrays = arrays_of(root)
        if warning:
            root["attributes"] = with_warning(root["attributes"], warning)
            self._root = json.dumps(root).encode()

    @cached_property
    def dataset(self) -> xr.Dataset:
        """Lazy: indexing it reads only the chunks that are needed."""
        return open_dataset(self.read)

    def read(self, key: str) -> bytes:
        """The content of a Zarr key. The key is looked up, and never taken as a path on trust."""
        name, _, leaf = key.partition("/")
        if key == METADATA:
            return self._root
        if key == PROVENANCE_KEY and self.provenance:
            return provenance_node(self.provenance).encode()
        if name in self._arrays and leaf == METADATA:
            return json.dumps(self._arrays[name]).encode()
        if name not in self._arrays or not self._is_chunk(name, leaf):
            raise NotFoundError("The store has no such key. Its zarr.json lists the arrays.")
        content = self._file(key)
        checked(content, key)
        return content

    def all_keys(self) -> Iterator[str]:
        yield from keys_of(self._arrays)
        if self.provenance:
            yield PROVENANCE_KEY

    def check(self) -> None:
        """Read everything."""
        for key in self.all_keys():
            self.read(key)

    def _is_chunk(self, name: str, leaf: str) -> bool:
        grid, numbers = chunk_counts(self._arrays[name]), leaf.split(".")[1:]
        if len(numbers) != len(grid) or not all(n.isdecimal() and len(n) < 12 for n in numbers):
            return False
        index = [int(number) for number in numbers]
        return chunk_key(index) == leaf and all(i < n for i, n in zip(index, grid, strict=True))

    def _file(self, key: str) -> bytes:
        try:
            return (self._folder / key).read_bytes()
        except OSError as error:
            raise damaged(key, f"cannot be read ({error.strerror})") from None
