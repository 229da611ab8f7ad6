"""Hands out work: decides whose turn it is, and leases some of that user's work to a worker.

Users take turns by start-time fair queueing. A piece of work starts on a virtual clock where its
user's last piece ended, or at the clock's present time if that is later, and lasts for its
estimated cost. The user whose last piece ends first is next. So active users get equal time, and
nobody saves up credit by staying away.

A user whose row is locked is skipped, in favour of one who is not far ahead. The clock moves only
as far as the user whose turn it was, so the one who was skipped loses nothing.

A long realization is charged for one turn, and then for its time as it goes. After that turn it
gives way to a user who is behind, and to its own user's small jobs.

These statements run for every lease. They are built once, which takes longer than to run them.
"""

import secrets
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from sqlalchemy import ColumnElement, bindparam, case, exists, func, select, true, update
from sqlalchemy.orm import aliased

from nanoring_storage.constants import REDUCTION, TURN_SECONDS
from nanoring_storage.errors import NotFoundError
from nanoring_storage.ledger import lifecycle
from nanoring_storage.ledger.database import NOW, Database, Transaction
from nanoring_storage.ledger.schema import Job, Task, User
from nanoring_storage.ledger.sizing import Crowd, Offer, lease_size
from nanoring_storage.ledger.versions import SERVICE_VERSION, require_version
from nanoring_storage.settings import Settings

_SUSPECT_LOSSES = 2  # from then on chunks go out one by one, to find the one that kills workers
_MOST_AHEAD = 10  # seconds on the clock. Without a bound, users would get equally many leases.


@dataclass(frozen=True)
class Lease:
    job: Job  # as it was when the lease began
    chunks: range  # or only REDUCTION
    token: str
    losses: int  # of earlier attempts at this work
    charged: float = 0  # seconds of its user's share
    earlier_seconds: float = 0  # that earlier attempts have put into saved states

    @property
    def is_reduction(self) -> bool:
        return self.chunks.start == REDUCTION

    @property
    def takeover_token(self) -> str:
        """Names a tally that was taken over, apart from the one that this lease goes on to make."""
        return f"{self.token}-takeover"


def _at_least(column: ColumnElement[float], name: str) -> ColumnElement[float]:
    return case((column > bindparam(name), column), else_=bindparam(name))


_IS_DUE = (
    Job.due == true(),  # SQLite's index needs the =
    (Job.device == "any") | (Job.device == bindparam("kind")),
    Job.id.not_in(bindparam("declined", expanding=True)),
)
_HAS_LAPSED = Task.expires_at < NOW
_is_other = (Task.chunk >= 0) & (Task.worker_id != bindparam("worker"))
_LEASED_JOBS = (
    select(
        Task.job_id,
        func.count().filter(_is_other).label("leases"),
        func.coalesce(func.sum(Task.chunks).filter(_is_other), 0).label("chunks"),
        func.coalesce(func.sum(Task.rate).filter(_is_other), 0).label("rate"),
        (func.min(Task.expires_at) < NOW).label("has_lapsed"),
    )
    .where(Task.state == "leased")
    .group_by(Task.job_id)
)
_WAITING_USERS = (
    select(
        User.name,
        User.share_end,
        select(func.max(aliased(User).share_start)).scalar_subquery().label("clock"),
    )
    .where(exists().where(*_IS_DUE, Job.owner == User.name))
    .order_by(User.share_end)
)
_IS_PENDING = Task.state == "pending", Task.job_id == Job.id
_NEXT_JOB = (
    select(Job, exists().where(*_IS_PENDING), SERVICE_VERSION)
    .where(*_IS_DUE, Job.owner == bindparam("user"))
    .order_by(Job.rank, Job.id)
    .limit(1)
)
_IS_SMALL = (Job.total - Job.done) * Job.seconds_each <= TURN_SECONDS
_BESIDE = Job.id != bindparam("job"), Job.rank <= bindparam("rank")
_SMALL_JOB = _NEXT_JOB.where(_IS_SMALL, *_BESIDE)
_own_end = select(User.share_end).where(User.name == bindparam("user")).scalar_subquery()
_IS_OVERDUE = select(
    exists().where(*_IS_DUE, Job.owner == User.name, User.share_end < _own_end.correlate(None))
    | exists().where(
        *_IS_DUE,
        Job.owner == bindparam("user"),
        *_BESIDE,
        _IS_SMALL | (Job.rank < bindparam("rank")),
    )
)
_PENDING = (
    select(Task).filter_by(state="pending", job_id=bindparam("job")).order_by(Task.chunk).limit(2)
)
_CHARGE = (
    update(User)
    .where(User.name == bindparam("user"))
    .values(
        share_start=_at_least(User.share_start.expression, "clock"),
        share_end=_at_least(User.share_end.expression, "clock") + bindparam("cost"),
    )
)


class Leases:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database, self._settings = database, settings

    def is_work_due(self, kind: str) -> bool:
        due = exists().where(*_IS_DUE) | exists().where(Task.state == "leased", _HAS_LAPSED)
        with self._database.read() as session:
            return bool(session.scalar(select(due), {"kind": kind, "declined": []}))

    def must_give_way(self, lease: Lease, kind: str) -> bool:
        """Whether other work that nobody holds should come before this lease's."""
        with self._database.read() as session:
            rank = session.scalar(select(Job.rank).filter_by(id=lease.job.id))
            own = {"user": lease.job.owner, "job": lease.job.id, "rank": rank or 0}
            return bool(session.scalar(_IS_OVERDUE, {"kind": kind, "declined": [], **own}))

    def claim(self, worker_id: str, kind: str, offer: Callable[[Job], Offer]) -> Lease | None:
        """Lease the work whose turn it is: a reduction, or consecutive chunks of one job."""
        while True:
            with suppress(NotFoundError):  # the user whose turn it was has just been removed
                return self._claim(worker_id, kind, offer)

    def _claim(self, worker_id: str, kind: str, offer: Callable[[Job], Offer]) -> Lease | None:
        declined: list[str] = []  # jobs that are left to faster workers
        wanted = {"kind": kind, "declined": declined}
        while True:
            with self._database.transaction() as session:
                # All that may be a moment old is read before the lock.
                execute = session.connection().execute
                leased = execute(_LEASED_JOBS, {"worker": worker_id}).all()
                if lapsed := [each.job_id for each in leased if each.has_lapsed]:
                    self._requeue_lapsed(session, lapsed[0])
                    continue
                if not (users := execute(_WAITING_USERS, wanted).all()):
                    return None
                crowds = {j.job_id: Crowd(j.leases, int(j.chunks), j.rate) for j in leased}
                clock = max(users[0].clock, users[0].share_end)
                near = [each.name for each in users if each.share_end <= clock + _MOST_AHEAD]
                # If a crash of the database forgets a lease, its token is stale, and that is all.
                user = self._database.lock_one(session, near, is_durable=False)
                if (found := session.execute(_NEXT_JOB, {**wanted, "user": user}).first()) is None:
                    continue  # another worker was quicker
                job, has_pending, version = found
                if has_pending or job.chunk_size * job.seconds_each > TURN_SECONDS:
                    beside = {**wanted, "user": user, "job": job.id, "rank": job.rank}
                    job, has_pending, version = session.execute(_SMALL_JOB, beside).first() or found
                require_version(version)
                own = offer(job)
                size = lease_size(job, own, crowds.get(job.id, Crowd()))
                if (task := _next_task(session, job, has_pending, size)) is None:
                    declined.append(job.id)
                    continue
                cost = 0 if task.chunk == REDUCTION else job.count(task.span) * job.seconds_each
                cost = min(cost, task.chunks * TURN_SECONDS)
                execute(_CHARGE, {"user": user, "clock": clock, "cost": cost})
                return self._lease(session, job, task, worker_id, own.rate, cost)

    def _lease(
        self,
        session: Transaction,
        job: Job,
        task: Task,
        worker_id: str,
        rate: float | None,
        cost: float,
    ) -> Lease:
        task.state, task.token, task.worker_id = "leased", secrets.token_hex(8), worker_id
        task.expires_at, task.rate = session.now + self._settings.lease_seconds, rate
        session.add(task)
        if job.state == "queued":
            job.state, job.started_at = "running", job.started_at or session.now
            lifecycle.refresh_parents(session, job)
        return Lease(job, task.span, task.token, task.losses, cost, task.seconds or 0)

    def _requeue_lapsed(self, session: Transaction, job_id: str) -> None:
        if owner := session.scalar(select(Job.owner).filter_by(id=job_id)):
            self._database.lock_one(session, [owner])
        if (job := session.get(Job, job_id)) is None or job.owner != owner:
            return
        # A renewal does not take the user's lock, so these rows need their own.
        lapsed = select(Task).filter_by(state="leased", job_id=job_id).where(_HAS_LAPSED)
        tasks = session.scalars(lapsed.with_for_update()).all()
        for task in tasks:
            lifecycle.log.warning(
                "job=%s chunk=%d lost with %s", job_id, task.chunk, task.worker_id
            )
            task.requeue()
            task.losses += 1
        if hopeless := [task for task in tasks if task.losses >= self._settings.max_attempts]:
            lifecycle.end(session, job, "failed", _too_many_losses(job, hopeless[0]))
        lifecycle.refresh(session, job)


def _next_task(session: Transaction, job: Job, has_pending: bool, size: int) -> Task | None:
    """The reduction, or else the first chunks that nobody holds, up to so many."""
    pending = list(session.scalars(_PENDING, {"job": job.id})) if has_pending else []
    if not size and not (pending and pending[0].chunk == REDUCTION):
        return None
    if pending:
        task = pending.pop(0)
        size = 1 if task.losses >= _SUSPECT_LOSSES else max(size, 1)
        if size < task.chunks:
            pending.append(task.split(size))
            session.add(pending[-1])
    else:
        fresh = job.fresh_chunks[:size]
        task = Task(job_id=job.id, chunk=fresh[0], chunks=len(fresh), losses=0)
        job.next_chunk = fresh.stop
    job.due = bool(pending or job.fresh_chunks)
    return task


def _too_many_losses(job: Job, task: Task) -> str:
    work = "finding the cutoffs" if job.stage else "merging the result"
    if task.chunk != REDUCTION:
        first = task.chunk * job.chunk_size
        work = f"computing realizations {first} to {first + job.count(task.span) - 1}"
    return (
        f"A worker died or froze {task.losses} times while {work}. It may have run out of memory: "
        f"one realization takes about {job.bytes_each / 1e6:.3g} MB. See the workers' logs, then "
        "retry, which keeps the finished chunks."
    )
