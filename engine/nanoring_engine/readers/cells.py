"""Cuts a text table into cells, and reads numbers however they are spelled."""

import csv
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from nanoring_engine.readers.source import Source

MAX_CELLS = 2_000_000

_DASHES = str.maketrans(dict.fromkeys("−‐‑‒–—﹣", "-") | dict.fromkeys("\u200b\u2060\u00ad", ""))
_GROUPING_SPACE = re.compile(r"(?<=\d)[\u00a0\u202f\u2009'’](?=\d{3}(?!\d))")
# A spreadsheet's error value starts like a comment.
_COMMENT = re.compile(r"""(?:^[\s"]*|\s)(?:#(?!N/A|[A-Z/0]+[!?]|#+[,;\t])|%|!|//)""")
_RULE = re.compile(r"[-=+:|_*,;\s]*")
_BRACKETS = str.maketrans(dict.fromkeys("[]{}", " ") | dict.fromkeys("|&", "\t") | {"\\": " "})
_NUMERIC = re.compile(r"[+-]?(?:[0-9][0-9.,]*|[.,][0-9]+)(?:[eEdD][+-]?[0-9]+)?")
_SPACED = re.compile(r"[+-]?[0-9]{1,3}(?: [0-9]{3})+(?:[.,][0-9]+)?")
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9.]*,[0-9]+(?:\.[0-9]+)?(?:[eEdD][+-]?[0-9]+)?")


@dataclass(frozen=True)
class Line:
    number: int
    cells: list[str]  # an empty one stands between two separators

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


def is_numeric(cell: str) -> bool:
    return len(cell) < 100 and _NUMERIC.fullmatch(cell) is not None


def split(source: Source) -> list[Line]:
    """The lines that hold anything, without their comments."""
    text = source.text.translate(_DASHES)
    if re.subn(r"[\s,;|&]+", "", text, count=MAX_CELLS + 1)[1] > MAX_CELLS:
        raise source.fault(None, None, f"over {MAX_CELLS:,} cells", "Give a smaller file.")
    if re.search(r"[0-9][ \t;,]+[-+0-9]", text):  # so those spaces are not the separators
        text = _GROUPING_SPACE.sub("", text)
    lines = {}
    for number, whole in enumerate(unicodedata.normalize("NFKC", text).split("\n"), start=1):
        if whole.strip():
            line = _COMMENT.split(re.sub(r"[ \t]{3,}", _shorter, whole.strip(" ")), maxsplit=1)[0]
            if not _RULE.fullmatch(line):
                lines[number] = line.translate(_BRACKETS).rstrip(";, \t\f")
    with_numbers = [line for line in lines.values() if _is_mostly_numbers(line)]
    separator = _separator(with_numbers)
    cut = (Line(number, _cells(line, separator)) for number, line in lines.items())
    return [line for line in cut if line.filled]


def _shorter(blank: re.Match[str]) -> str:
    return "\t" if "\t" in blank[0] else " "


def _is_mostly_numbers(line: str) -> bool:
    words = re.findall(r'[^\s,;"]+', line[:2000])
    return 2 * sum(map(is_numeric, words)) > len(words)


def _separator(lines: Sequence[str]) -> str:
    """A space stands for any white space."""
    bare = [re.sub(r'"[^"]*"', "0", line) for line in lines]
    if any(";" in line for line in bare):
        return ";"
    words = [line.split() for line in bare]
    commas = [word for line in words for word in line if "," in word]
    is_spaced = any(sum(map(is_numeric, line)) > 1 for line in words)
    if commas and not (is_spaced and all(map(_DECIMAL_COMMA.fullmatch, commas))):
        return ","
    return "\t" if any("\t" in line.strip() for line in bare) else " "


def _cells(line: str, separator: str) -> list[str]:
    pieces = line.split(separator)
    if '"' in line and len(line) < csv.field_size_limit():
        (pieces,) = csv.reader([line], delimiter=separator, skipinitialspace=True)
    cells = []
    for piece in (piece.strip().strip("\"'").strip() for piece in pieces):
        words = piece.split()
        if separator in ";," and _SPACED.fullmatch(piece):
            cells.append(piece.replace(" ", ""))
        elif words and is_numeric(words[0]):
            cells += words
        elif piece or separator in ";,":
            cells.append(piece)
    return cells


def number_reader(source: Source, lines: Sequence[Line]) -> Callable[[str, int], float]:
    """One file has one decimal mark. The other mark can then only group thousands."""
    numbers = [(line.number, cell) for line in lines for cell in line.cells if is_numeric(cell)]
    grouped = {
        mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+(?:[{other}][0-9]*)?")
        for mark, other in (".,", ",.")
    }
    # The first cell in which each mark cannot be one of thousands.
    decimal = {
        mark: next((n for n in numbers if mark in n[1] and not pattern.fullmatch(n[1])), None)
        for mark, pattern in grouped.items()
    }
    if decimal["."] and decimal[","]:
        line, cell = decimal[","]
        fault = (
            f"a decimal comma, but line {decimal['.'][0]} has the decimal point {decimal['.'][1]}"
        )
        raise source.fault(line, cell, fault, "Use one decimal mark, and spaces after commas.")
    if not any(decimal.values()) and (comma := next((n for n in numbers if "," in n[1]), None)):
        fault = "the comma may be a decimal mark or may group thousands"
        raise source.fault(*comma, fault, "Write it with a decimal point and without the comma.")
    table = str.maketrans(
        {"d": "e", "D": "e"} | ({",": ".", ".": ""} if decimal[","] else {",": ""})
    )

    def read(cell: str, line: int) -> float:
        try:
            value = float(cell.translate(table))
        except ValueError:
            raise source.fault(line, cell, "not a number", "Correct it.") from None
        if abs(value) > 1e30:
            raise source.fault(line, cell, "far too large", "Correct it.")
        return value

    return read
