"""The columns that `nanoring list --field` chooses: of a job, of its summaries, or of its spec."""

import csv
import json
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from nanoring._replies import Progress, Status
from nanoring_engine.base.paths import leaves
from nanoring_engine.base.spreadsheets import cell

if TYPE_CHECKING:
    from nanoring._job import Job


_OF_A_JOB = (
    *(name for name in Status.__annotations__ if name not in {"summary", "progress", "fields"}),
    *(f"progress.{name}" for name in Progress.__annotations__),
)


def indexed(fields: Sequence[str]) -> list[str]:
    """Those that the service must be asked for."""
    others = [field for field in fields if field not in _OF_A_JOB]
    if others:
        from nanoring_engine.index.catalogue import known_field

        for field in others:
            known_field("--field", field, _OF_A_JOB)
    return others


def chosen(jobs: Sequence["Job"], fields: Sequence[str]) -> list[list[object]]:
    """A row for each job. One that lacks a field has None there."""
    values = [dict(leaves(job.status)) | job.status.get("fields", {}) for job in jobs]
    return [[_flat(each.get(field)) for field in fields] for each in values]


def print_csv(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    csv.writer(sys.stdout, lineterminator="\n").writerows(map(cell, r) for r in (columns, *rows))


def _flat(value: object) -> object:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list) else value
