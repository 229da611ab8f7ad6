"""Site energies from a file of their own: a column, a line, or a table by label or residue."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nanoring_engine.base.arrays import Floats
from nanoring_engine.base.errors import SpecError
from nanoring_engine.readers.hamiltonians import warn_if_unlikely
from nanoring_engine.readers.options import ImportOptions, option
from nanoring_engine.readers.source import Source, listed
from nanoring_engine.readers.tables import columns
from nanoring_engine.readers.tables.table import Table, counts, find_table
from nanoring_engine.readers.units import ENERGIES

_ENERGY = re.compile(
    r"(?:site[ _]?)?(?:e|en|energy|energies|eps|epsilon|ε|e_?0|e_?site|e_?qy)(?:_\w*(?:cm|ev)\S*)?"
)
_ID = re.compile(r"id|site|res(?:idue)?[ _]?(?:id|no|nr|num\w*|seq)?|pigment|b?chl")
_KEY = re.compile(rf"{_ID.pattern}|no\.?|nr\.?|n|i|#|num\w*|index|mol\w*|")


@dataclass(frozen=True)
class SiteEnergies:
    source: Source
    values: Floats  # cm⁻¹
    keys: list[str]  # what each row says of its site, or none

    @property
    def is_counted(self) -> bool:
        """Whether the keys, in some order, count the rows."""
        is_plain = self.keys and all(re.fullmatch("[0-9]+", key) for key in self.keys)
        return bool(is_plain) and counts(sorted(map(int, self.keys)))

    def in_order(self, sites: int) -> Floats:
        if len(self.values) != sites:
            fault = f"holds {len(self.values)} energies, for {sites} sites"
            raise self.source.fault(None, None, fault, "Give one for each site.")
        return (
            self.values[np.argsort(list(map(int, self.keys)))] if self.is_counted else self.values
        )

    def lacks(self, labels: Sequence[str], remedy: str) -> SpecError:
        return self.source.fault(None, None, f"has no energy for {listed(labels)}", remedy)


def read_site_energies(whole: Table, options: ImportOptions) -> SiteEnergies:
    wanted = "Give one column, one line, or rows of a label or residue number and an energy."
    table = find_table(whole, lambda each: each.width > 0, wanted)
    if len(table.rows) == 1 and not options.columns and not any(map(_is_energy, table.names)):
        values, keys = table.array[0], [name.strip() for name in table.names]
        keys = keys if table.header and all(keys) else []
        (units,) = columns.column_units(table, [0], options.units)
    else:
        key, place = _key_and_energy(table, options)
        columns.warn_of_unused(table, [place] if key is None else [key, place])
        numbers = ("" if key is None else f"{row.values[key]:.15g}" for row in table.rows)
        keys = [f"{row.label} {n}".strip() for row, n in zip(table.rows, numbers, strict=True)]
        values, keys = table.array[:, place], keys if all(keys) else []
        (units,) = columns.column_units(table, [place], options.units)
    seen = set()
    for at, each in enumerate(keys):
        if each in seen:
            line = table.rows[min(at, len(table.rows) - 1)].line
            raise table.source.fault(line, each, "is named twice", "Give each site one energy.")
        seen.add(each)
    if keys and values.max() < 100 and all(re.search(" [0-9]{3,}$", key) for key in keys):
        table.source.warn(f"gives {keys[0]} the energy {values[0]:g}. Is its comma a decimal mark?")
    values = values * ENERGIES[units]
    warn_if_unlikely(table, np.diag([values.min(), values.max()]), units)
    return SiteEnergies(table.source, values, keys)


def _is_energy(name: str) -> bool:
    return bool(_ENERGY.fullmatch(re.sub(r" (?:cm|m?ev).*", "", columns.bare(name))))


def _key_and_energy(table: Table, options: ImportOptions) -> tuple[int | None, int]:
    """The column of the sites' numbers, if there is one, and that of their energies."""
    first = table.array[:, 0]
    is_whole = table.width > 1 and not (first % 1).any() and first.min() >= 0
    chosen = columns.chosen_columns(table, options.columns) if options.columns else []
    if len(chosen) == 2:
        return chosen[0], chosen[1]
    named = chosen or [at for at, name in enumerate(table.names) if _is_energy(name)]
    is_key_name = bool(table.names and _KEY.fullmatch(columns.bare(table.names[0])))
    keys = [at for at, name in enumerate(table.names) if at and _ID.fullmatch(columns.bare(name))]
    if len(named) == len(keys) == 1 and keys != named:  # which holds against a count of the rows
        return keys[0], named[0]
    if len(named) == 1:
        is_key = is_key_name or (not table.names and first.max() < table.array[:, named[0]].min())
        return 0 if is_whole and named[0] and (is_key or counts(sorted(first))) else None, named[0]
    if table.width == 1:
        return None, 0
    # Residue numbers are smaller than energies, and energies are larger than their widths.
    is_key = is_key_name or counts(sorted(first)) or first.max() < table.array[:, 1].min()
    if table.width == 2 and is_whole and is_key:
        return 0, 1
    fault = f"any of its columns {columns.shown(table)} may hold the energies"
    remedy = f"Choose with {option('columns', 'ENERGY')}, or {option('columns', 'RESIDUE,ENERGY')}."
    raise table.source.fault(None, None, fault, remedy)


def on_diagonal(
    energies: SiteEnergies, sites: int, labels: list[str] | None
) -> tuple[Floats, list[str] | None]:
    """For a Hamiltonian's sites, which take the file's labels if they have none."""
    if not labels or not energies.keys:
        names = [key[:64] for key in energies.keys if key.isprintable()]
        is_named = len(set(names)) == sites and not energies.is_counted
        return energies.in_order(sites), labels or (names if is_named else None)
    rows = {_plain(key): at for at, key in enumerate(energies.keys)}
    found = [rows.get(_plain(label)) for label in labels]
    own, theirs = _numbers(labels), _numbers(energies.keys)
    if own and theirs and not any(at is not None for at in found):  # a602 is also 602
        found = [theirs.get(number) for number in own]
    if energies.is_counted and None in found and not set(map(_plain, labels)) & set(rows):
        return energies.in_order(sites), labels
    if missing := [label for label, at in zip(labels, found, strict=True) if at is None]:
        raise energies.lacks(missing, "Add their rows, or give a column without labels.")
    warn_of_rows(energies, [energies.keys[at] for at in sorted({*rows.values()} - {*found})])
    return energies.values[[at for at in found if at is not None]], labels


def _numbers(labels: Sequence[str]) -> dict[str, int]:
    """Each label's place by its number, if each has one number of its own."""
    found = {" ".join(re.findall("[0-9]+", label)): at for at, label in enumerate(labels)}
    return found if len(found) == len(labels) and all(map(str.isdecimal, found)) else {}


def _plain(label: str) -> str:
    return "".join(label.split())


def warn_of_rows(energies: SiteEnergies, unused: Sequence[str]) -> None:
    if unused:
        energies.source.warn(f"has rows that name no site, and are left out: {listed(unused)}.")
