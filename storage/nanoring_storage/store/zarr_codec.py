"""A chunk's bytes: the Zarr codec `bytes`, or for text `vlen-utf8`, and then `crc32c`."""

from typing import Any

import google_crc32c
import numpy as np

from nanoring_engine.base.arrays import HostArray
from nanoring_storage.errors import DamagedError


def codecs(dtype: np.dtype[Any]) -> list[dict[str, Any]]:
    numbers = {"name": "bytes", "configuration": {"endian": "little"}}
    text = {"name": "vlen-utf8", "configuration": {}}
    return [text if dtype.kind == "O" else numbers, {"name": "crc32c"}]


def encode(chunk: HostArray) -> bytes:
    if chunk.dtype.kind == "O":
        texts = [str(each).encode() for each in chunk.flat]
        data = b"".join([_word(len(texts)), *(_word(len(text)) + text for text in texts)])
    else:
        data = chunk.astype(chunk.dtype.newbyteorder("<"), copy=False).tobytes()
    return data + _word(google_crc32c.value(data))


def checked(content: bytes, key: str) -> bytes:
    """Without its checksum."""
    data = content[:-4]
    if not data or _word(google_crc32c.value(data)) != content[-4:]:
        raise damaged(key, "fails its checksum")
    return data


def decode(content: bytes, key: str, dtype: np.dtype[Any]) -> HostArray:
    """Flat."""
    data = checked(content, key)
    if dtype.kind != "O":
        return np.frombuffer(data, dtype.newbyteorder("<"))
    texts, end = [], 4
    while (start := end + 4) <= len(data):
        end = start + int.from_bytes(data[end:start], "little")
        texts.append(data[start:end].decode())
    return np.array(texts, object)


def damaged(key: str, fault: str) -> DamagedError:
    return DamagedError(
        f"The stored result is damaged: {key} {fault}. Restore it from a backup, or retry the job "
        "to compute it again."
    )


def _word(number: int) -> bytes:
    return number.to_bytes(4, "little")
