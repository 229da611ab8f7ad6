"""Checks on the tables and site numbers in a spec."""

from collections.abc import Sequence

import numpy as np

from nanoring_engine.base.arrays import Floats
from nanoring_engine.base.errors import refusal

_ROUNDING = 1e-10  # of the largest entry: the asymmetry that floating point arithmetic leaves


def check_shape(field: str, table: Sequence[Sequence[float]], rows: int, columns: int) -> None:
    remedy = f"Give {rows} rows of {columns} numbers."
    if len(table) != rows:
        raise refusal(field, table, f"has {len(table)} rows for {rows} sites", remedy)
    for index, row in enumerate(table):
        if len(row) != columns:
            raise refusal(f"{field}[{index}]", row, f"has {len(row)} numbers", remedy)


def asymmetric_pair(matrix: Floats) -> tuple[int, int] | None:
    """The entry that is farthest from its mirror image, if that is more than rounding."""
    gap = np.abs(matrix - matrix.T)
    is_off = gap.max() > _ROUNDING * np.abs(matrix).max()
    return divmod(int(gap.argmax()), len(matrix)) if is_off else None


def symmetric(field: str, table: Sequence[Sequence[float]], size: int) -> Floats:
    """The table as a matrix that is symmetric to the bit."""
    check_shape(field, table, size, size)
    matrix = np.array(table, dtype=float)
    if pair := asymmetric_pair(matrix):
        i, j = pair
        raise refusal(
            f"{field}[{i}][{j}]",
            matrix[i, j],
            f"the matrix is not symmetric: [{j}][{i}] is {matrix[j, i]}",
            "Make the two equal.",
        )
    return np.asarray((matrix + matrix.T) / 2)


def check_index(field: str, index: int, sites: int) -> None:
    if index >= sites:
        raise refusal(
            field, index, f"out of range for {sites} sites", f"Give a number from 0 to {sites - 1}."
        )


def check_pattern(field: str, pattern: Sequence[float], sites: int) -> None:
    if sites % len(pattern):
        raise refusal(
            field,
            pattern,
            f"{len(pattern)} numbers do not repeat evenly over {sites} sites",
            f"Give one number, or a list whose length divides {sites}.",
        )
