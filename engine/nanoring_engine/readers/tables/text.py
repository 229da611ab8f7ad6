"""Finds the rows of numbers in a text, among its titles, headers, labels and notes."""

import itertools
import re
from collections.abc import Sequence

from nanoring_engine.readers.source import Source, listed
from nanoring_engine.readers.tables import cells
from nanoring_engine.readers.tables.cells import Line, is_numeric
from nanoring_engine.readers.tables.columns import column_names
from nanoring_engine.readers.tables.rows import NOT_A_LABEL, read_rows
from nanoring_engine.readers.tables.table import MOST_TITLES, Row, Table

MAX_PROSE = 1000  # lines above the table, and below it
_ENOUGH_CELLS = 200  # to tell a row from prose
_MOST_HEADING = 60  # lines


def text_table(source: Source) -> Table:
    lines = cells.split(source)
    first, last = _extent(source, lines)
    body = lines[first : last + 1]
    rows = read_rows(source, body, lines[first - 1].cells if first else [])
    _warn_of_text(source, lines[:first], rows, lines[last + 1 :])
    above = source.text.split("\n", body[0].number - 1)[:-1][-_MOST_HEADING:]
    heading = [cells.normalised(line[:1000]).strip(" ") for line in above]
    heading = [line for line in heading if any(map(str.isalpha, line))]
    header = lines[first - 1].filled if first else []
    return Table(source, rows, header, column_names(heading, rows), heading)


def _extent(source: Source, lines: Sequence[Line]) -> tuple[int, int]:
    """The first and the last of the lines that are rows."""
    places = range(len(lines))
    first = next((at for at in places[:MAX_PROSE] if _is_row(lines, at)), None)
    last = next((at for at in places[::-1][:MAX_PROSE] if _is_row(lines, at)), None)
    if None in {first, last} and len(lines) > MAX_PROSE:
        fault = f"holds no row of numbers within {MAX_PROSE:,} lines of its start or end"
        raise source.fault(None, None, fault, "Remove the text, or start its lines with #.")
    if first is None or last is None:  # then a lone row with a long note
        runs = [_shape(line)[1] for line in lines]
        if max(runs, default=0) < 2:
            raise source.fault(None, None, "holds no row of numbers", "Give a table of numbers.")
        return runs.index(max(runs)), len(runs) - 1 - runs[::-1].index(max(runs))
    # `Table 1` looks like a row, but is none if a title or a header follows it.
    starts = itertools.islice(
        (at for at in places[first:][:MAX_PROSE] if _is_row(lines, at)), MOST_TITLES
    )
    for at, following in itertools.pairwise(starts):
        *label, end = lines[at].filled
        if not label or any(map(is_numeric, " ".join(label).split())) or not end.isdecimal():
            break
        if following > at + 1 and not _continues(lines[at + 1], [lines[at], lines[following]]):
            first = following
    while first and _continues(lines[first - 1], lines[first : min(first + 2, last + 1)]):
        first -= 1
    while last + 1 < len(lines):
        if not _continues(lines[last + 1], lines[max(last - 1, first) : last + 1][::-1]):
            break
        last += 1
    return first, last


def _shape(line: Line) -> tuple[int, int]:
    """The words of its label, and how many numbers follow them."""
    filled = line.filled
    start = next((at for at, cell in enumerate(filled) if is_numeric(cell)), len(filled))
    return len(" ".join(filled[:start]).split()), cells.leading_numbers(filled[start:])


def _is_row(lines: Sequence[Line], at: int) -> bool:
    if not _is_prose(lines[at]):
        return True
    words, count = _shape(lines[at])
    beside = map(_shape, [*lines[max(at - 1, 0) : at], *lines[at + 1 : at + 2]])
    return count > 1 and any(w == words and n and abs(n - count) <= 1 for w, n in beside)


def _continues(line: Line, rows: Sequence[Line]) -> bool:
    """Whether a line has the shape that the nearest rows lead one to expect, but for its note."""
    (words, count), nearest, second = _shape(line), _shape(rows[0]), _shape(rows[-1])
    is_labelled_alike = bool(words) == bool(nearest[0]) and words <= max(nearest[0], second[0])
    if is_labelled_alike and 0 < count == 2 * nearest[1] - second[1]:
        return True
    # In a file with delimiters the columns tell a row, however spoilt it is.
    more = len(line.cells) - len(rows[0].cells)
    is_aligned = bool(words) == bool(nearest[0]) and (more == 0 or (more == 1 and not words))
    pairs = zip(line.cells, rows[0].cells, strict=False)
    return (
        line.is_delimited and is_aligned and any(is_numeric(a) and is_numeric(b) for a, b in pairs)
    )


def _is_prose(line: Line) -> bool:
    """A line that might be a row with a slip in it is not prose, so that it is never skipped."""
    filled = line.filled[:_ENOUGH_CELLS]
    words = [word for cell in filled for word in cell.split()]
    numbers = [is_numeric(word) for word in words]
    text = [word for word in words if not NOT_A_LABEL.fullmatch(word)]
    if not any(map(is_numeric, filled)):
        return bool(text)
    is_row_shaped = numbers == sorted(numbers) or all(map(is_numeric, filled[1:]))
    is_wordy = len(text) > 1 and (sum(numbers) == 1 or not numbers[0])
    return is_wordy and not is_row_shaped


def _warn_of_text(
    source: Source, above: Sequence[Line], rows: Sequence[Row], below: Sequence[Line]
) -> None:
    if noted := [row for row in rows if row.note]:
        notes = listed((f"'{row.note}' on line {row.line}" for row in noted), 3)
        source.warn(f"has text after its numbers, which is left out: {notes}.")
    # Titles and headers are expected above a table, but not cells that hold values.
    value = re.compile(r"[-+]?[0-9]*[.,][0-9]\S*|nan|#?n/a|#\S+[!?]", re.IGNORECASE)
    doubtful = [line for line in above[-2:] if any(map(value.fullmatch, line.filled))]
    if aside := [*doubtful, *below]:
        shown = listed((f"line {line.number}: {' '.join(line.filled[:9])}" for line in aside), 3)
        source.warn(f"has lines that are not rows of its table, and are left out: {shown}.")
