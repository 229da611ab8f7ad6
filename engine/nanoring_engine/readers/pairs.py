"""A Hamiltonian as rows of i, j, J, and the two entries that a matrix has for each pair."""

import math
import re
from dataclasses import replace

import numpy as np

from nanoring_engine.base.arrays import Floats
from nanoring_engine.model.matrices import asymmetric_pair
from nanoring_engine.readers.options import option
from nanoring_engine.readers.tables.cells import MAX_CELLS
from nanoring_engine.readers.tables.table import Table, misfit, without_titles

MAX_SITES = math.isqrt(MAX_CELLS)
_WANTED = f"Give rows of i, j and J, with up to {MAX_SITES} sites counted from 1 or from 0."
_INDEX = re.compile(
    r"(?:site|mol\w*|pigment|index)?[ _]?[ijmn12]|row|col\w*|from|to", re.IGNORECASE
)


def found_in(whole: Table) -> Table | None:
    """The table, if its first two columns can be numbers of sites."""
    table = _body(whole)
    if table.width != 3 or table.rows[0].label:
        return None
    sites = table.array[:, :2]
    is_counted = sites.min() in {0, 1} and not (sites % 1).any() and np.ptp(sites) < MAX_SITES
    is_dense = 2 * len(np.unique(sites)) > sites.max()
    return table if is_counted and (is_dense or is_headed(table)) else None


def required(whole: Table) -> Table:
    table = _body(whole)
    if table.width != 3:
        raise misfit(whole, _WANTED)
    lowest = min(table.array[:, :2].min(), 1)
    for row in table.rows:
        for site in row.values[:2]:
            if site % 1 or not 0 <= site < MAX_SITES + lowest:
                raise table.source.fault(row.line, site, "not the number of a site", _WANTED)
    return table


def _body(whole: Table) -> Table:
    """Without titles, and without a first line that gives the number of sites."""
    table = list(without_titles(whole))[-1]
    first, rest = table.rows[0], replace(table, rows=table.rows[1:])
    is_sized = rest.width == 3 and first.values == [np.ptp(rest.array[:, :2]) + 1]
    return _in_order(rest if is_sized else table)


def _named_sites(table: Table) -> list[int]:
    """The two columns that a header calls i and j, or the like."""
    places = [at for at, name in enumerate(table.names) if _INDEX.fullmatch(name)]
    if len(places) == 3:  # j and J differ by their case, or else by their place
        places = [at for at in places if table.names[at] != "J"]
        places = places if len(places) == 2 else [0, 1]
    is_listing = len(table.names) == 3 and len(places) == 2 and not table.rows[-1].label
    return places if is_listing and not table.names[2].endswith("3") else []


def is_headed(table: Table) -> bool:
    return bool(_named_sites(table))


def _in_order(table: Table) -> Table:
    """With the couplings last."""
    if not (places := _named_sites(table)):
        return table
    if not table.width:
        raise misfit(table, _WANTED)
    order = [*places, 3 - sum(places)]
    rows = [replace(row, values=[row.values[at] for at in order]) for row in table.rows]
    return replace(table, rows=rows, names=[table.names[at] for at in order])


def is_consistent(table: Table) -> bool:
    """Whether it names every site, and has one value for each pair."""
    entries = {(*sorted(row.values[:2]), row.values[2]) for row in table.rows}
    sites = {site for entry in entries for site in entry[:2]}
    is_whole = len(sites) == max(sites) - min(sites) + 1 > 1
    return is_whole and len({entry[:2] for entry in entries}) == len(entries)


def is_tidy(table: Table) -> bool:
    """Whether it has each pair once and no zero, as a list would and a matrix hardly can."""
    pairs = {frozenset(row.values[:2]) for row in table.rows}
    return len(pairs) == len(table.rows) and all(row.values[2] for row in table.rows)


def matrix_of(table: Table, symmetrise: bool) -> Floats:
    source, sites = table.source, table.array[:, :2].astype(int)
    first = min(int(sites.min()), 1)
    size = int(sites.max()) - first + 1
    matrix = np.full((size, size), np.nan)
    for (i, j), row in zip((sites - first).tolist(), table.rows, strict=True):
        if not math.isnan(matrix[i, j]) and matrix[i, j] != row.values[2]:
            fault = f"as a row of i, j, J it repeats a pair, which has {matrix[i, j]:.10g} above"
            raise source.fault(row.line, row.values, fault, "Give each pair once.")
        matrix[i, j] = row.values[2]
    if unnamed := size - len(np.unique(sites)):
        source.warn(f"names no pair for {unnamed} of its {size} sites, which stay uncoupled.")
    if missing := int(np.isnan(np.diag(matrix)).sum()):
        source.warn(
            f"gives no energy for {missing} of its {size} sites. It is 0, unless "
            f"{option('site_energies')} gives one."
        )
    matrix = np.nan_to_num(np.where(np.isnan(matrix), matrix.T, matrix))
    return symmetrised(table, matrix, symmetrise, is_by_rows=False)


def symmetrised(table: Table, matrix: Floats, is_allowed: bool, is_by_rows: bool = True) -> Floats:
    if worst := asymmetric_pair(matrix):
        i, j = worst
        pair = f"[{i}][{j}] is {matrix[i, j]:.10g} and [{j}][{i}] is {matrix[j, i]:.10g}"
        if not is_allowed:
            line = table.rows[min(i, len(table.rows) - 1)].line if is_by_rows else None
            remedy = f"Make the two equal, or give {option('symmetrise')}, which takes their mean."
            raise table.source.fault(line, matrix[i, j], f"not symmetric: {pair}", remedy)
        table.source.warn(f"was symmetrised. It was farthest off where {pair}.")
    return np.asarray((matrix + matrix.T) / 2)
