"""A job's facts as short text, for a terminal and a notebook alike."""

import math
from collections.abc import Iterator

from nanoring._replies import Status, Summary

_TRUNCATION = "_truncation_error"


def state_of(status: Status) -> str:
    """With who cancelled it, unless its owner did."""
    by = status.get("cancelled_by")
    return status["state"] if by in {None, status["owner"]} else f"cancelled by {by}"


def progress_of(status: Status) -> str:
    progress = status["progress"]
    done, total, fraction = progress["done"], progress["total"], progress.get("fraction", 0)
    return f"{done} of {total} realizations" + f" ({fraction:.0%})" * (
        fraction * total > done + 0.01
    )


def summaries(status: Status) -> Iterator[tuple[str, str]]:
    found = status["summary"] or {}
    for name, each in found.items():
        if not name.endswith(_TRUNCATION):
            yield name, _shown(each, found.get(name + _TRUNCATION))


def size(count: int) -> str:
    from rich.filesize import decimal

    return decimal(count)


def _shown(summary: Summary, truncation: Summary | None) -> str:
    value, error = summary["value"], summary["sem"]
    if value is None:
        return f"none: {summary['reason']}"
    text = with_error(value, error) + ("" if summary["units"] == "1" else f" {summary['units']}")
    return f"{text}, truncation error {truncation['value']:.2g}" if truncation else text


def with_error(value: float, error: float | None) -> str:
    if not error or error < 1e-9 * abs(value):
        return f"{value:.4g}"
    places = max(0, 1 - math.floor(math.log10(error)))  # two digits of the error
    return f"{value:.{places}f} ± {error:.{places}f}"


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
