"""NISE's trajectories: a line for each snapshot, which starts with its index."""

import itertools
from dataclasses import replace

from nanoring_engine.base.errors import SpecError, refusal
from nanoring_engine.readers.options import option
from nanoring_engine.readers.tables.table import Table, misfit


def _indices(table: Table) -> list[int]:
    """Empty unless it is a trajectory. Some programs write one index on every line, and then the
    lines count from 0."""
    first = [row.values[0] for row in table.rows]
    if table.width < 2 or table.rows[0].label or any(each % 1 or each < 0 for each in first):
        return []
    steps = {b - a for a, b in itertools.pairwise(first)}
    if steps == {0}:
        return list(range(len(first)))
    return list(map(int, first)) if min(steps, default=1) > 0 else []


def refusal_of(table: Table, sites: int) -> SpecError | None:
    """For a trajectory from which no snapshot was chosen."""
    if (count := len(indices := _indices(table))) < 2:
        return None
    fault = f"holds {count} rows, of {table.width} numbers: {count} snapshots of {sites} sites"
    remedy = (
        f"Take one NISE snapshot with {option('snapshot', 'N')}, for N from {indices[0]} to "
        f"{indices[-1]}."
    )
    if count in {table.width, table.width - 1}:
        fault += ", or is a matrix that is not symmetric"
        remedy += f" For a matrix, give {option('layout', 'square')}."
    return table.source.fault(None, None, fault, remedy)


def take(table: Table, snapshot: int) -> Table:
    if not (indices := _indices(table)):
        raise misfit(table, "For a snapshot, give lines of one length that start with an index.")
    if snapshot not in indices:
        remedy = f"Give the index of one of its lines, from {indices[0]} to {indices[-1]}."
        raise refusal("snapshot", snapshot, f"not in {table.source.name}", remedy)
    return replace(table, rows=[replace(table.rows[indices.index(snapshot)], whole=1)])
