"""Reads the user's own files, on the user's side."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    from nanoring_engine.readers import Source

File: TypeAlias = str | os.PathLike[str]


class FileWarning(UserWarning):
    """A file was read, but perhaps not as it was meant."""


def source_of(path: File) -> "Source":
    from nanoring_engine.readers import MAX_FILE_BYTES, Source

    with Path(path).expanduser().open("rb") as file:
        return Source(Path(path).name, file.read(MAX_FILE_BYTES + 1))


def warn_of(doubts: Iterable[str]) -> None:
    for text in doubts:
        warnings.warn(text, FileWarning, stacklevel=3)


def import_file(
    path: File, *, dipoles: File | None = None, positions: File | None = None, **options: Any
) -> dict[str, Any]:
    """A Hamiltonian or a structure as a spec's `system`, or a table of modes as its `phonons`.

    The options are `modes`, `units`, `symmetrise`, `select`, `assembly`, `model`, `altloc`,
    `dipole_strength_d2` and `site_energy_cm1`. Raises `SpecError`, and warns with `FileWarning`.
    """
    from pydantic import TypeAdapter

    from nanoring_engine.base.json_data import as_json_data
    from nanoring_engine.base.validation import validate
    from nanoring_engine.readers import ImportOptions, read_part

    chosen = validate(TypeAdapter(ImportOptions), as_json_data(options))
    beside = (None if each is None else source_of(each) for each in (dipoles, positions))
    imported = read_part(source_of(path), chosen, *beside)
    warn_of(imported.warnings)
    return imported.value
