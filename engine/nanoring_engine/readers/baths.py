"""A bath from a table: its modes, or its spectral density."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nanoring_engine.base.arrays import Floats
from nanoring_engine.readers.bath_quantities import (
    FOR_DENSITIES,
    FOR_MODES,
    FREQUENCY,
    UNKNOWN,
    converted,
    quantity_named,
    totals,
)
from nanoring_engine.readers.options import ImportOptions, option
from nanoring_engine.readers.tables import columns
from nanoring_engine.readers.tables.table import Row, Table, find_table
from nanoring_engine.readers.units import ENERGIES

_WANTED = "Give two columns: the frequency, and a Huang–Rhys factor or a density."


@dataclass(frozen=True)
class BathTable:
    frequency: Floats  # cm⁻¹
    strengths: Floats  # Huang–Rhys factors, or J in cm⁻¹
    summary: str


def read_bath(whole: Table, options: ImportOptions, is_density: bool) -> BathTable:
    allowed = FOR_DENSITIES if is_density else FOR_MODES
    table = find_table(whole, lambda each: each.width > 1, _WANTED)
    if len(table.rows) == 2 < table.width and not table.names and not options.columns:
        table = _turned(table)
    places = _columns(table, options, allowed)
    columns.warn_of_unused(table, places)
    quantity = _quantity(table, places[1], options.quantity, allowed)
    has_unit = quantity != "huang_rhys"
    units = columns.column_units(table, places[: 1 + has_unit], options.units)
    w, values = _points(table, places, quantity)
    frequency = w * ENERGIES[units[0]]
    strengths = converted(quantity, frequency, values, ENERGIES[units[-1]])
    reorganization, huang_rhys = totals(quantity, frequency, strengths)
    sizes = f"λ = {reorganization:.4g} cm⁻¹, ΣS = {huang_rhys:.3g}"
    if not _is_likely(quantity, frequency, strengths):
        table.source.warn(
            f"was read as {quantity} in {units[0]}, and gives {sizes}, with frequencies up to "
            f"{frequency.max():.4g} cm⁻¹. That is unlikely for a molecule. Are the units right, "
            f"and the quantity? {_other_readings(w, values, allowed)}"
        )
    count = f"a density of {len(w)} points" if is_density else f"{len(w)} modes"
    above = f" above {frequency[frequency > 0][0]:.3g} cm⁻¹" if is_density else ""
    summary = f"Read {count}, as {quantity} in {units[0]}: {sizes}{above}."
    return BathTable(frequency, strengths, summary)


def _turned(table: Table) -> Table:
    """Two long rows are the two columns, if labels say so or the first can only be frequencies."""
    first, second = table.array
    names = [row.label for row in table.rows if row.label]
    is_named = any(map(FREQUENCY.search, names)) and any(quantity_named(n, True) for n in names)
    if not is_named and (table.is_indexed or (np.diff(first) <= 0).any() or table.width < 4):
        return table
    line = table.rows[0].line
    rows = [Row(line, [a, b]) for a, b in zip(first.tolist(), second.tolist(), strict=True)]
    return Table(table.source, rows, (), names, table.heading)


def _columns(table: Table, options: ImportOptions, allowed: Sequence[str]) -> list[int]:
    """That of the frequencies, and that of the quantity."""
    chosen = columns.chosen_columns(table, options.columns) if options.columns else []
    if len(chosen) == 2:
        return chosen
    named = [quantity_named(name, True) for name in table.names]
    frequencies = [
        at for at, name in enumerate(table.names) if FREQUENCY.search(name) and not named[at]
    ]
    is_counted = table.width > 2 and table.is_indexed and chosen != [1] and frequencies != [0]
    first = frequencies[0] if len(frequencies) == 1 else int(is_counted)
    if table.width == 2 and first and not named[0]:  # the names may be the words of a title
        first = 0
    others = [at for at in range(is_counted, table.width) if at != first]
    if chosen and chosen != [first]:
        return [first, *chosen]
    if len(others) == 1 and not chosen:
        return [first, *others]
    for quantity in [options.quantity] if options.quantity else allowed:
        if named.count(quantity) == 1 and len(frequencies) == 1 and not chosen:
            return [first, named.index(quantity)]
    fault = f"has the columns {columns.shown(table)}, and a bath takes two"
    remedy = f"Choose with {option('columns', 'FREQUENCY,VALUE')}, by name or number."
    raise table.source.fault(table.rows[0].line, None, fault, remedy)


def _quantity(table: Table, place: int, given: str | None, allowed: Sequence[str]) -> str:
    """The header is obeyed, unless `given` overrules it."""
    texts = [(name, True) for name in table.names[place : place + 1]]
    texts += [(line, False) for line in reversed(table.heading)]
    found = ((text, quantity_named(text, is_column)) for text, is_column in texts)
    # A title may speak of the density that modes stand for, or of a density's λ.
    kept = (
        (text, name)
        for at, (text, name) in enumerate(found)
        if name
        and (name in {*allowed, UNKNOWN} or (not at and (table.names or name == "huang_rhys")))
    )
    text, named = next(kept, ("", None))
    if named == "huang_rhys" and allowed == FOR_DENSITIES:
        named = UNKNOWN  # such a column holds a Huang–Rhys density, or the file holds modes
    says = f"its header says '{text.strip('#% ')[:100]}'"
    if given is None and named not in {*allowed, None}:
        fault = f"{says}, which may not be {allowed[0]}"
        remedy = (
            f"Convert it, or give {option('quantity')}: {', '.join(FOR_MODES + FOR_DENSITIES)}."
        )
        raise table.source.fault(None, None, fault, remedy)
    if given is None and named and named != allowed[0]:
        table.source.warn(f"is read as {named}, because {says}. {option('quantity')} chooses.")
    if given and named and named != given:
        table.source.warn(f"is read as {given}, but {says}. Is the quantity right?")
    return given or named or allowed[0]


def _points(table: Table, places: list[int], quantity: str) -> tuple[Floats, Floats]:
    source, rows, is_density = table.source, table.rows, quantity in FOR_DENSITIES
    w, values = table.array[:, places].T
    is_kept = w >= 0 if is_density else np.full(len(w), True)
    if quantity == "coupling_constant":  # whose sign is that of a coordinate
        values = np.abs(values)
    for at in np.flatnonzero(is_kept & ((w < 0) | (values < 0)))[:1]:
        raise source.fault(rows[at].line, min(w[at], values[at]), "negative", "Give 0 or more.")
    for at in np.flatnonzero((w < 1e-12) & (w > 0 if is_density else True))[:1]:
        raise source.fault(rows[at].line, w[at], "too low for a frequency", "Remove the row.")
    if not is_density:
        return w, values
    steps = np.diff(w) * (1 if w[-1] > w[0] else -1)
    for at in np.flatnonzero(steps <= 0)[:1] + 1:
        fault = "the frequency is out of order, or repeated"
        raise source.fault(rows[at].line, w[at], fault, "Sort the table, and give each once.")
    if np.count_nonzero(w > 0) < 1 or is_kept.sum() < 2:
        raise source.fault(None, None, "has under two points at ω ≥ 0", _WANTED)
    if not is_kept.all():
        is_odd = values[~is_kept].max() <= 0
        doubt = " They are not negative, as J(−ω) = −J(ω) is. Does the table hold a thermal factor?"
        source.warn(
            f"has {np.count_nonzero(~is_kept)} rows at negative frequencies, which are left out."
            + ("" if is_odd else doubt)
        )
    order = np.argsort(w[is_kept])
    return w[is_kept][order], values[is_kept][order]


def _is_likely(quantity: str, frequency: Floats, strengths: Floats) -> bool:
    reorganization, huang_rhys = totals(quantity, frequency, strengths)
    if quantity in FOR_MODES:
        is_sized = 1e-3 < huang_rhys < 10 and 10 < frequency.max() < 5000
    else:  # whose table may have a long tail
        is_sized = frequency.max() > 10 and frequency[strengths.argmax()] < 5000
    return bool(is_sized and 1 < reorganization < 5000)


def _other_readings(w: Floats, values: Floats, allowed: Sequence[str]) -> str:
    found = []
    for units, quantity in itertools.product(ENERGIES, allowed):
        frequency = w * ENERGIES[units]
        strengths = converted(quantity, frequency, values, ENERGIES[units])
        if _is_likely(quantity, frequency, strengths):
            reorganization, _ = totals(quantity, frequency, strengths)
            found.append(f"{quantity} in {units} gives λ = {reorganization:.3g} cm⁻¹")
    choose = f"Choose with {option('quantity')} and {option('units')}"
    return f"{choose}: {'; '.join(found[:5] or [', '.join(allowed)])}."
