"""The keys of a result's Zarr store. Every chunk is stored, so the metadata tells them all."""

import itertools
import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from nanoring_engine.ensembles.provenance import PROVENANCE, as_attributes

METADATA = "zarr.json"
# A group with only attributes. The consolidated metadata leaves it out, because that names only
# arrays to the client of version 0.1.0, and is the same whenever a spec is computed.
PROVENANCE_KEY = f"{PROVENANCE}/{METADATA}"


def provenance_node(record: Mapping[str, Any]) -> str:
    return json.dumps({"zarr_format": 3, "node_type": "group", "attributes": as_attributes(record)})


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
