"""From the service's replies to xarray objects and files."""

import json
import os
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from nanoring._errors import ServiceError
from nanoring._imports import FileWarning
from nanoring._replies import Contents
from nanoring_engine.base.errors import NanoringError
from nanoring_engine.ensembles.provenance import PROVENANCE, as_attributes, from_attributes
from nanoring_storage.store.zarr_layout import (
    METADATA,
    PROVENANCE_KEY,
    arrays_of,
    keys_of,
    provenance_node,
)
from nanoring_storage.store.zarr_reader import ReadKey, open_dataset


def as_query(selection: Mapping[str, Any]) -> dict[str, str]:
    def text(name: str, value: Any) -> str:
        if not isinstance(value, slice):
            return ",".join(map(str, np.atleast_1d(value).tolist()))
        if value.step is not None:
            raise ValueError(f"The slice of {name} has a step. Give the values as a list.")
        return ":".join("" if end is None else str(end) for end in (value.start, value.stop))

    return {name: text(name, value) for name, value in selection.items()}


def as_array(reply: Mapping[str, Any]) -> xr.DataArray:
    data, dtype = reply["data"], np.dtype(reply["dtype"])
    if dtype.kind == "c":
        values = np.array(data["real"], float) + 1j * np.array(data["imag"], float)
    else:
        values = np.array(data, dtype)
    coords = {
        name: each
        for name, each in reply["coords"].items()
        if name in reply["dims"] or not isinstance(each, list)
    }
    attrs = {name: reply[name] for name in ("units", "long_name", "realizations")}
    attrs["partial"] = int(reply["partial"])
    return xr.DataArray(values, coords, reply["dims"], reply["name"], attrs)


def partial_dataset(contents: Contents, read: Callable[[str], xr.DataArray]) -> xr.Dataset:
    """Each variable says how many realizations it is over: the job goes on while they are read."""
    arrays, coords = (
        {name: read(name).variable for name in names}
        for names in (contents["variables"], contents["coords"])
    )
    return xr.Dataset(arrays, coords, contents["attrs"])


def provenance_in(read: ReadKey) -> dict[str, Any] | None:
    try:
        return from_attributes(json.loads(read(PROVENANCE_KEY))["attributes"])
    except ServiceError as error:
        if error.status != 404:
            raise
        return None  # version 0.1.0 kept none


def save(read: ReadKey, path: Path, overwrite: bool) -> Path:
    if path.suffix not in {"", ".zarr", ".nc", ".zip"}:
        doubt = f"{path} becomes a Zarr folder. Did you mean .zarr, .zarr.zip, .nc or .csv?"
        warnings.warn(doubt, FileWarning, stacklevel=3)
    with _replacing(path, overwrite) as draft:
        if path.suffix == ".nc":
            _without_complex(open_dataset(read)).to_netcdf(draft, engine="h5netcdf")
            if made := provenance_in(read):
                group = xr.Dataset(attrs=as_attributes(made))
                group.to_netcdf(draft, "a", group=PROVENANCE, engine="h5netcdf")
        elif path.suffix == ".zip":
            _copy_store(read, draft.with_name(path.stem))
            shutil.move(shutil.make_archive(str(draft), "zip", draft.parent, path.stem), draft)
        else:
            _copy_store(read, draft)
    return path


def save_table(content: bytes, path: Path, overwrite: bool) -> Path:
    with _replacing(path, overwrite) as draft:
        draft.write_bytes(content)
    return path


def check_destination(path: Path, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise NanoringError(f"{path} exists. Choose another name, or ask to overwrite it.")
    if path.is_dir() and any(path.iterdir()) and not (path / METADATA).exists():
        raise NanoringError(f"{path} is a folder that holds no Zarr store. Choose another name.")
    path.parent.mkdir(parents=True, exist_ok=True)
    if not os.access(path.parent, os.W_OK):
        raise NanoringError(f"Cannot write in {path.parent}. Choose another folder.")


@contextmanager
def _replacing(path: Path, overwrite: bool) -> Iterator[Path]:
    """A download that breaks off leaves nothing that could pass for a result."""
    check_destination(path, overwrite)
    with tempfile.TemporaryDirectory(prefix=".download-", dir=path.parent) as folder:
        draft = Path(folder, ".new")
        yield draft
        if path.exists():
            shutil.move(path, Path(folder, ".old"))
        draft.rename(path)


def _copy_store(read: ReadKey, folder: Path) -> None:
    def copy(key: str) -> None:
        (folder / key).parent.mkdir(parents=True, exist_ok=True)
        (folder / key).write_bytes(read(key))

    arrays = arrays_of(json.loads(read(METADATA)))
    if not all(name.isidentifier() for name in arrays):
        raise NanoringError("The store names an array that no result of nanoring has.")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(copy, keys_of(arrays)))
    if made := provenance_in(read):
        (folder / PROVENANCE).mkdir()
        (folder / PROVENANCE_KEY).write_text(provenance_node(made))


def _without_complex(dataset: xr.Dataset) -> xr.Dataset:
    """NetCDF has no complex numbers, so X becomes X_real and X_imag."""
    dataset = dataset.drop_encoding()
    for name, array in list(dataset.data_vars.items()):
        if array.dtype.kind == "c":
            parts = {f"{name}_real": array.real, f"{name}_imag": array.imag}
            dataset = dataset.drop_vars([name]).assign(parts)
    return dataset


def open_result(path: Path) -> xr.Dataset:
    path.stat()
    try:
        return xr.open_dataset(path, engine="zarr" if path.is_dir() else "h5netcdf")
    except (OSError, ValueError, KeyError):
        raise NanoringError(f"{path} is no Zarr store or NetCDF file.") from None
