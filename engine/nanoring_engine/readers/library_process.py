"""The script that `libraries` starts: READER PATH LIMITS [ARGUMENT]…. It prints JSON.

It imports only the library that it needs, and nothing of nanoring, so that it starts quickly.
"""

import contextlib
import errno
import io
import json
import math
import resource
import struct
import sys
import zlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any


class RefusalError(Exception):
    """Its arguments are the fault and the remedy."""


class Budget:
    """What is left of each limit."""

    def __init__(self, limits: dict[str, int]) -> None:
        self.limits, self.left = limits, dict(limits)

    def spend(self, what: str, amount: int) -> None:
        self.left[what] -= amount
        if self.left[what] < 0:
            fault = f"over {self.limits[what]:,} {what} when unpacked"
            raise RefusalError(fault, "Save only what is needed.")


def xlsx(path: Path, budget: Budget) -> dict[str, str]:
    import openpyxl

    def rows(sheet: Any) -> Iterator[Sequence[object]]:
        sheet.reset_dimensions()  # some programs state a wrong size, which would cut the sheet
        yield from sheet.iter_rows(values_only=True)

    def with_results(name: str) -> Iterator[Sequence[object]]:
        stored = rows(results[name])
        for number, row in enumerate(rows(formulas[name]), start=1):
            values = next(stored)
            for cell, value in zip(row, values, strict=True):
                if cell is not None and value is None and '""' not in str(cell):
                    fault = f"row {number} of the sheet {name} has a formula without its value"
                    raise RefusalError(fault, "Open the workbook in a spreadsheet, and save it.")
            yield values

    results, formulas = (
        openpyxl.load_workbook(
            io.BytesIO(path.read_bytes()), read_only=True, data_only=choice, keep_links=False
        )
        for choice in (True, False)
    )
    return _as_text({each.title: with_results(each.title) for each in results.worksheets}, budget)


def other_workbook(path: Path, budget: Budget) -> dict[str, str]:
    """.xls, .xlsb and .ods"""
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(path.read_bytes()))
    sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    return _as_text({n: s.to_python(skip_empty_area=False) for n, s in sheets.items()}, budget)


def _as_text(sheets: dict[str, Iterable[Sequence[object]]], budget: Budget) -> dict[str, str]:
    """Each sheet that holds anything, with semicolons, and with a line for each row."""
    texts = {}
    for name, rows in sheets.items():
        lines = []
        for row in rows:
            lines.append(";".join(map(_cell, row)).rstrip(";"))
            budget.spend("cells", len(row))
            budget.spend("bytes", len(lines[-1]))
        if text := "\n".join(lines).rstrip():
            texts[name] = text
    return texts


def _cell(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else " ".join(str(value).replace(";", ",").replace('"', "").split())


def matlab(path: Path, budget: Budget) -> dict[str, Any]:
    """Each array's real and imaginary part, or None for a variable that is no array of numbers."""
    import numpy as np

    content, found = path.read_bytes(), dict[str, Any]()
    is_hdf5 = content.startswith(b"MATLAB 7.3")
    for name, array in _of_hdf5(path, budget) if is_hdf5 else _of_mat(path, content, budget):
        found[name] = None
        if isinstance(array, np.ndarray) and array.dtype.kind in "iufc" and array.size:
            array = np.atleast_1d(array.squeeze())
            found[name] = array.real.tolist(), array.imag.tolist() if array.imag.any() else None
    return found


def _of_mat(path: Path, content: bytes, budget: Budget) -> Iterator[tuple[str, object]]:
    import scipy.io

    def fields(prefix: str, variables: dict[str, Any]) -> Iterator[tuple[str, object]]:
        for name, value in variables.items():
            if isinstance(value, dict):
                yield from fields(f"{prefix}{name}.", value)
            elif not name.startswith("__"):
                budget.spend("cells", math.prod(getattr(value, "shape", ())))
                yield prefix + name, value.toarray() if hasattr(value, "toarray") else value

    at, order = 128, "<" if content[126:128] == b"IM" else ">"
    while content.startswith(b"MATLAB") and at + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        element, at = content[at + 8 : at + 8 + size], at + 8 + size
        if kind == 15:  # compressed: SciPy would unpack it without a bound
            element = zlib.decompressobj().decompress(element, budget.left["bytes"] + 1)
        budget.spend("bytes", len(element))
    return fields("", scipy.io.loadmat(str(path), appendmat=False, simplify_cells=True))


def _of_hdf5(path: Path, budget: Budget) -> Iterator[tuple[str, object]]:
    import h5py

    with h5py.File(path) as file:
        names: list[str] = []
        file.visit(names.append)  # which follows no link to another file
        for name in names:
            item = file[name]
            if isinstance(item, h5py.Dataset) and not name.startswith("#"):
                is_inside = not (item.external or item.is_virtual)
                is_numeric = item.dtype.kind in "iuf" and item.attrs.get("MATLAB_class") != b"char"
                is_plain = "MATLAB_sparse" not in item.parent.attrs
                is_read = is_inside and is_numeric and is_plain
                budget.spend("cells", item.size if is_read else 0)
                yield name.replace("/", "."), item[()].T if is_read else None  # MATLAB's order


def gromacs(path: Path, budget: Budget, *wanted: str) -> dict[str, Any]:
    """The atoms of the wanted names and each residue's first, and their places in each frame."""
    from mdtraj.formats import GroTrajectoryFile

    with GroTrajectoryFile(str(path)) as file:
        atoms = [
            atom
            for residue in file.topology.residues
            for at, atom in enumerate(residue.atoms)
            if not at or atom.name.upper() in wanted
        ]
        places, _, boxes = file.read(atom_indices=[atom.index for atom in atoms])
    return {
        "atoms": [(atom.residue.name, atom.residue.resSeq, atom.name) for atom in atoms],
        "places_nm": places.astype(float).round(6).tolist(),
        "boxes_nm": boxes.tolist(),
    }


def main(reader: str, path: str, limits: str, *arguments: str) -> None:
    budget = Budget(json.loads(limits))
    for kind, name in ((resource.RLIMIT_AS, "memory"), (resource.RLIMIT_CPU, "seconds")):
        with contextlib.suppress(ValueError, OSError):  # a lower limit is already set
            resource.setrlimit(kind, (budget.limits[name],) * 2)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    readers: dict[str, Any] = {f.__name__: f for f in (xlsx, other_workbook, matlab, gromacs)}
    try:
        with contextlib.redirect_stdout(sys.stderr):
            reply = {"found": readers[reader](Path(path), budget, *arguments)}
    except RefusalError as error:
        reply = dict(zip(("fault", "remedy"), error.args, strict=True))
    except ModuleNotFoundError as error:
        reply = {"fault": f"needs the package {error.name}", "remedy": "Install nanoring again."}
    except (MemoryError, ImportError):  # a library that does not fit fails to load
        raise
    except Exception as error:  # these libraries have no one error for damage
        if isinstance(error, OSError) and error.errno == errno.ENOMEM:
            raise
        cause = str(error).replace(path, "the file").strip()[:200] or type(error).__name__
        reply = {"fault": f"cannot be read: {cause}", "remedy": "Correct it, or save it again."}
    print(json.dumps(reply))


if __name__ == "__main__":
    main(*sys.argv[1:])
