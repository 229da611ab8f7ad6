"""The keys of a result's Zarr store. Every chunk is stored, so the metadata tells them all."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

METADATA = "zarr.json"


def arrays_of(root: Mapping[str, Any]) -> dict[str, Any]:
    """Each array's metadata, from the store's."""
    return dict(root["consolidated_metadata"]["metadata"])


def chunk_key(index: Iterable[int]) -> str:
    return ".".join(["c", *map(str, index)])


def chunk_sizes(array: Mapping[str, Any]) -> list[int]:
    return list(array["chunk_grid"]["configuration"]["chunk_shape"])


def chunk_counts(array: Mapping[str, Any]) -> list[int]:
    return [-(-size // step) for size, step in zip(array["shape"], chunk_sizes(array), strict=True)]


def keys_of(arrays: Mapping[str, Any]) -> Iterator[str]:
    yield METADATA
    for name, array in arrays.items():
        yield f"{name}/{METADATA}"
        for index in itertools.product(*map(range, chunk_counts(array))):
            yield f"{name}/{chunk_key(index)}"
