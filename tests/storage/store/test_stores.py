"""The store's own writer and reader, against zarr-python and NumPy."""

import numpy as np
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from nanoring_storage.store import zarr_writer
from nanoring_storage.store.zarr_reader import open_dataset


def indexers(size):
    index = st.integers(-size, size - 1)
    return st.one_of(
        index,
        st.builds(slice, index, index, st.integers(1, 3)),
        st.lists(index, min_size=1, max_size=4),
    )


@given(st.lists(st.integers(1, 7), max_size=3), st.sampled_from("ifcO"), st.data())
def test_any_array_and_any_part_of_it_come_back(tmp_path_factory, monkeypatch, shape, kind, data):
    monkeypatch.setattr(zarr_writer, "_CHUNK_BYTES", 100)
    numbers = np.arange(np.prod(shape, dtype=int)).reshape(shape)
    texts = np.array(["é" * (n % 4) for n in numbers.flat], object).reshape(shape)
    values = {"i": numbers, "f": numbers / 3, "c": numbers * 1j, "O": texts}[kind]
    dataset = xr.Dataset({"x": (list("abc"[: len(shape)]), values, {"units": "1"})}, attrs={"n": 1})
    folder = tmp_path_factory.mktemp("store") / "s.zarr"
    zarr_writer.StoreWriter(folder, dataset, lambda: None).finish()
    assert xr.open_zarr(folder).x.values.tolist() == np.asarray(values).tolist()
    part = {dim: data.draw(indexers(size)) for dim, size in dataset.sizes.items()}
    found = open_dataset(lambda key: (folder / key).read_bytes())
    xr.testing.assert_identical(found.isel(part).load(), dataset.isel(part))
