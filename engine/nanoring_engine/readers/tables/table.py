"""Rows of numbers, and the ways in which titles and numbering may be among them."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from nanoring_engine.base.arrays import Floats
from nanoring_engine.base.errors import SpecError
from nanoring_engine.readers.source import Source
from nanoring_engine.readers.tables.cells import is_numeric

MOST_TITLES = 20


@dataclass(frozen=True)
class Row:
    line: int | None
    values: list[float]
    label: str = ""
    indent: int = 0  # empty cells before the first number
    whole: int = 0  # how many of the first numbers are written as plain integers
    start: int = 0  # cells before the first number
    note: str = ""  # text after the last number


@dataclass(frozen=True)
class Table:
    source: Source
    rows: list[Row]
    header: Sequence[str] = ()  # the filled cells of the line above the numbers
    names: Sequence[str] = ()  # one for each column of numbers, or none
    heading: Sequence[str] = ()  # the lines above the numbers, comments too

    @property
    def lengths(self) -> list[int]:
        return [len(row.values) for row in self.rows]

    @property
    def width(self) -> int:
        """0 unless the rows are alike."""
        shapes = {(len(row.values), row.indent, bool(row.label)) for row in self.rows}
        return len(self.rows[0].values) if len(shapes) == 1 else 0

    @property
    def array(self) -> Floats:
        """(rows, width)"""
        return np.array([row.values for row in self.rows])

    @property
    def remarks(self) -> list[str]:
        """Where units may be named, from the farthest to the nearest: a note may be a unit."""
        return [*self.heading, *{row.note for row in self.rows[:1] if len(row.note) < 9} - {""}]

    @property
    def is_indexed(self) -> bool:
        """Whether the first column counts the rows."""
        is_plain = all(row.whole and len(row.values) > 1 for row in self.rows)
        return is_plain and counts([row.values[0] for row in self.rows])

    @property
    def is_numbered(self) -> bool:
        """Whether the first row counts the columns."""
        first = self.rows[0]
        is_plain = first.whole == len(first.values) and not first.note
        return len(self.rows) > 1 and is_plain and counts(first.values)

    def labels(self) -> list[str] | None:
        labels = [row.label for row in self.rows]
        if not any(labels) and sorted(notes := [r.note for r in self.rows]) == sorted(self.names):
            labels = notes
        if not all(labels) and len(self.header) in {len(labels), len(labels) + 1}:
            has_notes = any(row.note for row in self.rows)
            labels = list(self.names if has_notes else self.header[-len(labels) :])
        labels = [" ".join(each.split())[:64] for each in labels]
        is_text = all(each and each.isprintable() for each in labels)
        return labels if is_text and len(set(labels)) == len(self.rows) else None


def counts(values: Sequence[float]) -> bool:
    return values[0] in {0, 1} and all(b == a + 1 for a, b in itertools.pairwise(values))


def fitting(whole: Table, fits: Callable[[Table], bool]) -> Table | None:
    """The reading that fits, and sets aside the least."""
    for body in without_titles(whole):
        for table in _without_numbering(body):
            if len({bool(row.label) for row in table.rows}) == 1 and fits(table):
                return table
    return None


def find_table(whole: Table, fits: Callable[[Table], bool], wanted: str) -> Table:
    """`wanted` describes what would fit."""
    if table := fitting(whole, fits):
        return table
    raise misfit(whole, wanted)


def misfit(whole: Table, wanted: str) -> SpecError:
    """Blames the row that departs from the others, or else the table's shape."""
    source, rows = whole.source, list(without_titles(whole))[-1].rows
    labelled = [row for row in rows if row.label]
    if 0 < len(labelled) <= len(rows) / 2:
        return source.fault(labelled[0].line, labelled[0].label, "not a number", "Correct it.")
    lengths, places = np.array([len(row.values) for row in rows]), np.arange(len(rows))
    anchors = (int(lengths.argmax()), 0, len(rows) // 2, len(rows) - 1)
    trends = [lengths[at] + slope * (places - at) for slope in (0, 1, -1) for at in anchors]
    trend = min(trends, key=lambda each: np.count_nonzero(each - lengths))
    indent = sorted(row.indent for row in rows)[(len(rows) - 1) // 2]
    for row, expected in zip(rows, trend.tolist(), strict=True):
        if len(row.values) < expected and row.note:
            return source.fault(row.line, row.note, "not a number", "Correct it.")
        if len(row.values) < expected and row.indent > indent:
            return source.fault(row.line, "", "an empty cell", "Give a number in every cell.")
        if len(row.values) != expected:
            fault = f"has {len(row.values)} numbers, where the other rows suggest {expected}"
            return source.fault(row.line, row.values, fault, wanted)
        if labelled and not row.label:
            return source.fault(row.line, row.values, "has no label", wanted)
    span = f"{lengths[0]}" if lengths[0] == lengths[-1] else f"{lengths[0]} to {lengths[-1]}"
    return source.fault(rows[0].line, None, f"holds {len(rows)} rows, of {span} numbers", wanted)


def without_titles(table: Table) -> Iterator[Table]:
    """A line such as `Table 1` or `N = 7`, or the size alone, may or may not be a row."""
    yield table
    for at, row in enumerate(table.rows[:-1][:MOST_TITLES]):
        is_size = row.values == [len(table.rows) - at - 1] and row.whole
        words = row.label.split()
        is_phrase = len(words) > (not row.whole) and not any(map(is_numeric, words))
        is_title = len(row.values) == 1 and is_phrase
        if not (is_size or is_title):
            return
        yield replace(table, rows=table.rows[at + 1 :])


def _without_numbering(table: Table) -> Iterator[Table]:
    below = replace(table, rows=table.rows[1:], header=(), names=())
    for each in [table, below] if table.is_numbered else [table]:
        yield each
        if each.is_indexed:
            yield without_first_column(each)
    first = table.rows[0]
    is_repeated = first.values == [row.values[0] for row in below.rows if len(row.values) > 1]
    if is_repeated and len(first.values) == len(below.rows) == first.whole > 1:
        yield without_first_column(below, is_label=True)  # residue numbers, along both sides


def without_first_column(table: Table, is_label: bool = False) -> Table:
    rows = [
        replace(
            row,
            values=row.values[1:],
            label=f"{row.label} {row.values[0]:.15g}".strip() if row.label or is_label else "",
            whole=0,
        )
        for row in table.rows
    ]
    return replace(table, rows=rows, names=table.names[1:])
