"""Streams an array as JSON, npy or CSV, a block at a time, so that its size does not matter."""

import csv
import io
import itertools
import math
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr
from pydantic_core import to_json

from nanoring_engine.base.arrays import HostArray
from nanoring_engine.base.spreadsheets import cell

_TEXT_BLOCK, _BINARY_BLOCK = 1 << 17, 1 << 18  # numbers


def dtype_name(dtype: np.dtype[Any]) -> str:
    return dtype.name if dtype.kind in "ifc" else "str"


def plain(array: xr.DataArray) -> xr.DataArray:
    """Text gets a fixed width, which npy can hold without pickling."""
    if array.dtype.kind in "ifc":
        return array
    return array.copy(data=np.array(array.values.tolist(), str).reshape(array.shape))


def _blocks(variable: xr.Variable, most: int) -> Iterator[HostArray]:
    """The values in C order."""
    if variable.size <= most:
        yield variable.values
    elif (rows := most // math.prod(variable.shape[1:])) > 0:
        for start in range(0, len(variable), rows):
            yield variable[start : start + rows].values
    else:
        for row in range(len(variable)):
            yield from _blocks(variable[row], most)


def _json(value: object) -> bytes:
    return to_json(value, inf_nan_mode="null")


def _nested(variable: xr.Variable, part: Callable[[HostArray], HostArray]) -> Iterator[bytes]:
    if variable.size <= _TEXT_BLOCK:
        yield _json(part(variable.values).tolist())
        return
    if math.prod(variable.shape[1:]) <= _TEXT_BLOCK:
        for index, block in enumerate(_blocks(variable, _TEXT_BLOCK)):
            yield (b"," if index else b"[") + _json(part(block).tolist())[1:-1]
    else:
        for row in range(len(variable)):
            yield b"," if row else b"["
            yield from _nested(variable[row], part)
    yield b"]"


def as_json(array: xr.DataArray, facts: Mapping[str, Any]) -> Iterator[bytes]:
    head = {
        "name": array.name,
        "dims": array.dims,
        "shape": array.shape,
        "dtype": dtype_name(array.dtype),
        "units": array.attrs["units"],
        "long_name": array.attrs["long_name"],
        **facts,
        "coords": {name: each.values.tolist() for name, each in array.coords.items()},
    }
    yield _json(head)[:-1] + b',"data":'
    if array.dtype.kind == "c":
        yield b'{"real":'
        yield from _nested(array.variable, np.real)
        yield b',"imag":'
        yield from _nested(array.variable, np.imag)
        yield b"}"
    else:
        yield from _nested(array.variable, np.asarray)
    yield b"}"


def npy_header(array: xr.DataArray) -> bytes:
    header = io.BytesIO()
    facts = {"descr": array.dtype.str, "fortran_order": False, "shape": array.shape}
    np.lib.format.write_array_header_1_0(header, facts)
    return header.getvalue()


def as_npy(array: xr.DataArray) -> Iterator[bytes]:
    yield npy_header(array)
    for block in _blocks(array.variable, _BINARY_BLOCK):
        yield block.tobytes()


def as_csv(array: xr.DataArray) -> Iterator[bytes]:
    """One row for each number: its coordinates, its value, and its site's label if it has one. NaN
    is an empty cell."""
    is_complex, name = array.dtype.kind == "c", array.name
    heads = [f"{name}_real", f"{name}_imag"] if is_complex else [name]
    axes = [[cell(each) for each in array.coords[dim].values.tolist()] for dim in array.dims]
    labels = {}
    if "site" in array.dims and "site_label" in array.coords and name != "site_label":
        names = map(cell, array.coords["site_label"].values.tolist())
        labels = dict(zip(array.coords["site"].values.tolist(), names, strict=True))
    yield _rows([[*array.dims, *heads, *["site_label"] * bool(labels)]])
    places, site = itertools.product(*axes), array.dims.index("site") if labels else 0
    for block in _blocks(array.variable, _TEXT_BLOCK):
        flat = block.ravel()
        parts = np.stack([flat.real, flat.imag] if is_complex else [flat], axis=1)
        cells = (map(cell, row) for row in parts.tolist())
        yield _rows(
            [*place, *row, *([labels[place[site]]] if labels else [])]
            for row, place in zip(cells, places, strict=False)
        )


def _rows(rows: Any) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode()


class _Pipe(io.RawIOBase):
    def __init__(self) -> None:
        self.pieces: list[bytes] = []

    def write(self, piece: Any) -> int:
        self.pieces.append(bytes(piece))
        return len(piece)

    def drain(self) -> bytes:
        content, self.pieces = b"".join(self.pieces), []
        return content


def as_zip(members: Iterable[tuple[str, bytes]]) -> Iterator[bytes]:
    pipe = _Pipe()
    with zipfile.ZipFile(pipe, "w") as archive:
        for name, content in members:
            archive.writestr(name, content)
            yield pipe.drain()
    yield pipe.drain()
