"""The arrays and sheets of NumPy files, MATLAB files and workbooks."""

import io
import math
import zipfile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nanoring_engine.base.errors import SpecError
from nanoring_engine.readers import libraries
from nanoring_engine.readers.source import MAX_FILE_BYTES, Source
from nanoring_engine.readers.tables.cells import MAX_CELLS, MAX_LINES

MAX_TABLES = 100
MAX_MEMBERS = 1000
NUMBERS_WANTED = f"Give a table of up to {MAX_CELLS:,} finite, real numbers, in {MAX_LINES:,} rows."

# By name: a sheet as text, an array, or None for what is neither.
Held = dict[str, str | NDArray[Any] | None]


def contents_of(source: Source) -> Held:
    if source.format == "matlab":
        found = libraries.read(source, "matlab", source.content)
        held: Held = {name: None if a is None else _complex(*a) for name, a in found.items()}
    elif source.format == "xls":
        held = libraries.read(source, "other_workbook", source.content)
    else:
        held = _of_archive(source)
    if len(held) > MAX_TABLES:
        raise source.fault(None, None, f"over {MAX_TABLES} sheets or arrays", "Save fewer.")
    return held


def _complex(real: list[Any], imaginary: list[Any] | None) -> NDArray[Any]:
    array = np.array(real, dtype=float if imaginary is None else complex)
    if imaginary is not None:
        array.imag = imaginary
    return array


def _of_archive(source: Source) -> Held:
    try:
        archive = zipfile.ZipFile(io.BytesIO(source.content))
        members = archive.infolist()
        if sum(each.file_size for each in members) > MAX_FILE_BYTES or len(members) > MAX_MEMBERS:
            fault = f"over {MAX_FILE_BYTES:,} bytes or {MAX_MEMBERS} members when unpacked"
            raise source.fault(None, None, fault, "Give a smaller file.")
        if any(m.compress_type not in {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED} for m in members):
            raise NotImplementedError  # the other methods unpack without a bound
        # A stated size may be false. Reading no more than it, and checking the CRC, proves it.
        contents = {m.filename: archive.open(m).read(m.file_size + 1) for m in members}
    except SpecError:
        raise
    except Exception:  # zipfile has no one error for damage
        fault = "not text, and not a sound zip archive"
        raise source.fault(None, None, fault, "Save it again, without a password.") from None
    if contents and all(name.endswith(".npy") for name in contents):
        arrays: Held = {}
        for name, content in contents.items():
            try:
                arrays[name[:-4]] = read_npy(Source(f"{source.name} [{name[:-4]}]", content))
            except SpecError:
                if len(contents) == 1:
                    raise
                arrays[name[:-4]] = None
        if sum(a.size for a in arrays.values() if isinstance(a, np.ndarray)) > MAX_CELLS:
            raise source.fault(None, None, f"over {MAX_CELLS:,} numbers", "Save fewer arrays.")
        return arrays
    if not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(contents):
        raise source.fault(None, None, "a zip archive, but no workbook or .npz", "Unpack it first.")
    reader = "xlsx" if "xl/workbook.xml" in contents else "other_workbook"
    return dict(libraries.read(source, reader, source.content))


def read_npy(source: Source) -> NDArray[Any]:
    """The header is checked first, so that neither a pickle nor a vast shape is loaded."""
    stream, npy = io.BytesIO(source.content), np.lib.format
    try:
        is_old = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0)(
            stream
        )
        if dtype.kind in "iufc" and 0 < math.prod(shape) <= MAX_CELLS:
            return np.asarray(np.load(io.BytesIO(source.content), allow_pickle=False))
    except Exception:  # NumPy has no one error for a damaged header
        raise source.fault(None, None, "a damaged .npy file", "Save it again.") from None
    raise source.fault(None, None, f"an array of {dtype} with the shape {shape}", NUMBERS_WANTED)
