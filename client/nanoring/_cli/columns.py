"""The columns that `nanoring list --field` chooses: of a job, of its summaries, or of its spec."""

import csv
import difflib
import json
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from nanoring_engine.base.errors import refusal
from nanoring_engine.base.paths import leaves
from nanoring_engine.base.spreadsheets import cell

if TYPE_CHECKING:
    from nanoring._job import Job


def chosen(jobs: Sequence["Job"], fields: Sequence[str]) -> list[list[object]]:
    """A row for each job. One that lacks a field has None there."""
    values = [_of_status(job) for job in jobs]
    if not set(fields) <= set().union(*values):  # a spec takes a request
        values = [dict(leaves(job.spec)) | own for job, own in zip(jobs, values, strict=True)]
    known: set[str] = set().union(*values)
    for field in fields:
        if jobs and field not in known:
            close = [name for name in sorted(known) if name.endswith(f".{field}")]
            close += difflib.get_close_matches(field[:100], known, n=1)
            remedy = f"Did you mean {close[0]}?" if close else "See `nanoring status JOB --json`."
            raise refusal("--field", field, "none of these jobs has it", remedy)
    return [[_flat(each.get(field)) for field in fields] for each in values]


def print_csv(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    csv.writer(sys.stdout, lineterminator="\n").writerows(map(cell, r) for r in (columns, *rows))


def _of_status(job: "Job") -> dict[str, Any]:
    nested = {"summary", "spec", "submitted_spec"}
    found = dict(leaves({name: each for name, each in job.status.items() if name not in nested}))
    for name, summary in (job.status["summary"] or {}).items():
        found |= {name: summary.get("value"), f"{name}_sem": summary.get("sem")}
    return found


def _flat(value: object) -> object:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list) else value
