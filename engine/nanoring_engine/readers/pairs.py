"""A Hamiltonian as rows of i, j, J, and the two entries that a matrix has for each pair."""

import math
import re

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
    for table in without_titles(whole):
        if table.width == 3 and not table.rows[0].label:
            sites = table.array[:, :2]
            is_counted = sites.min() in {0, 1} and not (sites % 1).any()
            if is_counted and sites.max() - sites.min() < MAX_SITES:
                is_dense = 2 * len(np.unique(sites)) > sites.max()
                return table if is_dense or is_headed(table) else None
    return None


def required(whole: Table) -> Table:
    table = list(without_titles(whole))[-1]
    if table.width != 3:
        raise misfit(whole, _WANTED)
    lowest = min(table.array[:, :2].min(), 1)
    for row in table.rows:
        for site in row.values[:2]:
            if site % 1 or not 0 <= site < MAX_SITES + lowest:
                raise table.source.fault(row.line, site, "not the number of a site", _WANTED)
    return table


def is_headed(table: Table) -> bool:
    found = [bool(_INDEX.fullmatch(name)) for name in table.names]
    return found[:2] == [True, True] and not re.search(r"3$", table.names[2])


def is_tidy(table: Table) -> bool:
    """Whether it names every site, and each pair once, as a list would and a matrix hardly can."""
    sites, values = table.array[:, :2], table.array[:, 2]
    is_once = len(np.unique(np.sort(sites), axis=0)) == len(sites)
    is_whole = len(np.unique(sites)) == np.ptp(sites) + 1 > 1
    return bool(is_once and is_whole and values.all())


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
