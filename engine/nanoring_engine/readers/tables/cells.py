"""Cuts a text table into cells, and reads numbers however they are spelled."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from nanoring_engine.readers.source import Source
from nanoring_engine.readers.tables.markup import plain_rows

MAX_CELLS = 2_000_000
MAX_LINES = 200_000

_DASHES = str.maketrans(dict.fromkeys("−‐‑‒–—﹣", "-") | dict.fromkeys("\u200b\u2060\u00ad", ""))
_GROUPING_SPACE = re.compile(r"(?<=\d)[\u00a0\u202f\u2009'’](?=\d{3}(?!\d))")
# A spreadsheet's error value starts like a comment. An @ starts a line of GROMACS's .xvg.
_COMMENT = re.compile(r"""(?:^[\s"]*|\s)(?:#(?!N/A|[A-Z/0]+[!?]|#++[,;\t])|%|!|//)|^@""")
_RULE = re.compile(r"[-=+:|_*,;\s]*")
_BRACKETS = str.maketrans(dict.fromkeys("[]{}", " ") | dict.fromkeys("|&", "\t") | {"\\": " "})
_SEPARATORS = str.maketrans(dict.fromkeys(",;|&[{(", " "))
_NUMERIC = re.compile(r"[+-]?(?:[0-9][0-9.,]*|[.,][0-9]+)(?:[eEdD][+-]?[0-9]+)?")
_NUMBERS = re.compile(rf"(?:(?>{_NUMERIC.pattern})(?:\n|\Z))*+")
_SPACED = re.compile(r"[+-]?[0-9]{1,3}(?: [0-9]{3})+(?:[.,][0-9]+)?")
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9.]*,[0-9]+(?:\.[0-9]+)?(?:[eEdD][+-]?[0-9]+)?")
_QUOTED_LINES = re.compile(r'(?<![^,;\t\n])"[^\W\d](?:[^"]|""){0,500}+"(?![^,;\t\n])')
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 500, 1000  # are enough to tell the separator


@dataclass(frozen=True)
class Line:
    number: int
    cells: list[str]  # an empty one stands between two separators
    is_delimited: bool  # by something other than spaces, so that a cell may hold a phrase

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


def is_numeric(cell: str) -> bool:
    return len(cell) < 100 and _NUMERIC.fullmatch(cell) is not None


def leading_numbers(cells: Sequence[str]) -> int:
    """How many of the first cells are numeric. One search of the row is far faster than many."""
    found = _NUMBERS.match("\n".join(cells) + "\n")
    return found[0].count("\n") if found else 0


def normalised(text: str) -> str:
    """With plain minus signs, spaces and digits."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFKC", text.translate(_DASHES)).replace("−", "-")


def split(source: Source) -> list[Line]:
    """The lines that hold anything, without their comments."""
    text = source.text
    _check_size(source, text)
    may_group = not text.isascii() or "'" in text
    if may_group and re.search(r"[0-9][ \t;,]++[-+−0-9]", text):  # so those are not the separators
        text = _GROUPING_SPACE.sub("", text)
    lines = {}
    for number, line in _records(text):
        line = normalised(line).strip(" ")
        if any(mark in line for mark in "#%!/@"):
            line = _COMMENT.split(line, maxsplit=1)[0]
        if not _RULE.fullmatch(line):
            lines[number] = line
    plain = plain_rows(source, lines)
    if len(plain) > MAX_LINES:
        raise source.fault(None, None, f"over {MAX_LINES:,} lines", "Give a smaller file.")
    rows = [(number, row.translate(_BRACKETS).rstrip(";, \t\f")) for number, row in plain]
    separator = _separator([row for _, row in rows])
    cut = (Line(number, _cells(row, separator), separator != " ") for number, row in rows)
    return [line for line in cut if any(line.cells)]


def _records(text: str) -> Iterator[tuple[int, str]]:
    """The lines with their numbers. A quoted cell may run over several."""
    if '"' in text:
        text = _QUOTED_LINES.sub(lambda cell: cell[0].replace("\n", "\0"), text)
    number = 1
    for line in text.split("\n"):
        yield number, line.replace("\0", " ")
        number += 1 + line.count("\0")


def _check_size(source: Source, text: str) -> None:
    # In a list or in LaTeX, other marks start the rows.
    if max(map(text.count, ["\n", "\\\\", *"[]{}()"])) > MAX_LINES:
        raise source.fault(None, None, f"over {MAX_LINES:,} lines", "Give a smaller file.")
    # Empty cells take memory too.
    if len(text) > MAX_CELLS and (
        sum(map(text.count, ",;\t|&")) > 3 * MAX_CELLS
        or len(text.translate(_SEPARATORS).split(maxsplit=MAX_CELLS)) > MAX_CELLS
    ):
        raise source.fault(None, None, f"over {MAX_CELLS:,} cells", "Give a smaller file.")


def _sample(lines: Sequence[str]) -> list[str]:
    """Some lines that are surely rows, cut short between two cells."""
    ends = [*lines[:_SAMPLE_LINES], *lines[_SAMPLE_LINES:][-_SAMPLE_LINES:]]
    mostly, partly = list[str](), list[str]()
    for line in ends:
        if len(line) > _SAMPLE_CHARACTERS:
            line = re.sub(r",?[^,\s]{0,40}$", "", line.strip()[:_SAMPLE_CHARACTERS])
        words = re.findall(r'[^\s,;"]+', line)
        if numbers := sum(map(is_numeric, words)):
            (mostly if 2 * numbers > len(words) else partly).append(line)
    return mostly or partly[len(partly) // 2 :][:1]


def _separator(lines: Sequence[str]) -> str:
    """A space stands for any white space."""
    bare = [re.sub(r'"[^"]*"', "0", line) for line in _sample(lines)]
    # In `1.5 2.5 fitted, not measured` the comma belongs to the note.
    bare = [re.sub(r"(?<=[0-9.])\s++[(A-Za-z][^0-9]*+$", "", line) for line in bare]
    if any(";" in line for line in bare):
        return ";"
    words = [line.split() for line in bare]
    commas = [word for line in words for word in line if "," in word]
    is_spaced = any(sum(map(is_numeric, line)) > 1 for line in words)
    is_tabbed = any("\t" in line.strip() for line in bare)
    if commas and not ((is_spaced or is_tabbed) and all(map(_DECIMAL_COMMA.fullmatch, commas))):
        return ","
    return "\t" if is_tabbed else " "


def _cells(line: str, separator: str) -> list[str]:
    if '"' not in line and "'" not in line:
        if separator == " ":
            return line.split()
        pieces = list(map(str.strip, line.split(separator)))
        if len("".join(pieces).split()) == 1:  # no cell has a space in it
            return pieces if separator in ";," else list(filter(None, pieces))
    pieces = line.split(separator)
    if '"' in line:
        try:
            (pieces,) = csv.reader([line], delimiter=separator, skipinitialspace=True)
        except csv.Error:  # a quote is not closed, and the rest is too long for one cell
            return [line]
    cells = []
    for piece in (piece.strip().strip("\"'").strip() for piece in pieces):
        words = piece.split()
        if separator in ";," and _SPACED.fullmatch(piece):
            cells.append(piece.replace(" ", ""))
        elif words and is_numeric(words[0]) and (separator in " \t" or all(map(is_numeric, words))):
            cells += words
        elif piece or separator in ";,":
            cells.append(piece)
    return cells


def number_reader(source: Source, lines: Sequence[Line]) -> Callable[[list[str], int], list[float]]:
    """One file has one decimal mark. The other mark can then only group thousands."""
    comma = next(_marked(lines, ","), None)
    decimal = {mark: comma and _first_decimal(lines, mark) for mark in ".,"}
    if decimal["."] and decimal[","]:
        line, cell = decimal[","]
        fault = (
            f"a decimal comma, but line {decimal['.'][0]} has the decimal point {decimal['.'][1]}"
        )
        raise source.fault(line, cell, fault, "Use one decimal mark, and spaces after commas.")
    if comma and not any(decimal.values()):
        fault = "the comma may be a decimal mark or may group thousands"
        raise source.fault(*comma, fault, "Write it with a decimal point and without the comma.")
    table = str.maketrans(
        {"d": "e", "D": "e"} | ({",": ".", ".": None} if decimal[","] else {",": None})
    )

    def read(cells: list[str], line: int) -> list[float]:
        values: list[float] = []
        try:
            values.extend(map(float, " ".join(cells).translate(table).split(" ")))
        except ValueError:
            raise source.fault(line, cells[len(values)], "not a number", "Correct it.") from None
        for extreme in (max(values), min(values)):
            if abs(extreme) > 1e30:
                cell = cells[values.index(extreme)]
                raise source.fault(line, cell, "far too large", "Correct it.")
        return values

    return read


def _marked(lines: Sequence[Line], mark: str) -> Iterator[tuple[int, str]]:
    for line in lines:
        if mark in "".join(line.cells):
            yield from ((line.number, c) for c in line.cells if mark in c and is_numeric(c))


def _first_decimal(lines: Sequence[Line], mark: str) -> tuple[int, str] | None:
    """The first cell in which the mark cannot be one of thousands."""
    other = ".,".replace(mark, "")
    grouped = re.compile(rf"[+-]?[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+(?:[{other}][0-9]*)?")
    return next((each for each in _marked(lines, mark) if not grouped.fullmatch(each[1])), None)
