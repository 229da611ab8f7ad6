"""The names of a table's columns, the choice among them, and the units that a header names."""

import re
from collections.abc import Iterator, Sequence

from nanoring_engine.base.errors import refusal
from nanoring_engine.readers.options import option
from nanoring_engine.readers.source import listed
from nanoring_engine.readers.tables.cells import is_numeric
from nanoring_engine.readers.tables.table import Row, Table
from nanoring_engine.readers.units import ENERGIES, energies_named

NOTES = re.compile(r"note|comment|remark|ref|source|assign", re.IGNORECASE)
_LEAD = re.compile(r"^[#%!/ ]*(?:col(?:umn)?s? ?: *)?", re.IGNORECASE)
_OF_PROSE = {"in", "of", "the", "for", "and", "with", "at", "from"}
_WORD = re.compile(r"[^\s(\[]+(?: ?[(\[][^)\]]{0,40}[)\]])*")  # with any unit that follows it


def column_names(heading: Sequence[str], rows: Sequence[Row]) -> list[str]:
    """One for each column of numbers, from the nearest line above them that has so many."""
    row = rows[-1]
    start, count, has_notes = row.start, len(row.values), any(each.note for each in rows)
    for line in heading[:-4:-1]:
        for names in _cuts(line):
            while len(names) > count and NOTES.match(names[-1]):
                names = names[:-1]
            if has_notes and len(names) > start + count:
                names = names[: start + count]
            if count <= len(names) <= start + count + (not names[0]):
                names = names[-count:]
                if all(name or not at for at, name in enumerate(names)) and not is_numeric(
                    names[-1]
                ):
                    return names
    return []


def _cuts(line: str) -> Iterator[list[str]]:
    text = re.split(r" (?:[#%!]|//) ", _LEAD.sub("", line))[0].replace("\\\\", "").strip("| ")
    if re.search(r"= ?[0-9]", text):  # it states a value
        return
    for separator in ("[;\t|&]", ",", " {2,}"):
        if len(names := re.split(separator, text.rstrip(",;\t"))) > 1:
            yield [name.strip(" \"'") for name in names]
    if (words := _WORD.findall(text)) and not _OF_PROSE.intersection(words):
        yield [word.strip("\"'") for word in words]


def chosen_columns(table: Table, columns: str) -> list[int]:
    """One or two, counted from 0."""
    found = []
    for term in map(str.strip, columns.split(",")):
        exact = [at for at, name in enumerate(table.names) if name == term]
        places = exact or [at for at, n in enumerate(table.names) if bare(n) == bare(term)]
        if not places and re.fullmatch("[0-9]{1,9}", term) and 0 < int(term) <= table.width:
            places = [int(term) - 1]
        if len(places) != 1:
            fault = f"names no single column of {table.source.name}"
            raise refusal("columns", term, fault, f"Choose from: {shown(table)}.")
        found += places
    if len(found) > 2 or len(set(found)) < len(found):
        raise refusal("columns", columns, "too many", "Give one column, or two different ones.")
    return found


def bare(name: str) -> str:
    """Without its unit."""
    return re.split(r"[(\[/]| in ", name)[0].strip().casefold()


def shown(table: Table, places: Sequence[int] | None = None) -> str:
    names = table.names or [""] * table.width
    every = range(table.width) if places is None else places
    return listed((f"{at + 1} ({names[at]})" if names[at] else at + 1 for at in every), 12)


def warn_of_unused(table: Table, used: Sequence[int]) -> None:
    unused = [at for at in range(table.is_indexed, table.width) if at not in used]
    if unused:
        table.source.warn(
            f"is read from its columns {shown(table, used)}. Left out: {shown(table, unused)}."
        )


def column_units(table: Table, places: Sequence[int], given: str | None) -> list[str]:
    """For each of these columns. The header is obeyed, unless `given` overrules it."""
    own = [energies_named(table.names[at])[:1] if table.names else [] for at in places]
    if not any(own):
        named = next(filter(None, map(energies_named, reversed(table.remarks))), [])
        own = [named[:1], named[-1:]][: len(places)] if len(named) <= len(places) else []
        if not own and len(set(named)) > 1 and given is None:
            table.source.warn(f"mentions {listed(named)}, and was read as cm-1. {ask_for_units()}")
        own = own or [named[:1] if len(set(named)) == 1 else []] * len(places)
    stated = [(each or max(own) or [given or "cm-1"])[0] for each in own]
    if given is not None:
        for other in sorted(set(stated) - {given}):
            table.source.warn(f"mentions {other}, and was read as {given}. Are the units right?")
        return [given] * len(places)
    if stated[0] != stated[-1] == "hartree":
        stated[-1] = "a.u., which may be atomic or arbitrary"
    for units in stated:
        if units not in ENERGIES:
            remedy = f"Convert it, or give {option('units')}, one of {', '.join(ENERGIES)}."
            raise table.source.fault(None, None, f"its header names units of {units}", remedy)
    if set(stated) != {"cm-1"}:
        units = " and ".join(dict.fromkeys(stated))
        table.source.warn(f"is read in {units}, as its header says. {ask_for_units()}")
    return stated


def ask_for_units() -> str:
    return f"Are the units right? Set them with {option('units')}."
