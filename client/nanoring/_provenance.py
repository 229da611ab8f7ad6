"""The record of a result's making, and the files that a spec is read from."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from nanoring._replies import Provenance
from nanoring_engine.base.errors import NanoringError

if TYPE_CHECKING:
    import xarray as xr

_READ: ContextVar[list[dict[str, str]] | None] = ContextVar("files", default=None)


@contextmanager
def noting_files() -> Iterator[list[dict[str, str]]]:
    """Gives the list of the files that are read meanwhile."""
    files: list[dict[str, str]] = []
    before = _READ.set(files)
    try:
        yield files
    finally:
        _READ.reset(before)


def note_file(name: str, content: bytes) -> None:
    if _READ.get() is not None:
        from nanoring_engine.ensembles.provenance import input_file

        note_inputs([input_file(name, content)])


def note_inputs(inputs: Iterable[Mapping[str, Any]]) -> None:
    if (files := _READ.get()) is not None:
        files.extend(dict(each) for each in inputs if each not in files)


def provenance(result: "xr.Dataset | str | os.PathLike[str]") -> Provenance | None:
    """When a result was made, by which build, and from which input files.

    Give a saved result, or a Dataset from `simulate` or `Job.dataset`. None for a result of version
    0.1.0, and for one that xarray has written anew.
    """
    from nanoring._results import open_result
    from nanoring_engine.ensembles.provenance import PROVENANCE, from_attributes
    from nanoring_storage.store.zarr_layout import PROVENANCE_KEY

    if not isinstance(result, str | os.PathLike):
        if PROVENANCE in result.encoding:
            return cast(Provenance, result.encoding[PROVENANCE])
        source = result.encoding.get("source")
        return provenance(source) if source and Path(source).exists() else None
    path = Path(result).expanduser()
    open_result(path).close()
    try:
        if path.is_dir():
            attributes = json.loads((path / PROVENANCE_KEY).read_bytes())["attributes"]
        else:
            import h5netcdf

            with h5netcdf.File(path) as file:
                if PROVENANCE not in file.groups:
                    return None
                attributes = dict(file.groups[PROVENANCE].attrs)
        return cast(Provenance, from_attributes(attributes))
    except FileNotFoundError:
        return None
    except (KeyError, TypeError, ValueError):
        raise NanoringError(f"The provenance in {path} is damaged. Fetch it again.") from None
