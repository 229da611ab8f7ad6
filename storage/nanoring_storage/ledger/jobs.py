"""What users do with jobs. Every method names the user, and shows only what that user may see."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from nanoring_engine.ensembles.plan import Plan
from nanoring_engine.index.outline import Outline, outline_of
from nanoring_storage.errors import ConflictError, ForbiddenError, NotFoundError
from nanoring_storage.ledger import lifecycle
from nanoring_storage.ledger.admission import Admission, JobOptions, set_tags
from nanoring_storage.ledger.database import Database
from nanoring_storage.ledger.index import values_of
from nanoring_storage.ledger.listing import Filter, Order, find, sweeps_with_points
from nanoring_storage.ledger.schema import (
    ACTIVE,
    IS_ACTIVE,
    Job,
    JobSpec,
    Part,
)
from nanoring_storage.ledger.status import JobStatus, statuses
from nanoring_storage.settings import Settings

_WORK_LEFT = select(Job.id, ((Job.total - Job.done) * Job.seconds_each).label("seconds")).where(
    Job.id.in_(bindparam("jobs", expanding=True)), IS_ACTIVE
)


class Jobs:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database, self._settings = database, settings

    def submit(
        self,
        user: str,
        plan: Plan | Outline,
        options: JobOptions,
        submitted: str | None = None,
        input_files: str | None = None,
    ) -> tuple[str, bool]:
        """The job's id, and whether it is new. `submitted` is the spec's JSON as it was given."""
        admission = Admission(user, outline_of(plan), self._settings, input_files)
        with self._database.write_for(user) as session:
            job, is_new = admission.submit(session, options, submitted)
            return job.id, is_new

    def status(self, user: str, job_id: str) -> JobStatus:
        with self._database.read() as session:
            job = visible(session, user, job_id)
            (status,) = self._statuses(session, user, [job])
            return status.with_spec(session.get_one(JobSpec, job_id))

    def get(self, user: str, job_id: str) -> Job:
        with self._database.read() as session:
            return visible(session, user, job_id)

    def spec_and_chunk_size(self, job_id: str) -> tuple[str, int]:
        query = select(JobSpec.text, Job.chunk_size).join(Job).where(Job.id == job_id)
        with self._database.read() as session:
            if (row := session.execute(query).first()) is None:
                raise _no_such_job()
            return row.text, row.chunk_size

    def findings_and_chunk_size(self, job_id: str) -> tuple[str | None, int]:
        query = select(JobSpec.findings, Job.chunk_size).join(Job).where(Job.id == job_id)
        with self._database.read() as session:
            row = session.execute(query).first()
            return (None, 0) if row is None else (row.findings, row.chunk_size)

    def work_left(self, job_ids: Collection[str]) -> dict[str, float]:
        """For those that have not ended, their estimated seconds on one core."""
        with self._database.read() as session:
            rows = session.connection().execute(_WORK_LEFT, {"jobs": list(job_ids)})
            return {row.id: row.seconds for row in rows}

    def page(
        self, user: str, wanted: Filter, after: str | Order | None, size: int
    ) -> list[JobStatus]:
        with self._database.read() as session:
            jobs = find(session, user, wanted, after, size)
            values = values_of(session, [job.id for job in jobs], wanted.fields)
            found = self._statuses(session, user, jobs)
            return [replace(each, fields=values[each.job.id]) for each in found]

    def input_files(self, job_id: str) -> str | None:
        with self._database.read() as session:
            return session.scalar(select(JobSpec.input_files).filter_by(job_id=job_id))

    def parts(self, job: Job) -> list[Job | None]:
        """In their order. None stands for one that its user has deleted."""
        with self._database.read() as session:
            found = lifecycle.parts_by_position(session, job.id)
            return [found.get(position) for position in range(job.parts)]

    def update(self, user: str, job_id: str, changes: dict[str, Any]) -> None:
        """Set some of the job's `JobOptions`."""
        with self._database.write_for(user) as session:
            job = _owned(session, user, job_id)
            for name, value in changes.items():
                if name == "tags":
                    set_tags(session, job, value)
                elif name == "priority":
                    job.rank = -value
                else:
                    setattr(job, name, value)
            for part in session.scalars(lifecycle.parts_of(job_id).where(~Job.listed)).all():
                part.rank, part.device = job.rank, job.device

    def cancel(self, user: str, job_id: str) -> None:
        with self._database.write_for(user) as session:
            lifecycle.cancel(session, _owned(session, user, job_id), user)

    def owned(self, user: str, job_id: str) -> Job:
        with self._database.read() as session:
            return _owned(session, user, job_id)

    def retry(self, user: str, job_id: str, plan: Plan | Outline, damaged: Collection[str]) -> None:
        """A job that has succeeded is computed again only if its store is among the damaged."""
        admission = Admission(user, outline_of(plan), self._settings)
        with self._database.write_for(user) as session:
            job = _owned(session, user, job_id)
            if job.outdated_warning:
                raise ConflictError(job.outdated_warning)
            if job.state == "succeeded" and job_id not in damaged:
                raise ConflictError("The job has succeeded, and its result is whole.")
            if job.state not in ACTIVE:
                admission.retry(session, job, damaged)

    def delete(self, user: str, job_id: str) -> None:
        with self._database.write_for(user) as session:
            lifecycle.delete_job(session, _owned(session, user, job_id))

    def _statuses(self, session: Session, user: str, jobs: Sequence[Job]) -> list[JobStatus]:
        found = statuses(session, jobs, self._database.now(session), self._settings)
        sweeps = _sweeps_of(session, user, jobs)
        return [replace(each, point_of=sweeps.get(each.job.id)) for each in found]


def visible(session: Session, user: str, job_id: str) -> Job:
    """A mere point is seen by those who see its sweep."""
    job = session.get(Job, job_id)
    if job is None or job.deleted:
        raise _no_such_job()
    if not ((job.shared or job.owner == user) if job.listed else _sweeps_of(session, user, [job])):
        raise _no_such_job()
    return job


def _sweeps_of(session: Session, user: str, jobs: Sequence[Job]) -> dict[str, str]:
    """For each mere point, the newest sweep that has it."""
    points = [job.id for job in jobs if not job.listed]
    links = sweeps_with_points(user).where(Part.part_id.in_(points)).order_by(Part.job_id)
    return dict(session.execute(links).all()) if points else {}


def _owned(session: Session, user: str, job_id: str) -> Job:
    job = visible(session, user, job_id)
    if job.owner != user:
        raise ForbiddenError(f"The job is shared for reading only. Ask its owner, {job.owner}.")
    if not job.listed:
        raise ConflictError(
            "This is a point of a sweep, and can only be read. Act on the sweep, or submit the "
            "point's spec to have it as a job of its own, which computes nothing twice."
        )
    return job


def _no_such_job() -> NotFoundError:
    return NotFoundError("There is no such job. The list of your jobs has their ids.")
