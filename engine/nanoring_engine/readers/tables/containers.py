"""The tables of a file of any format, and the choice among the sheets or arrays of one."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from nanoring_engine.base.errors import SpecError, refusal
from nanoring_engine.base.validation import choose_from
from nanoring_engine.readers.options import SIDE_FILES, ImportOptions, by_name, option
from nanoring_engine.readers.source import Source, listed
from nanoring_engine.readers.tables.binary import NUMBERS_WANTED, Held, contents_of, read_npy
from nanoring_engine.readers.tables.cells import MAX_LINES
from nanoring_engine.readers.tables.table import Row, Table
from nanoring_engine.readers.tables.text import text_table

T = TypeVar("T")
_NAMED_FOR = {
    "dipoles": r"dip|mu|tdm|d$",
    "positions": r"pos|coord|cent|xyz|r$",
    "site_energies": r"site.?e|energ|eps|e0?$",
}


def read_table(source: Source, role: str, options: ImportOptions, read: Callable[[Table], T]) -> T:
    """What `read` makes of the file's table. `role` is a side file's name, `bath`, or empty."""
    is_bath, role = role == "bath", role if role in SIDE_FILES else ""
    wanted = by_name(options.table).get(role)
    if source.format in {"text", "npy"}:
        if wanted is not None:
            raise refusal("table", wanted, f"{source.name} holds only one", "Leave it out.")
        is_text = source.format == "text"
        return read(text_table(source) if is_text else _array_table(source, read_npy(source)))
    held = contents_of(source)
    if wanted is not None and wanted not in held:
        raise refusal("table", wanted, f"not in {source.name}", choose_from(list(held), wanted))
    if wanted is None and is_bath:
        held = _with_vectors_joined(held)
    names = _candidates(held, role) if wanted is None else [wanted]
    readings = _readings(source, {name: held[name] for name in names}, read)
    choose = option("table", f"{role}=NAME" if role else "NAME")
    if len(readings) > 1:
        fault = f"holds several tables that would do: {listed(readings)}"
        raise source.fault(None, None, fault, f"Choose one with {choose}.")
    ((name, (reading, table)),) = readings.items()
    if wanted is None and (others := [each for each in held if each != name]):
        source.warn(
            f"is read from {listed([name])}, and not from {listed(others)}. {choose} chooses."
        )
    source.warnings.extend(table.source.warnings)
    return reading


def _readings(source: Source, held: Held, read: Callable[[Table], T]) -> dict[str, tuple[T, Table]]:
    """Of the tables that would do. If none would, the error says why for each."""
    readings, mistakes = {}, []
    for name, each in held.items():
        try:
            table = _table(source, name, each)
            readings[name] = read(table), table
        except SpecError as error:
            mistakes.append(error.mistakes[0])
    if not held:
        raise source.fault(None, None, "holds no table", "Give a table of numbers.")
    if not readings:
        raise SpecError(mistakes[:5])
    # A sheet of notes may hold one number, which would do as a single site.
    return {name: each for name, each in readings.items() if each[1].lengths != [1]} or readings


def _with_vectors_joined(held: Held) -> Held:
    """A bath's columns may each be an array."""
    vectors = {n: a for n, a in held.items() if isinstance(a, np.ndarray) and a.shape == (a.size,)}
    vectors = {name: each for name, each in vectors.items() if each.size > 1}
    if len(vectors) < 2 or len({each.size for each in vectors.values()}) > 1:
        return held
    others = {name: each for name, each in held.items() if name not in vectors}
    return others | {", ".join(vectors): np.column_stack(list(vectors.values()))}


def _candidates(held: Held, role: str) -> list[str]:
    """A name tells dipoles from positions, whose shapes are alike."""
    names = [name for name, each in held.items() if each is not None]
    names = [n for n in names if not isinstance(a := held[n], np.ndarray) or a.size > 1] or names
    roles = {
        name: next((r for r, words in _NAMED_FOR.items() if re.match(words, name.lower())), "")
        for name in names
    }
    for fitting in (role, ""):
        if found := [name for name in names if roles[name] == fitting]:
            return found
    return names


def _table(source: Source, name: str, held: str | NDArray[Any] | None) -> Table:
    content = held.encode(errors="replace") if isinstance(held, str) else b""
    part = Source(f"{source.name} [{name}]", content)
    if held is None:
        raise part.fault(None, None, "not a table", NUMBERS_WANTED)
    if isinstance(held, str):
        return text_table(part)
    table, names = _array_table(part, held), name.split(", ")
    return replace(table, names=names) if 1 < len(names) == table.width else table


def _array_table(source: Source, array: NDArray[Any]) -> Table:
    with np.errstate(all="ignore"):
        values = np.atleast_2d(array.real).astype(float)
        is_real = not array.imag.any() and bool((np.abs(values) <= 1e30).all())
    if not is_real or array.ndim not in {1, 2} or not array.size or len(values) > MAX_LINES:
        fault = f"an array of {array.dtype} with the shape {array.shape}"
        raise source.fault(None, None, fault, NUMBERS_WANTED)
    is_line = len(values) == 1  # which may start with the index of its snapshot
    rows = [Row(None, row, whole=int(is_line and row[0].is_integer())) for row in values.tolist()]
    return Table(source, rows)
