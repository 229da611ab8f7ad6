"""The ways in which people lay out a Hamiltonian, vectors and columns."""

import math
import re

import numpy as np

from nanoring_engine.base.arrays import Floats
from nanoring_engine.model.matrices import asymmetric_pair
from nanoring_engine.readers.source import Source
from nanoring_engine.readers.tables import Table, find_table

_HAMILTONIAN = (
    "Give a square table, one triangle with its diagonal, or one NISE snapshot on one line. "
    "For frequencies and Huang–Rhys factors, ask for modes."
)


def hamiltonian(source: Source, symmetrise: bool) -> tuple[Floats, list[str] | None, list[str]]:
    """In the file's units, with the sites' labels and any warnings."""
    table = find_table(source, lambda each: _layout(each) is not None, _HAMILTONIAN)
    layout, rows = _layout(table), table.rows
    values = [value for row in rows for value in row.values]
    if layout == "line":
        return _from_line(source, table), None, []
    size = len(rows)
    matrix = np.zeros((size, size))
    if layout != "square":
        matrix[np.triu_indices(size) if layout == "upper" else np.tril_indices(size)] = values
    elif size > 3 and table.is_numbered and table.is_indexed:
        fault = "the first row and column may number the sites, or may be energies"
        remedy = "Empty the corner if they are numbers of sites, or write it as 0.0."
        raise source.fault(rows[0].line, rows[0].values, fault, remedy)
    else:
        matrix[:] = np.reshape(values, (size, size))
    if not (np.triu(matrix, 1).any() and np.tril(matrix, -1).any()):
        return _mirrored(matrix), table.labels(), []
    warnings = []
    if worst := asymmetric_pair(matrix):
        i, j = worst
        pair = f"[{i}][{j}] is {matrix[i, j]:.10g} and [{j}][{i}] is {matrix[j, i]:.10g}"
        if not symmetrise:
            remedy = "Make the two equal, or ask to symmetrise, which takes their mean."
            raise source.fault(rows[i].line, matrix[i, j], f"not symmetric: {pair}", remedy)
        warnings.append(f"{source.name} was symmetrised. It was farthest off where {pair}.")
    return np.asarray((matrix + matrix.T) / 2), table.labels(), warnings


def _layout(table: Table) -> str | None:
    lengths, size = table.lengths, len(table.rows)
    indents = [row.indent - table.rows[0].indent for row in table.rows]
    if lengths == [size] * size and not any(indents):
        return "square"
    if lengths == list(range(size, 0, -1)) and (not any(indents) or indents == list(range(size))):
        return "upper"
    if lengths == list(range(1, size + 1)) and not any(indents):
        return "lower"
    return "line" if size == 1 and _triangle(table) else None


def _triangle(table: Table) -> list[float]:
    """The numbers of a one-line triangle, without the index of its snapshot."""
    values, has_index = table.rows[0].values, table.rows[0].whole > 0
    for kept in [values, values[1:]] if has_index else [values]:
        if math.isqrt(8 * len(kept) + 1) ** 2 == 8 * len(kept) + 1:
            return kept
    return []


def _from_line(source: Source, table: Table) -> Floats:
    values, side = _triangle(table), math.isqrt(table.lengths[0])
    size = math.isqrt(2 * len(values))
    if side**2 == table.lengths[0]:
        square = np.reshape(table.rows[0].values, (side, side))
        if (square == square.T).all():
            fault = f"may be the triangle of {size} sites, or a whole matrix of {side}"
            raise source.fault(table.rows[0].line, None, fault, "Put each row on its own line.")
    matrix = np.zeros((size, size))
    matrix[np.triu_indices(size)] = values
    return _mirrored(matrix)


def _mirrored(triangle: Floats) -> Floats:
    return np.asarray(triangle + (triangle - np.diag(np.diag(triangle))).T)


def vectors(source: Source, sites: int) -> Floats:
    """(N, 3), from N rows, or from NISE's order: all x, all y, all z."""
    shapes = ([3] * sites, [sites] * 3, [3 * sites], [3 * sites + 1])

    def fits(table: Table) -> bool:
        has_index = table.rows[0].whole > 0
        return table.lengths in shapes[: 3 + has_index] and len({r.indent for r in table.rows}) == 1

    wanted = f"Give a row of x, y and z for each of the {sites} sites, or one line in NISE's order."
    table = find_table(source, fits, wanted)
    values = np.array([value for row in table.rows for value in row.values][-3 * sites :])
    if table.lengths != shapes[0] or [row.label.lower() for row in table.rows] == list("xyz"):
        return values.reshape(3, sites).T
    axes = [re.findall(r"(?<![a-z])[xyz]|[xyz]$", cell.lower())[:1] for cell in table.header[-3:]]
    order = (
        [axes.index([axis]) for axis in "xyz"]
        if sorted(axes) == [["x"], ["y"], ["z"]]
        else [0, 1, 2]
    )
    return values.reshape(sites, 3)[:, order]


def two_columns(source: Source, second: str, pattern: str) -> tuple[Floats, Floats]:
    """Frequencies and a second quantity. A header that matches `pattern` may put that one first."""

    def fits(table: Table) -> bool:
        return set(table.lengths) == {2} and len({row.indent for row in table.rows}) == 1

    table = find_table(source, fits, f"Give two columns: the frequency and {second}.")
    for row in table.rows:
        if min(row.values) < 0:
            raise source.fault(row.line, min(row.values), "negative", "Give 0 or more.")
    first, other = np.array([row.values for row in table.rows]).T
    is_swapped = len(table.header) == 2 and re.match(pattern, table.header[0], re.IGNORECASE)
    return (other, first) if is_swapped else (first, other)
