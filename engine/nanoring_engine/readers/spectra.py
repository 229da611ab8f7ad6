"""A measured spectrum from a table, to lay over a computed one."""

import re
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Literal, get_args

import numpy as np
from pydantic import Field

from nanoring_engine.base.arrays import Floats
from nanoring_engine.base.errors import Mistake, SpecError, refusal
from nanoring_engine.base.validation import ONE_LINE, Model
from nanoring_engine.readers.options import ImportOptions, option
from nanoring_engine.readers.source import Source
from nanoring_engine.readers.tables import columns
from nanoring_engine.readers.tables.containers import read_table
from nanoring_engine.readers.tables.table import Table, find_table
from nanoring_engine.readers.units import ENERGIES, energies_named

_WAVELENGTH = re.compile("wave ?length|nanomet", re.IGNORECASE)
_WANTED = "Give two columns: the wavelength or the frequency, and the signal."

MeasuredUnits = Literal["cm-1", "nm", "eV", "THz"]
Name = Annotated[str, Field(max_length=200, pattern=ONE_LINE)]
_UNITS = get_args(MeasuredUnits)


class MeasuredOptions(Model):
    """How to read a measured spectrum."""

    measured_units: MeasuredUnits | None = None
    """Those of its axis. By default its header's, or else the only ones that fit the result."""
    measured_columns: Name | None = None
    """`AXIS,SIGNAL` or `SIGNAL`, by name or by number from 1, where there are more than two."""
    measured_table: Name | None = None
    """The sheet or the array, where the file holds several."""


@dataclass(frozen=True)
class MeasuredFile:
    source: Source
    options: MeasuredOptions


@dataclass(frozen=True)
class Measured:
    frequency: Floats  # cm⁻¹, ascending
    signal: Floats
    units: str  # in which the axis was read


def read_spectrum(file: MeasuredFile, window: tuple[float, float]) -> Measured:
    """`window` is that of the computed spectrum, in cm⁻¹. The two must overlap."""
    source, options = file.source, file.options
    usual = ImportOptions(table=[options.measured_table] if options.measured_table else [])
    try:
        return read_table(source, "bath", usual, partial(_read, options=options, window=window))
    except SpecError as error:
        raise SpecError(list(map(_renamed, error.mistakes))) from None


def _renamed(mistake: Mistake) -> Mistake:
    """The readers of tables name the options as an import has them."""
    field = "measured_" * (mistake.field in {"table", "columns"}) + mistake.field
    remedy = mistake.remedy.replace(option("table", "NAME"), option("measured_table", "NAME"))
    return replace(mistake, field=field, remedy=remedy)


def _read(whole: Table, options: MeasuredOptions, window: tuple[float, float]) -> Measured:
    table = find_table(whole, lambda each: each.width > 1, _WANTED)
    first, second = _columns(table, options.measured_columns)
    axis, signal = table.array[:, first], table.array[:, second]
    named = options.measured_units or _named_units(table, first)
    readings = {units: _wavenumbers(axis, units) for units in ([named] if named else _UNITS)}
    inside = {units: (x >= window[0]) & (x <= window[1]) for units, x in readings.items()}
    fitting = [units for units, is_in in inside.items() if is_in.sum() > 1]
    if len(fitting) != 1:
        spans = "; ".join(
            f"in {units} it is {x.min():.5g} to {x.max():.5g} cm⁻¹"
            for units, x in readings.items()
            if units in (fitting or readings)
        )
        fault = "can be read in several units" if fitting else "does not overlap the result"
        fault += f", whose window is {window[0]:g} to {window[1]:g} cm⁻¹: {spans}"
        remedy = f"Give {option('measured_units')}"
        if not fitting:
            remedy += f" or {option('measured_columns', 'AXIS,SIGNAL')}, or check the site energies"
        raise table.source.fault(None, None, fault, f"{remedy}.")
    (units,) = fitting
    if not signal[inside[units]].any():
        raise table.source.fault(None, None, "is 0 all over the result's window", _WANTED)
    kept = np.flatnonzero(inside[units])
    kept = kept[np.argsort(readings[units][kept], kind="stable")]
    return Measured(readings[units][kept], signal[kept], units)


def _columns(table: Table, given: str | None) -> list[int]:
    chosen = columns.chosen_columns(table, given) if given else []
    if len(chosen) == 1 and chosen != [0]:
        return [0, *chosen]
    if len(chosen) == 2 or (table.width == 2 and not chosen):
        return chosen or [0, 1]
    if chosen:
        raise refusal("columns", given, "that is the axis", "Give the signal's, or AXIS,SIGNAL.")
    fault = f"has the columns {columns.shown(table)}, and a spectrum takes two"
    remedy = f"Choose with {option('measured_columns', 'AXIS,SIGNAL')}, by name or number."
    raise table.source.fault(table.rows[0].line, None, fault, remedy)


def _named_units(table: Table, place: int) -> str | None:
    """Only the column's own name counts: a title may speak of a slit in nm."""
    name = table.names[place] if table.names else ""
    known = [units for units in energies_named(name) if units in {*_UNITS, "meV"}]
    return known[0] if known else "nm" if _WAVELENGTH.search(name) else None


def _wavenumbers(axis: Floats, units: str) -> Floats:
    return 1e7 / np.maximum(axis, 1e-100) if units == "nm" else axis * ENERGIES[units]
