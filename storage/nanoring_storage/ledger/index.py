"""Keeps the index of jobs' fields, and reads it."""

import json
from collections import defaultdict
from collections.abc import Collection, Mapping

from sqlalchemy import delete, select, text
from sqlalchemy.orm import Session

from nanoring_engine.base.errors import SpecError
from nanoring_engine.index.descriptions import describe
from nanoring_engine.index.fields import Value, fields_of, summary_fields
from nanoring_engine.specs import spec_of
from nanoring_storage.ledger.schema import Job, JobField, JobSpec, folded

_BATCH = 20  # a spec can take megabytes
# A sweep has tens of thousands of rows, and these take a fraction of the time of an ORM insert.
_INSERT_EACH = "INSERT INTO job_fields (job_id, name, number, text) VALUES (?, ?, ?, ?)"
_INSERT_ALL = text(
    "INSERT INTO job_fields (job_id, name, number, text) "
    "SELECT r->>0, r->>1, CAST(r->>2 AS double precision), r->>3 "
    "FROM jsonb_array_elements(CAST(:rows AS jsonb)) AS r"
)


def add_fields(session: Session, by_job: Mapping[str, Mapping[str, Value]]) -> None:
    rows = [(job, name, *value) for job, own in by_job.items() for name, value in own.items()]
    if not rows:
        return
    if (connection := session.connection()).dialect.name == "sqlite":
        connection.exec_driver_sql(_INSERT_EACH, rows)
    else:
        connection.execute(_INSERT_ALL, {"rows": json.dumps(rows)})


def summaries_of(job: Job) -> dict[str, Value]:
    return summary_fields(job.outcome["summary"] if job.outcome else {})


def remove_summaries(session: Session, job: Job) -> None:
    own = JobField.job_id == job.id, JobField.name.in_(summaries_of(job))
    session.execute(delete(JobField).where(*own))


def values_of(
    session: Session, job_ids: Collection[str], names: Collection[str]
) -> dict[str, dict[str, Value]]:
    found: dict[str, dict[str, Value]] = defaultdict(dict)
    wanted = JobField.job_id.in_(job_ids), JobField.name.in_(names)
    for row in session.execute(select(JobField.__table__).where(*wanted)) if names else ():
        found[row.job_id][row.name] = Value(row.number, row.text)
    return found


def index_stored_jobs(session: Session) -> None:
    """Those with no description. A migration empties that to have a job indexed anew."""
    ids = session.scalars(select(Job.id).where(Job.description == "")).all()
    for start in range(0, len(ids), _BATCH):
        some, fields = ids[start : start + _BATCH], {}
        stored = select(Job, JobSpec.text).join(JobSpec).where(Job.id.in_(some))
        for job, spec_json in session.execute(stored).all():
            job.folded_name, fields[job.id] = job.name and folded(job.name), summaries_of(job)
            try:
                spec = spec_of(json.loads(spec_json))
            except SpecError:  # its result can still be read, so this must not stop an upgrade
                job.description = job.kind
            else:
                job.description = describe(spec)
                fields[job.id] |= fields_of(spec)
        session.execute(delete(JobField).where(JobField.job_id.in_(some)))
        add_fields(session, fields)
