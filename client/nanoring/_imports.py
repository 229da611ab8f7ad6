"""Reads the user's own files, on the user's side."""

import logging
import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from nanoring._provenance import note_file

if TYPE_CHECKING:
    from nanoring_engine.readers import Imported, ImportOptions, Source
    from nanoring_engine.readers.spectra import MeasuredFile

File: TypeAlias = str | os.PathLike[str]


class FileWarning(UserWarning):
    """A file was read, but perhaps not as it was meant."""


def source_of(path: File) -> "Source":
    from nanoring_engine.readers import MAX_FILE_BYTES, Source

    with Path(path).expanduser().open("rb") as file:
        source = Source(Path(path).name, file.read(MAX_FILE_BYTES + 1))
    note_file(source.name, source.stored)
    return source


def report(summary: str, doubts: Iterable[str]) -> None:
    logging.getLogger("nanoring.files").info(summary)
    for text in doubts:
        warnings.warn(text, FileWarning, stacklevel=3)


def checked(options: Mapping[str, Any]) -> "ImportOptions":
    from pydantic import TypeAdapter

    from nanoring_engine.base.json_data import as_json_data
    from nanoring_engine.base.validation import validate
    from nanoring_engine.readers import ImportOptions

    return validate(TypeAdapter(ImportOptions), as_json_data(options))


def read_files(path: File, options: Mapping[str, Any]) -> "Imported":
    """`options` hold the paths of the side files too."""
    from nanoring_engine.readers import SIDE_FILES, read_part

    chosen = checked({name: each for name, each in options.items() if name not in SIDE_FILES})
    beside = (
        None if options.get(name) is None else source_of(options[name]) for name in SIDE_FILES
    )
    return read_part(source_of(path), chosen, *beside)


def import_file(
    path: File,
    *,
    dipoles: File | None = None,
    positions: File | None = None,
    site_energies: File | None = None,
    **options: Any,
) -> dict[str, Any]:
    """A Hamiltonian or a structure as a spec's `system`, or a bath's table as its `phonons`.

    The options for tables are `units`, `position_units`, `layout`, `symmetrise`, `snapshot`,
    `columns` and `table`; for baths also `modes` and `quantity`; and for structures `select`,
    `assembly`, `model`, `altloc`, `dipole_strength_d2` and `site_energy_cm1`. The last two take a
    number, or a mapping such as {"B800": 12500}.

    Raises `SpecError`, and warns with `FileWarning`. The logger `nanoring` gets a summary at the
    level INFO, with a bath's λ and ΣS.
    """
    beside = {"dipoles": dipoles, "positions": positions, "site_energies": site_energies}
    imported = read_files(path, options | beside)
    report(imported.summary, imported.warnings)
    return imported.value


def measured_file(path: File | None, **options: str | None) -> "MeasuredFile | None":
    """A measured spectrum for a picture, and the options by which it is read."""
    from pydantic import TypeAdapter

    from nanoring_engine.base.errors import refusal
    from nanoring_engine.base.validation import validate
    from nanoring_engine.readers.spectra import MeasuredFile, MeasuredOptions

    if path is not None:
        return MeasuredFile(source_of(path), validate(TypeAdapter(MeasuredOptions), options))
    for name, value in options.items():
        if value is not None:
            raise refusal(name, value, "there is no measured spectrum", "Give its file too.")
    return None
