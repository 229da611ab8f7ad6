"""Parts each row's cells into a label, numbers and a note, so that no slip passes for text."""

import re
from collections.abc import Callable, Sequence

from nanoring_engine.readers.source import Source
from nanoring_engine.readers.tables.cells import Line, is_numeric, leading_numbers, number_reader
from nanoring_engine.readers.tables.columns import NOTES
from nanoring_engine.readers.tables.table import Row

NOT_A_LABEL = re.compile(r"[-+.,]?[0-9].*|[-+.]*|[-+]?(nan|inf|infinity|n/?a|#.*)", re.IGNORECASE)
_MARKED_NUMBER = re.compile(r"[(<>~≈*] ?[-+]?[0-9.,]+\)?")
_MOST_WORDS = 50  # of a note are enough to tell it from numbers


def read_rows(source: Source, lines: Sequence[Line], header: Sequence[str]) -> list[Row]:
    end = _notes_column(lines, header)
    read = number_reader(source, [Line(n.number, n.cells[:end], n.is_delimited) for n in lines])
    starts = [_first_number(line.cells, 0) for line in lines]
    if len(lines) > 1 and all(map(_has_name_after_number, lines, starts)):  # 601 CHL 15405
        starts = [_first_number(n.cells, at + 1) for n, at in zip(lines, starts, strict=True)]
    else:
        _check_labels(source, lines, starts)
    return [_row(source, line, at, end, read) for line, at in zip(lines, starts, strict=True)]


def _notes_column(lines: Sequence[Line], header: Sequence[str]) -> int | None:
    """Under a header such as `note`, anything goes."""
    if not lines[0].is_delimited or max(len(line.cells) for line in lines) > len(header):
        return None
    return len(header) - 1 if len(header) > 2 and NOTES.match(header[-1]) else None


def _first_number(cells: Sequence[str], start: int) -> int:
    return next((at for at in range(start, len(cells)) if is_numeric(cells[at])), len(cells))


def _has_name_after_number(line: Line, start: int) -> bool:
    following = _first_number(line.cells, start + 1)
    name = line.cells[start + 1 : following]
    is_name = 0 < len(name) < 4 and all(cell[:1].isalpha() for cell in name)
    is_name = is_name and not any(map(NOT_A_LABEL.fullmatch, name))
    return is_name and following < len(line.cells) and line.cells[start].isdecimal()


def _check_labels(source: Source, lines: Sequence[Line], starts: Sequence[int]) -> None:
    labels = [list(filter(None, line.cells[:at])) for line, at in zip(lines, starts, strict=True)]
    fewest = min(map(len, labels))
    for line, label, start in zip(lines, labels, starts, strict=True):
        if start == len(line.cells):
            fault = "text among the numbers"
            raise source.fault(line.number, " ".join(label), fault, "Start the line with #.")
        slips = [
            *filter(NOT_A_LABEL.fullmatch, label),
            *filter(_MARKED_NUMBER.fullmatch, label[1:]),
        ]
        for cell in slips or (label[fewest:] if line.is_delimited and fewest else []):
            raise source.fault(line.number, cell, "not a number", "Correct it.")


def _row(
    source: Source,
    line: Line,
    start: int,
    end: int | None,
    read: Callable[[list[str], int], list[float]],
) -> Row:
    before, rest = line.cells[:start], line.cells[start:end]
    label, indent = " ".join(filter(None, before)), before.count("")
    if not rest:
        raise source.fault(line.number, label, "text among the numbers", "Start the line with #.")
    if rest[0].isdecimal() and rest[1:2] == [""]:  # a row's number, before a triangle's blanks
        blanks = next((at for at, cell in enumerate(rest[1:]) if cell), 0)
        if is_numeric(rest[1 + blanks]):
            rest, indent = [rest[0], *rest[1 + blanks :]], indent + blanks
    count = leading_numbers(rest)
    note = list(filter(None, rest[count:]))[:_MOST_WORDS]
    if note and _is_slip(note):
        fault = "not a number" if rest[count] else "an empty cell"
        raise source.fault(line.number, rest[count], fault, "Give a number in every cell.")
    note += line.cells[end:] if end else []
    whole = next((at for at, cell in enumerate(rest[:count]) if not cell.isdecimal()), count)
    values = read(rest[:count], line.number)
    return Row(line.number, values, label[:64], indent, whole, start, " ".join(note)[:200])


def _is_slip(note: Sequence[str]) -> bool:
    """Whether it starts like a number, or the row's numbers go on after it."""
    numbers = sum(map(is_numeric, note))
    is_amid = numbers > 1 and 2 * numbers >= len(note)
    return is_amid or bool(NOT_A_LABEL.fullmatch(note[0]) or _MARKED_NUMBER.fullmatch(note[0]))
