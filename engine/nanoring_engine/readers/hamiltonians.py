"""The ways in which people lay out a Hamiltonian."""

import math
import re
from dataclasses import replace

import numpy as np

from nanoring_engine.base.arrays import Floats
from nanoring_engine.base.errors import SpecError
from nanoring_engine.model.matrices import asymmetric_pair
from nanoring_engine.readers import pairs, snapshots
from nanoring_engine.readers.options import ImportOptions, option
from nanoring_engine.readers.source import listed
from nanoring_engine.readers.tables.columns import ask_for_units
from nanoring_engine.readers.tables.table import Table, fitting, misfit, without_first_column
from nanoring_engine.readers.units import ENERGIES, energies_named

Labelled = tuple[Floats, list[str] | None]

_WANTED = (
    "Give a square table, one triangle with its diagonal, one NISE snapshot on one line, or rows "
    f"of i, j, J. For a bath, give {option('modes')} or {option('quantity')}. A column of site "
    f"energies goes in {option('site_energies')}."
)


def read_hamiltonian(table: Table, options: ImportOptions) -> Labelled:
    """In cm⁻¹, with the sites' labels."""
    matrix, labels = _matrix(table, options)
    units = options.units or "cm-1"
    matrix = matrix * ENERGIES[units]
    named = dict.fromkeys(name for line in table.remarks for name in energies_named(line))
    if not warn_if_unlikely(table, matrix, units) and named and units not in named:
        table.source.warn(f"mentions {listed(named)}, and was read as {units}. {ask_for_units()}")
    return matrix, labels


def warn_if_unlikely(table: Table, matrix: Floats, units: str) -> bool:
    """Molecules couple by 1 to 5000 cm⁻¹, and absorb far above 4000 cm⁻¹ or are measured from 0."""
    energies = np.diag(matrix)
    spread = float(np.abs(matrix - energies.mean() * np.eye(len(matrix))).max())
    looks_like_mev = energies.min() > 1000 and energies.max() < 4000 and spread < 100
    is_unlikely = bool(0 < spread < 1 or spread > 1e4 or energies.max() > 6e4 or looks_like_mev)
    if is_unlikely:
        table.source.warn(
            f"was read as {units}. Its largest number is then {np.abs(matrix).max():.4g} cm⁻¹, and "
            f"the sizes are unlikely for molecules. {ask_for_units()}"
        )
    return is_unlikely


def _matrix(whole: Table, options: ImportOptions) -> Labelled:
    if options.snapshot is not None:
        return _from_line(snapshots.take(whole, options.snapshot), options, True), None
    if options.layout == "pairs":
        return pairs.matrix_of(pairs.required(whole), options.symmetrise), None
    if options.layout == "numbered" and min(whole.lengths) > 1 < len(whole.rows):
        whole = without_first_column(replace(whole, rows=whole.rows[1:], header=(), names=()))
    if not options.layout:
        _refuse_spoilt_dimer(whole)
    table = fitting(whole, lambda each: _layout(each, options) is not None)
    listing = None if options.layout else pairs.found_in(whole)
    if table is None and listing is None:
        raise _trajectory(whole) or misfit(whole, _WANTED)
    if listing and (
        table is None or pairs.is_headed(listing) or _is_listing(table, listing, options)
    ):
        return pairs.matrix_of(listing, options.symmetrise), None
    assert table is not None
    if _layout(table, options) == "line":
        return _from_line(table, options, False), None
    matrix = _filled(table, options)
    if asymmetric_pair(matrix) and not options.layout and (error := _trajectory(whole)):
        raise error
    return pairs.symmetrised(table, matrix, options.symmetrise), table.labels()


def _refuse_spoilt_dimer(table: Table) -> None:
    short = min(table.rows, key=lambda row: len(row.values))
    if sorted(table.lengths) == [1, 2] and len(short.note.split()) == 1:
        fault = "not a number, and may be a slip in a square or a note beside a triangle"
        layout = option("layout", "lower" if short is table.rows[0] else "upper")
        raise table.source.fault(short.line, short.note, fault, f"Correct it, or give {layout}.")


def _is_listing(table: Table, listing: Table, options: ImportOptions) -> bool:
    """Up to three rows of i, j, J have the shape of a matrix too."""
    is_line = _layout(table, options) == "line"
    is_matrix = is_line or not asymmetric_pair(_filled(table, options))
    if not pairs.is_consistent(listing) or (is_matrix and not pairs.is_tidy(listing)):
        return False
    if is_matrix or options.symmetrise:
        other = option("layout", "upper" if is_line else "square")
        fault = f"may be a matrix of {2 if is_line else len(table.rows)} sites, or rows of i, j, J"
        remedy = f"Choose {other} or {option('layout', 'pairs')}."
        raise table.source.fault(table.rows[0].line, None, fault, remedy)
    table.source.warn("is not symmetric as a matrix, and is read as rows of i, j, J.")
    return True


def _layout(table: Table, options: ImportOptions) -> str | None:
    lengths, size = table.lengths, len(table.rows)
    indents = [row.indent - table.rows[0].indent for row in table.rows]
    if lengths == [size] * size and not any(indents):
        return "square"
    if lengths == list(range(size, 0, -1)) and (not any(indents) or indents == list(range(size))):
        return "upper"
    if lengths == list(range(1, size + 1)) and not any(indents):
        return "lower"
    return "line" if size == 1 and _line_values(table, options, False) else None


def _filled(table: Table, options: ImportOptions) -> Floats:
    layout, size = _layout(table, options), len(table.rows)
    if layout != "square":
        if options.layout in {"upper", "lower", "square"} and options.layout != layout:
            fault = f"holds the {layout} triangle"
            raise table.source.fault(None, None, fault, f"Leave out {option('layout')}.")
        return _triangle([value for row in table.rows for value in row.values], layout == "upper")
    if size > 3 and table.is_numbered and table.is_indexed and not options.layout:
        fault = "the first row and column may number the sites, or may be energies"
        remedy = (
            f"Choose {option('layout', 'numbered')} for {size - 1} sites, or "
            f"{option('layout', 'square')} for {size}."
        )
        raise table.source.fault(table.rows[0].line, table.rows[0].values, fault, remedy)
    matrix, labels = table.array, table.labels()
    # The columns may have another order than the rows, whose labels may come last.
    if labels and sorted(labels) == sorted(table.names):
        places = {name: at for at, name in enumerate(table.names)}
        matrix = matrix[:, [places[label] for label in labels]]
    is_half = not (np.triu(matrix, 1).any() and np.tril(matrix, -1).any())
    return _mirrored(matrix) if is_half else matrix


def _sites_of_triangle(count: int) -> int:
    """0 if no triangle has so many numbers."""
    size = math.isqrt(2 * count)
    return size if size * (size + 1) == 2 * count else 0


def _trajectory(whole: Table) -> SpecError | None:
    sites = _sites_of_triangle(whole.width - 1) if whole.width else 0
    return snapshots.refusal_of(whole, sites) if sites > 1 else None


def _line_values(table: Table, options: ImportOptions, is_snapshot: bool) -> list[float]:
    """The numbers of a matrix on one line, without the index of its snapshot."""
    values, has_index = table.rows[0].values, table.rows[0].whole > 0 or is_snapshot
    for kept in [values, values[1:]][is_snapshot : 1 + has_index]:
        is_square = math.isqrt(len(kept)) ** 2 == len(kept)
        if is_square if options.layout == "square" else _sites_of_triangle(len(kept)):
            return kept
    return []


def _from_line(table: Table, options: ImportOptions, is_snapshot: bool) -> Floats:
    values, row = _line_values(table, options, is_snapshot), table.rows[0]
    if not values:
        raise misfit(table, _WANTED)
    if options.layout == "square":
        square = np.reshape(values, (math.isqrt(len(values)), -1))
        return pairs.symmetrised(table, square, options.symmetrise)
    matrix = _triangle(values, options.layout != "lower")
    if options.layout or is_snapshot:
        return matrix
    upper = f"{option('layout', 'upper')} for the upper triangle of {len(matrix)} sites"
    side = math.isqrt(len(row.values))
    if side**2 == len(row.values) and not asymmetric_pair(np.reshape(row.values, (side, side))):
        fault = f"may be the triangle of {len(matrix)} sites, or a whole matrix of {side}"
        remedy = f"Choose {upper}, or {option('layout', 'square')}."
        raise table.source.fault(row.line, None, fault, remedy)
    if _is_dominant(_triangle(values, False)) and not _is_dominant(matrix):
        fault = (
            "may be an upper triangle, but only a lower one has its large numbers on the diagonal"
        )
        remedy = f"Choose {upper}, or {option('layout', 'lower')}."
        raise table.source.fault(row.line, None, fault, remedy)
    _question_energies(table, matrix, len(values) < len(row.values), upper)
    return matrix


def _question_energies(table: Table, matrix: Floats, has_index: bool, upper: str) -> None:
    """A line of site energies may have as many numbers as a triangle."""
    row, diagonal = table.rows[0], np.diag(matrix)
    couplings = matrix[np.triu_indices(len(matrix), 1)]
    heading = " ".join([*table.heading, row.label]).lower()
    is_named = "energies" in heading and not re.search("hamilt|coupl|triang|matrix|nise", heading)
    is_small = not couplings.size or np.median(np.abs(couplings)) < 0.3 * np.median(
        np.abs(diagonal)
    )
    if not is_named and (is_small or not np.ptp(diagonal)) and (couplings.size or not has_index):
        return
    doubt = f"may be {len(row.values)} site energies, or the triangle of {len(matrix)} sites"
    remedy = f"Site energies go in {option('site_energies')}. Choose {upper}."
    is_alike = np.ptp(row.values) < 0.3 * np.mean(row.values)
    if is_named or is_alike or (has_index and row.values[0] > 1):
        raise table.source.fault(row.line, None, doubt, remedy)
    table.source.warn(f"{doubt}, and is read as the triangle. {remedy}")


def _is_dominant(matrix: Floats) -> bool:
    return bool(np.diag(matrix).min() > 2 * np.abs(np.triu(matrix, 1)).max())


def _triangle(values: list[float], is_upper: bool) -> Floats:
    size = _sites_of_triangle(len(values))
    matrix = np.zeros((size, size))
    matrix[np.triu_indices(size) if is_upper else np.tril_indices(size)] = values
    return _mirrored(matrix)


def _mirrored(triangle: Floats) -> Floats:
    return np.asarray(triangle + (triangle - np.diag(np.diag(triangle))).T)
