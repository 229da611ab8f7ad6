"""The files of unfinished work: a record for each chunk, each with its tallies or its samples.

    the arrays' bytes | the index, as JSON | its length and CRC32C | b"nanoring"

The index has each array's type, shape, place and CRC32C. It comes last, so that a file is written
a record at a time.
"""

import json
import os
import struct
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, TypeAlias

import google_crc32c
import numpy as np

from nanoring_engine.base.arrays import HostArray
from nanoring_engine.ensembles.chunks import Reduced
from nanoring_engine.ensembles.tally import Tally
from nanoring_storage.store.zipped_record import read_zipped

Wanted: TypeAlias = Callable[[str], bool]  # whether to read a variable

_MAGIC = b"nanoring"
_END = struct.Struct("<QI8s")


def write_records(path: Path, records: Iterable[Reduced], make_room: Callable[[int], None]) -> None:
    """`make_room` is told each record's size before it is written. The file ends up on disk."""
    index, offset = [], 0
    parts: list[bytes] = []

    def placed(arrays: Mapping[str, HostArray]) -> dict[str, Any]:
        nonlocal offset
        places = {}
        for name, array in arrays.items():
            parts.append(data := array.tobytes())
            crc = google_crc32c.value(data)
            places[name] = array.dtype.str, array.shape, offset, len(data), crc
            offset += len(data)
        return places

    with path.open("wb") as file:
        for record in records:
            tallies = [
                _facts(each) | {"mean": placed(each.mean), "spread": placed(each.spread)}
                for each in record.pieces
            ]
            index.append({"tallies": tallies, "samples": placed(record.samples)})
            make_room(sum(map(len, parts)))
            file.write(b"".join(parts))
            parts.clear()
        text = json.dumps(index, separators=(",", ":")).encode()
        file.write(text + _END.pack(len(text), google_crc32c.value(text), _MAGIC))
        file.flush()
        os.fsync(file.fileno())


def read_records(path: Path, wanted: Wanted, skipped: int = 0) -> Iterator[Reduced]:
    """One at a time, after the first `skipped`."""
    with path.open("rb", buffering=0) as file:
        end = file.seek(-_END.size, os.SEEK_END)
        size, crc, magic = _END.unpack(file.read())
        if magic != _MAGIC:
            yield from [read_zipped(path, wanted)][skipped:]
            return

        def arrays(places: Mapping[str, Sequence[Any]]) -> dict[str, HostArray]:
            return {
                name: np.ndarray(shape, dtype, _checked(file, *place))
                for name, (dtype, shape, *place) in places.items()
                if wanted(name)
            }

        if size > end:
            raise ValueError("The index is longer than the file.")
        for record in json.loads(_checked(file, end - size, size, crc))[skipped:]:
            tallies = [
                Tally(
                    each["count"],
                    arrays(each["mean"]),
                    arrays(each["spread"]),
                    each["worst"],
                    frozenset(each["devices"]),
                    each["earlier_errors"],
                )
                for each in record["tallies"]
            ]
            yield Reduced(tallies, arrays(record["samples"]))


def _facts(tally: Tally) -> dict[str, Any]:
    return {
        "count": tally.count,
        "worst": tally.worst,
        "devices": sorted(tally.devices),
        "earlier_errors": tally.earlier_errors,
    }


def _checked(file: IO[bytes], offset: int, size: int, crc: int) -> bytes:
    data = b""
    # One read gives at most 2 GiB.
    while len(data) < size and (
        more := os.pread(file.fileno(), size - len(data), offset + len(data))
    ):
        data += more
    if google_crc32c.value(data) != crc:
        raise ValueError("A checksum fails.")
    return data
