"""Dipoles and positions: a vector for each site."""

import re
from collections.abc import Sequence

import numpy as np

from nanoring_engine.base.arrays import Floats
from nanoring_engine.readers import snapshots
from nanoring_engine.readers.options import ImportOptions, option
from nanoring_engine.readers.tables.columns import bare, warn_of_unused
from nanoring_engine.readers.tables.table import Table, fitting, misfit
from nanoring_engine.readers.units import LENGTHS, lengths_named

_NEAREST = 3.0  # Å: stacked molecules come no closer


def read_vectors(
    whole: Table, sites: int, labels: Sequence[str] | None, options: ImportOptions
) -> Floats:
    """(N, 3), from N rows, or from NISE's order: all x, all y, all z."""
    if options.snapshot is not None and whole.width == 3 * sites + 1 and len(whole.rows) > 1:
        whole = snapshots.take(whole, options.snapshot)
    shapes = ([3] * sites, [sites] * 3, [3 * sites], [3 * sites + 1])

    def fits(table: Table) -> bool:
        is_named = len(table.rows) == sites and _axes(table.names)
        has_index = table.rows[0].whole > 0
        return bool(table.width and (is_named or table.lengths in shapes[: 3 + has_index]))

    if (table := fitting(whole, fits)) is None:
        wanted = f"Give a row of x, y and z for each of the {sites} sites, or NISE's order."
        is_long = whole.width == 3 * sites + 1
        raise (is_long and snapshots.refusal_of(whole, sites)) or misfit(whole, wanted)
    if table.lengths == shapes[1] and (axes := _axes([row.label for row in table.rows])):
        return table.array[axes].T
    if len(table.rows) == sites and (axes := _axes(table.names) or _axes(table.header[-3:], table)):
        warn_of_unused(table, axes)
        return table.array[_order(table, labels)][:, axes]
    if table.lengths == shapes[0]:
        return table.array[_order(table, labels)]
    values = table.array.ravel()[-3 * sites :]
    if len(table.rows) == 1 and _are_alike(values.reshape(-1, 3)) > _are_alike(
        values.reshape(3, -1).T
    ):
        table.source.warn(
            "is read in NISE's order: all x, all y, all z. Its vectors would have one length as "
            "x, y, z of each site in turn. If that is meant, put each site on a line of its own."
        )
    return values.reshape(3, sites).T


def _axes(names: Sequence[str], table: Table | None = None) -> list[int]:
    """The places of x, y and z, if each is named once. They must be all of `table`'s columns."""
    letters = [re.findall(r"(?<![a-z])[xyz](?![a-z])|(?<!inde)[xyz]$", bare(n))[:1] for n in names]
    is_complete = all(letters.count([axis]) == 1 for axis in "xyz")
    is_whole = table is None or table.width == 3
    return [letters.index([axis]) for axis in "xyz"] if is_complete and is_whole else []


def _order(table: Table, labels: Sequence[str] | None) -> list[int]:
    """Rows that have the Hamiltonian's labels go to those sites."""
    own = [row.label for row in table.rows]
    if labels and sorted(own) == sorted(labels):
        return [own.index(label) for label in labels]
    if labels and any(
        mine != label and mine in labels for mine, label in zip(own, labels, strict=True)
    ):
        table.source.warn("is taken in its own order, though its labels differ from the sites'.")
    return list(range(len(own)))


def _are_alike(vectors: Floats) -> bool:
    lengths = np.linalg.norm(vectors, axis=1)
    return bool(np.ptp(lengths) < 0.01 * lengths.mean())


def read_positions(
    table: Table, sites: int, labels: Sequence[str] | None, options: ImportOptions
) -> Floats:
    """(N, 3) in Å."""
    positions, given = read_vectors(table, sites, labels, options), options.position_units
    named = next(filter(None, map(lengths_named, reversed(table.remarks))), [])
    units = given or (named[0] if len(set(named)) == 1 else "angstrom")
    positions = positions * LENGTHS[units]
    remedy = f"Are the units right? Set {option('position_units')}: {', '.join(LENGTHS)}."
    if named and set(named) != {units}:
        table.source.warn(
            f"mentions {' and '.join(sorted(set(named)))}, and is read in {units}. {remedy}"
        )
    elif given is None and units != "angstrom":
        table.source.warn(f"is read in {units}, as its header says. {remedy}")
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    np.fill_diagonal(distances, np.inf)
    if distances.min() < _NEAREST:
        nearest = f"{distances.min():.3g} Å"
        table.source.warn(f"is read in {units}, and two sites are only {nearest} apart. {remedy}")
    return positions
