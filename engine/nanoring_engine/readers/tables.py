"""Finds the numbers in a table, among its titles, headers and labels."""

import io
import itertools
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from nanoring_engine.readers.cells import MAX_CELLS, Line, is_numeric, number_reader, split
from nanoring_engine.readers.source import Source

_NOT_A_LABEL = re.compile(r"[-+.,]?[0-9].*|[-+.]*|[-+]?(nan|inf|infinity|n/?a|#.*)", re.IGNORECASE)
_MOST_TITLES = 20


@dataclass(frozen=True)
class Row:
    line: int | None
    values: list[float]
    label: str = ""
    indent: int = 0  # empty cells before the first number
    whole: int = 0  # how many of the first numbers are written as plain integers


@dataclass(frozen=True)
class Table:
    rows: list[Row]
    header: Sequence[str] = ()  # the cells of the line above the numbers

    @property
    def lengths(self) -> list[int]:
        return [len(row.values) for row in self.rows]

    @property
    def is_indexed(self) -> bool:
        """Whether the first column counts the rows."""
        is_plain = all(row.whole and len(row.values) > 1 for row in self.rows)
        return is_plain and _counts([row.values[0] for row in self.rows])

    @property
    def is_numbered(self) -> bool:
        """Whether the first row counts the columns."""
        first = self.rows[0]
        return len(self.rows) > 1 and first.whole == len(first.values) and _counts(first.values)

    def labels(self) -> list[str] | None:
        labels = [row.label for row in self.rows]
        if not all(labels) and len(self.header) in {len(labels), len(labels) + 1}:
            labels = list(self.header[-len(labels) :])
        return labels if all(labels) and len(set(labels)) == len(labels) else None


def find_table(source: Source, fits: Callable[[Table], bool], wanted: str) -> Table:
    """The reading that fits, and sets aside the least. `wanted` describes what would fit."""
    whole = _from_npy(source) if source.is_npy else _from_text(source)
    bodies = list(_without_titles(whole))
    for table in (each for body in bodies for each in _without_numbering(body)):
        if len({bool(row.label) for row in table.rows}) == 1 and fits(table):
            return table
    rows = bodies[-1].rows
    labelled = [row for row in rows if row.label]
    if 0 < len(labelled) <= len(rows) / 2:
        raise source.fault(labelled[0].line, labelled[0].label, "not a number", "Correct it.")
    lengths = [len(row.values) for row in rows]
    trends = [
        [lengths[at] + slope * (place - at) for place in range(len(rows))]
        for slope in (0, 1, -1)
        for at in (0, -1 % len(rows))
    ]
    trend = min(trends, key=lambda each: np.count_nonzero(np.subtract(each, lengths)))
    for row, length, expected in zip(rows, lengths, trend, strict=True):
        if length != expected or (labelled and not row.label):
            fault = f"has {length} numbers, where the other rows suggest {expected}"
            raise source.fault(
                row.line, row.values, fault if length != expected else "has no label", wanted
            )
    fault = f"holds {len(rows)} rows, of {lengths[0]} to {lengths[-1]} numbers"
    raise source.fault(
        rows[0].line,
        None,
        fault.replace(f"{lengths[0]} to {lengths[0]} ", f"{lengths[0]} "),
        wanted,
    )


def _counts(values: Sequence[float]) -> bool:
    return values[0] in {0, 1} and all(b == a + 1 for a, b in itertools.pairwise(values))


def _without_titles(table: Table) -> Iterator[Table]:
    """A line such as `Table 1` or `N = 7`, or the size alone, may or may not be a row."""
    yield table
    for at, row in enumerate(table.rows[:-1][:_MOST_TITLES]):
        is_size = row.values == [len(table.rows) - at - 1] and row.whole
        words = row.label.split()
        is_phrase = len(words) > (not row.whole) and not any(map(is_numeric, words))
        is_title = len(row.values) == 1 and is_phrase
        if not (is_size or is_title):
            return
        yield replace(table, rows=table.rows[at + 1 :])


def _without_numbering(table: Table) -> Iterator[Table]:
    for each in [table, Table(table.rows[1:])] if table.is_numbered else [table]:
        yield each
        if each.is_indexed:
            rows = [
                replace(
                    row,
                    values=row.values[1:],
                    label=row.label and f"{row.label} {row.values[0]:g}",
                    whole=0,
                )
                for row in each.rows
            ]
            yield replace(each, rows=rows)


def _from_text(source: Source) -> Table:
    lines = split(source)
    places = [at for at, line in enumerate(lines) if not _is_prose(line)]
    if not places:
        raise source.fault(None, None, "holds no row of numbers", "Give a table of numbers.")
    # `Table 1` looks like a row, but is none if a title or a header follows it.
    for at, following in itertools.pairwise(places[:_MOST_TITLES]):
        *label, last = lines[at].filled
        if not label or any(map(is_numeric, " ".join(label).split())) or not last.isdecimal():
            break
        if following > at + 1:
            places = places[places.index(following) :]
    body = lines[places[0] : places[-1] + 1]
    read = number_reader(source, body)
    header = lines[places[0] - 1].filled if places[0] else []
    return Table([_row(source, line, read) for line in body], header)


def _is_prose(line: Line) -> bool:
    """A line that might be a row with a slip in it is not prose, so that it is never skipped."""
    words = [word for cell in line.filled for word in cell.split()]
    numbers = [is_numeric(word) for word in words]
    text = [word for word in words if not _NOT_A_LABEL.fullmatch(word)]
    if not any(map(is_numeric, line.filled)):
        return bool(text)
    is_row_shaped = numbers == sorted(numbers) or all(map(is_numeric, line.filled[1:]))
    is_wordy = len(text) > 1 and (sum(numbers) == 1 or not numbers[0])
    return is_wordy and not is_row_shaped


def _row(source: Source, line: Line, read: Callable[[str, int], float]) -> Row:
    cells = line.cells
    start = next((at for at, cell in enumerate(cells) if is_numeric(cell)), len(cells))
    label = " ".join(filter(None, cells[:start]))
    if start == len(cells):
        raise source.fault(line.number, label, "text among the numbers", "Start the line with #.")
    for cell in filter(_NOT_A_LABEL.fullmatch, filter(None, cells[:start])):
        raise source.fault(line.number, cell, "not a number", "Correct it.")
    rest = cells[start:]
    while not rest[-1]:
        rest.pop()
    indent = cells[:start].count("")
    if rest[0].isdecimal() and rest[1:2] == [""]:  # a row's number, before a triangle's blanks
        blanks = next(at for at, cell in enumerate(rest[1:]) if cell)
        rest, indent = [rest[0], *rest[1 + blanks :]], indent + blanks
    for cell in rest:
        if not is_numeric(cell):
            fault = "not a number" if cell else "an empty cell"
            raise source.fault(line.number, cell, fault, "Give a number in every cell.")
    whole = next((at for at, cell in enumerate(rest) if not cell.isdecimal()), len(rest))
    return Row(line.number, [read(cell, line.number) for cell in rest], label[:64], indent, whole)


def _from_npy(source: Source) -> Table:
    stream = io.BytesIO(source.content)
    try:
        is_old = np.lib.format.read_magic(stream) == (1, 0)
        header = (
            np.lib.format.read_array_header_1_0 if is_old else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = header(stream)
        is_table = (
            len(shape) in {1, 2} and dtype.kind in "iufc" and 0 < math.prod(shape) <= MAX_CELLS
        )
        array = np.load(io.BytesIO(source.content), allow_pickle=False) if is_table else None
    except Exception:  # NumPy has no one error for a damaged header
        raise source.fault(None, None, "a damaged .npy file", "Save it again.") from None
    if (
        array is None
        or not np.isfinite(array).all()
        or array.imag.any()
        or np.abs(array).max() > 1e30
    ):
        fault = f"an array of {dtype} with the shape {shape}"
        raise source.fault(
            None, None, fault, f"Give a table of up to {MAX_CELLS:,} finite, real numbers."
        )
    rows = np.atleast_2d(array.real).astype(float).tolist()
    return Table(
        [Row(None, row, whole=int(len(rows) == 1 and row[0].is_integer())) for row in rows]
    )
