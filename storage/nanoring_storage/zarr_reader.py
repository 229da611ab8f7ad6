"""Opens a result in xarray, from anything that can give the content of its keys."""

import asyncio
from collections.abc import Callable
from typing import TypeAlias

import xarray as xr
from zarr.abc.store import ByteRequest
from zarr.core.buffer import Buffer, BufferPrototype, default_buffer_prototype
from zarr.storage import MemoryStore

# It raises for a key that it cannot give. Zarr would read a missing chunk as the fill value.
ReadKey: TypeAlias = Callable[[str], bytes]


def open_dataset(read: ReadKey) -> xr.Dataset:
    """Lazy: indexing it reads only the chunks that are needed."""
    store = _Keys(read_only=True)
    store.read_key = read
    dataset: xr.Dataset = xr.open_zarr(store, chunks=None, zarr_format=3, consolidated=True)
    return dataset


class _Keys(MemoryStore):
    read_key: ReadKey

    async def get(
        self,
        key: str,
        prototype: BufferPrototype | None = None,
        byte_range: ByteRequest | None = None,
    ) -> Buffer | None:
        content = await asyncio.to_thread(self.get_sync, key, prototype=prototype)
        assert byte_range is None, "a chunk with a checksum is only ever read whole"
        return content

    def get_sync(
        self,
        key: str,
        *,
        prototype: BufferPrototype | None = None,
        byte_range: ByteRequest | None = None,
    ) -> Buffer | None:
        """Later versions of Zarr call this one where a store has it."""
        return (prototype or default_buffer_prototype()).buffer.from_bytes(self.read_key(key))
