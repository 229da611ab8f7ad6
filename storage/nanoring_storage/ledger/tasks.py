"""What workers do with the ledger: lease work, keep the lease, and hand in what they made.

Nothing changes under a token that no longer holds its lease.
"""

import secrets
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, exists, func, or_, select, update
from sqlalchemy.orm import Session

from nanoring_engine.ensembles.plan import EnsemblePlan
from nanoring_storage.constants import REDUCTION
from nanoring_storage.ledger import lifecycle
from nanoring_storage.ledger.database import Database, Transaction
from nanoring_storage.ledger.schema import Job, JobSpec, PendingDeletion, Task, User
from nanoring_storage.ledger.versions import check_version
from nanoring_storage.settings import Settings


class LeaseLostError(Exception):
    """The job was cancelled, failed or deleted, or the lease ran out."""


@dataclass(frozen=True)
class Lease:
    job: Job  # as it was when the lease began
    chunks: tuple[int, ...]  # or (REDUCTION,)
    token: str

    @property
    def is_reduction(self) -> bool:
        return self.chunks == (REDUCTION,)

    @property
    def takeover_token(self) -> str:
        """Names a tally that was taken over, apart from the one that this lease goes on to make."""
        return f"{self.token}-takeover"


@dataclass(frozen=True)
class Outcome:
    summary: dict[str, Any]
    warnings: list[str]
    digest: str
    realizations: int  # fewer than were asked for, if a target was met
    stored_bytes: int


class Tasks:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database, self._settings = database, settings

    def is_work_due(self, kind: str) -> bool:
        with self._database.read() as session:
            expired = _expired(self._database.now(session))
            due = or_(exists().where(*_due_for(kind)), exists().where(*expired))
            return bool(session.scalar(select(due)))

    def claim(self, worker_id: str, kind: str, most: Callable[[Job], int]) -> Lease | None:
        """Lease the work whose turn it is: a reduction, or up to `most(job)` chunks of one job.

        Users take turns by start-time fair queueing. A piece of work starts on a virtual clock
        where its user's last piece ended, or at the latest start of anybody's if that is later, and
        lasts for its estimated cost. The user whose last piece ends first is next. So active users
        get equal time, and nobody saves up credit by staying away.
        """
        with self._database.write() as session:
            check_version(session)
            self._requeue_expired(session)
            has_work = exists().where(*_due_for(kind), Job.owner == User.name)
            user = session.scalar(select(User).where(has_work).order_by(User.share_end).limit(1))
            if user is None:
                return None
            queue = select(Job).where(*_due_for(kind), Job.owner == user.name)
            job = session.scalars(queue.order_by(Job.rank, Job.id).limit(1)).one()
            tasks, token = _next_tasks(session, job, most(job)), secrets.token_hex(8)
            for task in tasks:
                task.state, task.token, task.worker_id = "leased", token, worker_id
                task.expires_at = session.now + self._settings.lease_seconds
            clock = session.scalar(select(func.max(User.share_start))) or 0
            size = sum(len(job.realizations(t.chunk)) for t in tasks if t.chunk != REDUCTION)
            user.share_start = max(user.share_end, clock)
            user.share_end = user.share_start + size * job.seconds_each
            job.state, job.started_at = "running", job.started_at or session.now
            lifecycle.refresh(session, job)
            return Lease(job, tuple(task.chunk for task in tasks), token)

    def renew(self, lease: Lease) -> bool:
        with self._database.write() as session:
            later = session.now + self._settings.lease_seconds
            renewal = update(Task).where(*_held(lease)).values(expires_at=later)
            return bool(session.scalars(renewal.returning(Task.chunk)).all())

    def finish_chunk(self, lease: Lease, chunk: int, seconds: float) -> None:
        """Its files must be on disk by now. Calling it twice is harmless."""
        with self._database.write() as session:
            task = session.get(Task, (lease.job.id, chunk))
            if task is None or task.token != lease.token:
                raise LeaseLostError
            if task.state == "leased":
                job = session.get_one(Job, lease.job.id)
                task.state, task.worker_id, task.expires_at = "done", None, None
                job.done += len(job.realizations(chunk))
                job.busy_seconds += seconds
                lifecycle.refresh(session, job)

    def finished_chunks(self, job_id: str) -> tuple[Job | None, dict[int, str]]:
        """The job, and the token of each finished chunk in their order, as of one moment."""
        done = select(Task.chunk, Task.token).filter_by(state="done", job_id=job_id)
        with self._database.read() as session:
            rows = session.execute(done.order_by(Task.chunk))
            return session.get(Job, job_id), {chunk: token or "" for chunk, token in rows}

    def finish_merge(self, lease: Lease, merged: int) -> None:
        """The first `merged` chunks are now in the tally file of this lease's token."""
        with self._holding(lease) as (session, job, (task,)):
            job.merged, job.merged_token = merged, lease.token if merged else None
            session.delete(task)
            session.flush()

    def finish_takeover(self, lease: Lease, chunks: int) -> None:
        """The first chunks, if any, are now in files of this lease's token. The lease goes on."""
        with self._holding(lease) as (session, job, _):
            if job.source_id and chunks:
                done = {"job_id": job.id, "state": "done", "token": lease.token}
                session.add_all(Task(chunk=chunk, **done) for chunk in range(chunks))
                job.next_chunk = job.merged = chunks
                job.done, job.merged_token = chunks * job.chunk_size, lease.takeover_token
                job.busy_seconds = job.done * job.seconds_each
            job.source_id = None

    def set_stage(self, lease: Lease, stage: str) -> None:
        with self._holding(lease) as (_, job, _):
            job.stage = stage

    def pause_search(self, lease: Lease, seconds: float) -> None:
        """It has taken so long of its user's share, and goes on under another lease."""
        with self._holding(lease) as (session, job, (task,)):
            _end_turn(session, job, task, seconds)

    def finish_search(
        self, lease: Lease, seconds: float, findings: str, plan: EnsemblePlan, is_extension: bool
    ) -> None:
        """`plan` is settled by the findings. An extension has them from its source."""
        with self._holding(lease) as (session, job, (task,)):
            session.get_one(JobSpec, job.id).findings, job.stage = findings, None
            job.seconds_each, job.bytes_each = plan.cpu_seconds / job.total, plan.bytes_each
            if not is_extension:
                job.source_id, job.chunk_size = None, plan.chunk_size
            _end_turn(session, job, task, seconds)

    def publish(self, lease: Lease, outcome: Outcome, put_in_place: Callable[[], None]) -> None:
        """`put_in_place` runs under the lock, so no stale attempt touches a published store."""
        with self._holding(lease) as (session, job, _):
            put_in_place()
            job.outcome = {"summary": outcome.summary, "warnings": outcome.warnings}
            job.store_digest = outcome.digest
            job.total = job.done = outcome.realizations
            session.get_one(User, job.owner).stored_bytes += outcome.stored_bytes - job.stored_bytes
            job.stored_bytes = outcome.stored_bytes
            session.merge(PendingDeletion(path=f"{job.id}/work", since=session.now))
            lifecycle.end(session, job, "succeeded")

    def release(self, lease: Lease) -> None:
        """Give the work back unharmed, as a worker does when it is told to stop."""
        with self._holding(lease) as (session, _, _):
            session.execute(update(Task).where(*_held(lease)).values(lifecycle.NOT_LEASED))

    def fail(self, lease: Lease, error: str, damaged: Sequence[int] = ()) -> None:
        """A retry computes the damaged chunks again. REDUCTION stands for the running tally."""
        with self._holding(lease) as (session, job, _):
            if REDUCTION in damaged:
                damaged, job.merged, job.merged_token = range(job.merged), 0, None
            for chunk in damaged:
                task = session.get_one(Task, (job.id, chunk))
                if task.state == "done":
                    task.state, task.token = "pending", None
                    job.done -= len(job.realizations(chunk))
            lifecycle.end(session, job, "failed", error)

    @contextmanager
    def _holding(self, lease: Lease) -> Iterator[tuple[Transaction, Job, Sequence[Task]]]:
        with self._database.write() as session:
            tasks = session.scalars(select(Task).where(*_held(lease))).all()
            if not tasks:
                raise LeaseLostError
            job = session.get_one(Job, lease.job.id)
            yield session, job, tasks
            lifecycle.refresh(session, job)

    def _requeue_expired(self, session: Transaction) -> None:
        for task in session.scalars(select(Task).where(*_expired(session.now))).all():
            job = session.get_one(Job, task.job_id)
            if job.state == "failed":  # by an earlier one of this loop
                continue
            lifecycle.log.warning(
                "job=%s chunk=%d lost with %s", job.id, task.chunk, task.worker_id
            )
            task.state, task.token, task.worker_id, task.expires_at = "pending", None, None, None
            task.losses += 1
            if task.losses >= self._settings.max_attempts:
                lifecycle.end(session, job, "failed", _too_many_losses(job, task))
            lifecycle.refresh(session, job)


def _end_turn(session: Transaction, job: Job, task: Task, seconds: float) -> None:
    session.get_one(User, job.owner).share_end += seconds
    session.delete(task)
    session.flush()


def _due_for(kind: str) -> tuple[ColumnElement[bool], ...]:
    return Job.due == True, Job.device.in_(("any", kind))  # noqa: E712 (SQLite's index needs the =)


def _expired(now: float) -> tuple[ColumnElement[bool], ...]:
    return Task.state == "leased", Task.expires_at < now


def _held(lease: Lease) -> tuple[ColumnElement[bool], ...]:
    return Task.state == "leased", Task.job_id == lease.job.id, Task.token == lease.token


def _next_tasks(session: Session, job: Job, most: int) -> list[Task]:
    pending = select(Task).filter_by(state="pending", job_id=job.id).order_by(Task.chunk)
    tasks = list(session.scalars(pending.limit(most)))
    if tasks and tasks[0].chunk == REDUCTION:
        return tasks[:1]
    fresh = job.fresh_chunks[: most - len(tasks)]
    tasks += [Task(job_id=job.id, chunk=chunk) for chunk in fresh]
    job.next_chunk += len(fresh)
    session.add_all(tasks)
    return tasks


def _too_many_losses(job: Job, task: Task) -> str:
    work = "finding the cutoffs" if job.stage else "merging the result"
    if task.chunk != REDUCTION:
        realizations = job.realizations(task.chunk)
        work = f"computing realizations {realizations[0]} to {realizations[-1]}"
    return (
        f"A worker died or froze {task.losses} times while {work}. It may have run out of memory: "
        f"one realization takes about {job.bytes_each / 1e6:.3g} MB. See the workers' logs, then "
        "retry, which keeps the finished chunks."
    )
