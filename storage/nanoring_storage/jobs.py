"""What users do with jobs. Every method names the user, and shows only what that user may see."""

import secrets
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import delete, exists, select
from sqlalchemy.orm import Session

from nanoring_engine.plan import Plan
from nanoring_engine.variables import Keep
from nanoring_storage import lifecycle
from nanoring_storage.accounts import check_quotas
from nanoring_storage.database import Database, Transaction
from nanoring_storage.errors import ConflictError, ForbiddenError, NotFoundError
from nanoring_storage.schema import ACTIVE, DeviceWish, Job, JobSpec, JobTag, Litter, State, User
from nanoring_storage.settings import Settings
from nanoring_storage.status import JobStatus, statuses

# Chunks are merged into the running tally when this many, or this much, have piled up.
_MERGE_CHUNKS, _MERGE_BYTES = 32, 32 << 20


@dataclass(frozen=True)
class Wishes:
    """What a submission says beside its spec."""

    name: str | None = None
    tags: Sequence[str] = ()
    priority: int = 0
    device: DeviceWish = "any"
    shared: bool = False


@dataclass(frozen=True)
class Filter:
    shared: bool = False  # the group's shared jobs instead of the user's own
    state: State | None = None
    kind: str | None = None
    tag: str | None = None
    name: str | None = None  # a part of it


class Jobs:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database, self._settings = database, settings

    def submit(self, user: str, plan: Plan, wishes: Wishes) -> tuple[str, bool]:
        """The job's id, and whether it is new.

        Only the user's own jobs are reused: even an early answer would betray somebody else's.
        """
        row = _row(user, plan, wishes)  # slow for a large spec, so before the lock
        with self._database.write() as session:
            job = session.scalar(select(Job).filter_by(owner=user, fingerprint=row.fingerprint))
            if job is None:
                self._check_quotas(session, user, row.stored_bytes)
                _insert(session, row, plan.spec_json)
                _set_tags(session, row, wishes.tags)
                return row.id, True
            if job.state in {"failed", "cancelled"}:
                self._check_quotas(session, user, 0)
                job.rank, job.device = row.rank, row.device
                lifecycle.resume(session, job)
            return job.id, False

    def status(self, user: str, job_id: str) -> JobStatus:
        with self._database.read() as session:
            job = visible(session, user, job_id)
            (status,) = self._statuses(session, [job])
            return status.with_spec(session.get_one(JobSpec, job_id).text)

    def get(self, user: str, job_id: str) -> Job:
        with self._database.read() as session:
            return visible(session, user, job_id)

    def spec(self, job_id: str) -> str:
        with self._database.read() as session:
            if (spec := session.get(JobSpec, job_id)) is None:
                raise _no_such_job()
            return spec.text

    def still_active(self, job_ids: Collection[str]) -> set[str]:
        with self._database.read() as session:
            return set(
                session.scalars(select(Job.id).where(Job.id.in_(job_ids), Job.state.in_(ACTIVE)))
            )

    def page(self, user: str, wanted: Filter, before: str | None, size: int) -> list[JobStatus]:
        """Newest first."""
        query = select(Job).filter_by(**({"shared": True} if wanted.shared else {"owner": user}))
        if wanted.state:
            query = query.where(Job.state == wanted.state)
        if wanted.kind:
            query = query.where(Job.kind == wanted.kind)
        if wanted.tag:
            query = query.where(exists().where(JobTag.job_id == Job.id, JobTag.tag == wanted.tag))
        if wanted.name:
            query = query.where(Job.name.icontains(wanted.name, autoescape=True))
        if before:
            query = query.where(Job.id < before)
        with self._database.read() as session:
            return self._statuses(
                session, session.scalars(query.order_by(Job.id.desc()).limit(size)).all()
            )

    def change(self, user: str, job_id: str, changes: dict[str, Any]) -> None:
        """Set some of the job's `Wishes`."""
        with self._database.write() as session:
            job = _owned(session, user, job_id)
            for name, value in changes.items():
                if name == "tags":
                    _set_tags(session, job, value)
                elif name == "priority":
                    job.rank = -value
                else:
                    setattr(job, name, value)

    def cancel(self, user: str, job_id: str) -> None:
        with self._database.write() as session:
            job = _owned(session, user, job_id)
            if job.state in ACTIVE:
                lifecycle.end(session, job, "cancelled")
            elif job.state != "cancelled":
                raise ConflictError(f"The job has already {job.state}. There is nothing to cancel.")

    def retry(self, user: str, job_id: str, is_damaged: bool = False) -> None:
        """A job that has succeeded is computed again only if its store is damaged."""
        with self._database.write() as session:
            job = _owned(session, user, job_id)
            if job.state == "succeeded" and not is_damaged:
                raise ConflictError("The job has succeeded, and its result is whole.")
            if job.state not in ACTIVE:
                self._check_quotas(session, user, 0)
                session.execute(delete(Litter).where(Litter.path.startswith(job_id)))
                lifecycle.resume(session, job)

    def delete(self, user: str, job_id: str) -> None:
        """Its folder becomes litter."""
        with self._database.write() as session:
            job = _owned(session, user, job_id)
            session.get_one(User, user).stored_bytes -= job.stored_bytes
            session.add(Litter(path=job.id, since=session.now))
            session.delete(job)
        lifecycle.log.info("job=%s deleted", job_id)

    def _check_quotas(self, session: Session, user: str, more_bytes: int) -> None:
        check_quotas(session, session.get_one(User, user), self._settings, more_bytes)

    def _statuses(self, session: Session, jobs: Sequence[Job]) -> list[JobStatus]:
        return statuses(session, jobs, self._database.now(session) - self._settings.lease_seconds)


def visible(session: Session, user: str, job_id: str) -> Job:
    job = session.get(Job, job_id)
    if job is None or not (job.shared or job.owner == user):
        raise _no_such_job()
    return job


def _owned(session: Session, user: str, job_id: str) -> Job:
    job = visible(session, user, job_id)
    if job.owner != user:
        raise ForbiddenError(f"The job is shared for reading only. Ask its owner, {job.owner}.")
    return job


def _no_such_job() -> NotFoundError:
    return NotFoundError("There is no such job. GET /v1/jobs lists yours.")


def _row(user: str, plan: Plan, wishes: Wishes) -> Job:
    tally_bytes = 2 * plan.kept_bytes(Keep.MEAN) + 1
    return Job(
        owner=user,
        fingerprint=plan.fingerprint,
        kind=plan.kind,
        name=wishes.name,
        shared=wishes.shared,
        rank=-wishes.priority,
        device=wishes.device,
        total=plan.realizations,
        chunk_size=plan.chunk_size,
        merge_every=max(1, min(_MERGE_CHUNKS, _MERGE_BYTES // tally_bytes)),
        seconds_each=plan.seconds_each,
        bytes_each=plan.bytes_each,
        stored_bytes=plan.stored_bytes,
    )


def _insert(session: Transaction, job: Job, spec: str) -> None:
    job.id, job.created_at = f"{int(session.now * 1e6):014x}{secrets.token_hex(5)}", session.now
    session.add(job)
    session.flush()
    session.get_one(User, job.owner).stored_bytes += job.stored_bytes
    session.add(JobSpec(job_id=job.id, text=spec))
    lifecycle.log.info("job=%s submitted by %s: %d realizations", job.id, job.owner, job.total)


def _set_tags(session: Session, job: Job, tags: Sequence[str]) -> None:
    session.execute(delete(JobTag).where(JobTag.job_id == job.id))
    session.add_all(JobTag(job_id=job.id, tag=tag) for tag in set(tags))
