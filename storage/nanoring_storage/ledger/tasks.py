"""What a worker does with its lease: keep it, and hand in what it made.

Nothing changes under a token that no longer holds its lease.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from sqlalchemy import bindparam, delete, func, select, update

from nanoring_engine.ensembles.plan import EnsemblePlan
from nanoring_storage.constants import REDUCTION, TURN_SECONDS, Batch
from nanoring_storage.ledger import lifecycle
from nanoring_storage.ledger.database import NOW, Database, Transaction
from nanoring_storage.ledger.index import add_fields, summaries_of
from nanoring_storage.ledger.leases import Lease
from nanoring_storage.ledger.schema import Job, JobSpec, PendingDeletion, Task, User
from nanoring_storage.settings import Settings

_IS_OURS = (
    Task.job_id == bindparam("job"),
    Task.chunk.between(bindparam("first"), bindparam("last")),
    Task.token == bindparam("held"),
)
_IS_HELD = *_IS_OURS, Task.state == "leased"
_RENEW = update(Task).where(*_IS_HELD).values(expires_at=NOW + bindparam("longer"))
_FINISH = (
    update(Task)
    .where(*_IS_HELD, Task.chunk == bindparam("first"), Task.chunks == bindparam("count"))
    .values(state="done", worker_id=None, expires_at=None)
)


class LeaseLostError(Exception):
    """The job was cancelled, failed or deleted, or the lease ran out."""


@dataclass(frozen=True)
class Outcome:
    summary: dict[str, Any]
    warnings: list[str]
    digest: str
    realizations: int  # fewer than were asked for, if a target was met
    stored_bytes: int
    provenance: str | None = None  # as JSON


@dataclass(frozen=True)
class Report:
    fraction: float  # of the lease, or of a search's trial
    seconds: float  # since the last report
    uncharged: float  # those of them that the user's share has not paid for
    has_saved: bool
    stage: str | None


class Tasks:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database, self._settings = database, settings

    def renew(self, lease: Lease) -> bool:
        seconds = self._settings.lease_seconds
        return bool(self._database.execute(_RENEW, _key(lease) | {"longer": seconds}))

    def finish_chunks(self, lease: Lease, count: int, seconds: float, reported: float = 0) -> None:
        """The lease's first chunks, whose files must be on disk by now. Any others stay leased.
        Of the `seconds` that they took, some have been `reported`. Calling it twice is harmless."""
        key = _key(lease) | {"count": count}
        with self._database.write_for(lease.job.owner) as session:
            connection = session.connection()
            if count < len(lease.chunks) or not connection.execute(_FINISH, key).rowcount:
                task = session.scalar(select(Task).where(*_IS_OURS).order_by(Task.chunk), key)
                if task is None:
                    raise LeaseLostError
                if task.state == "done":
                    return
                session.add(task.split(count))
                task.state, task.worker_id, task.expires_at = "done", None, None
                session.flush()
            realizations = lease.job.count(lease.chunks[:count])
            earlier, more = (
                lease.earlier_seconds + min(reported, seconds),
                max(seconds - reported, 0),
            )
            lifecycle.advance(connection, lease.job.id, realizations, more, earlier)

    def report(self, lease: Lease, report: Report) -> None:
        """How far a long realization has come."""
        with self._holding(lease) as (session, job, task):
            user = session.get_one(User, job.owner)
            user.share_end += report.uncharged
            # The clock trails by more than a turn, so that those who wait keep their credit.
            user.share_start = max(user.share_start, user.share_end - 2 * TURN_SECONDS)
            lifecycle.spend(session.connection(), job.id, report.seconds)
            if report.has_saved:  # so many kills, each after some progress, do not fail the job
                task.losses = 0
            if job.stage:
                job.stage = f"{report.stage} ({report.fraction:.0%} of it)"
            else:
                task.fraction = max(task.fraction, report.fraction)
                task.seconds += report.seconds

    def finished(self, job_id: str, merged_too: bool = False) -> tuple[Job | None, list[Batch]]:
        """The job, and its finished batches in their order, as of one moment."""
        own = Task.job_id == job_id
        done = select(Task.chunk, Task.chunks, Task.token).where(own, Task.state == "done")
        with self._database.read() as session:
            job = session.get(Job, job_id)
            if job and job.merged and not merged_too:
                first = select(func.max(Task.chunk)).where(own, Task.chunk <= job.merged)
                done = done.where(
                    Task.chunk >= first.correlate(None).scalar_subquery(),
                    Task.chunk + Task.chunks > job.merged,
                )
            rows = session.execute(done.order_by(Task.chunk))
            return job, [Batch(range(at, at + count), token or "") for at, count, token in rows]

    def finish_merge(self, lease: Lease, merged: int) -> None:
        """The first `merged` chunks are now in the tally file of this lease's token."""
        with self._holding(lease) as (session, job, task):
            job.merged, job.merged_token = merged, lease.token if merged else None
            session.delete(task)
            session.flush()

    def finish_takeover(self, lease: Lease, chunks: int) -> None:
        """The first chunks, if any, are now in files of this lease's token. The lease goes on."""
        with self._holding(lease) as (session, job, _):
            if job.source_id and chunks:
                session.add(
                    Task(job_id=job.id, chunk=0, chunks=chunks, state="done", token=lease.token)
                )
                job.next_chunk = job.merged = chunks
                job.done, job.merged_token = chunks * job.chunk_size, lease.takeover_token
                job.busy_seconds = job.done * job.seconds_each
            job.source_id = None

    def set_stage(self, lease: Lease, stage: str) -> None:
        with self._holding(lease) as (_, job, _):
            job.stage = stage

    def pause_search(self, lease: Lease, seconds: float) -> None:
        """It has taken so long of its user's share, and goes on under another lease."""
        with self._holding(lease) as (session, job, task):
            _end_turn(session, job, task, seconds)

    def finish_search(
        self, lease: Lease, seconds: float, findings: str, plan: EnsemblePlan, is_extension: bool
    ) -> None:
        """`plan` is settled by the findings. An extension has them from its source."""
        with self._holding(lease) as (session, job, task):
            session.get_one(JobSpec, job.id).findings, job.stage = findings, None
            job.seconds_each, job.bytes_each = plan.cpu_seconds / job.total, plan.bytes_each
            if not is_extension:
                job.source_id, job.chunk_size = None, plan.chunk_size
            _end_turn(session, job, task, seconds)

    def publish(self, lease: Lease, outcome: Outcome, put_in_place: Callable[[], None]) -> None:
        """`put_in_place` runs under the lock, so no stale attempt touches a published store."""
        with self._holding(lease) as (session, job, _):
            put_in_place()
            job.outcome = {
                "summary": outcome.summary,
                "warnings": outcome.warnings,
                "provenance": outcome.provenance,
            }
            add_fields(session, {job.id: summaries_of(job)})
            job.store_digest = outcome.digest
            job.total = job.done = outcome.realizations
            session.get_one(User, job.owner).stored_bytes += outcome.stored_bytes - job.stored_bytes
            job.stored_bytes = outcome.stored_bytes
            path = f"{job.id}/work"
            session.execute(delete(PendingDeletion).where(PendingDeletion.path == path))
            session.add(PendingDeletion(path=path, since=session.now))
            lifecycle.end(session, job, "succeeded")

    def release(self, lease: Lease) -> None:
        """Give the work back unharmed, as a worker does when it is told to stop."""
        with self._holding(lease) as (_, _, task):
            task.requeue()

    def fail(self, lease: Lease, error: str, damaged: int | None = None) -> None:
        """A retry computes the damaged batch again, which is named by its first chunk. REDUCTION
        stands for the running tally, and so for all that was merged."""
        with self._holding(lease) as (session, job, _):
            if damaged is not None:
                which = Task.chunk == damaged
                if damaged == REDUCTION:
                    which, job.merged, job.merged_token = Task.chunk < job.merged, 0, None
                done = select(Task).filter_by(job_id=job.id, state="done").where(which)
                for task in session.scalars(done).all():
                    task.requeue()
                    job.done -= job.count(task.span)
            lifecycle.end(session, job, "failed", error)

    @contextmanager
    def _holding(self, lease: Lease) -> Iterator[tuple[Transaction, Job, Task]]:
        with self._database.write_for(lease.job.owner) as session:
            task = session.scalar(select(Task).where(*_IS_HELD), _key(lease))
            if task is None:
                raise LeaseLostError
            job = session.get_one(Job, lease.job.id)
            yield session, job, task
            lifecycle.refresh(session, job)


def _end_turn(session: Transaction, job: Job, task: Task, seconds: float) -> None:
    session.get_one(User, job.owner).share_end += seconds
    lifecycle.spend(session.connection(), job.id, seconds)
    session.delete(task)
    session.flush()


def _key(lease: Lease) -> dict[str, Any]:
    first, last = lease.chunks[0], lease.chunks[-1]
    return {"job": lease.job.id, "first": first, "last": last, "held": lease.token}
