"""The workers that have been heard from, and figures about the whole service."""

from collections import Counter, defaultdict
from dataclasses import dataclass

from sqlalchemy import delete, func, select, update
from sqlalchemy.orm import Session

from nanoring_storage.ledger.database import NOW, Database
from nanoring_storage.ledger.lifecycle import active_parents
from nanoring_storage.ledger.schema import Job, Task, User, Worker
from nanoring_storage.ledger.status import live_workers
from nanoring_storage.settings import Settings

_FORGET_SECONDS = 3600


@dataclass(frozen=True)
class WorkerStatus:
    worker: Worker
    is_live: bool
    is_busy: bool
    job_id: str | None  # only if the user who asks may see the job
    chunks: list[int]


@dataclass(frozen=True)
class Totals:
    jobs: dict[str, int]  # by state
    workers: Counter[str]  # live ones, by kind
    leased_tasks: int
    stored_bytes: int


class Workers:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database, self._lease_seconds = database, settings.lease_seconds

    def heartbeat(self, worker: Worker) -> None:
        if not self._database.execute(update(Worker).filter_by(id=worker.id).values(last_seen=NOW)):
            with self._database.write() as session:
                worker.last_seen = session.now
                session.merge(worker)
                long_ago = session.now - _FORGET_SECONDS
                session.execute(delete(Worker).where(Worker.last_seen < long_ago))

    def remove(self, worker_id: str) -> None:
        self._database.execute(delete(Worker).where(Worker.id == worker_id))

    def live(self) -> Counter[str]:
        with self._database.read() as session:
            return live_workers(session, self._database.now(session) - self._lease_seconds)

    def statuses(self, user: str) -> list[WorkerStatus]:
        with self._database.read() as session:
            since = self._database.now(session) - self._lease_seconds
            held = defaultdict(list)
            leased = select(Task, Job).join(Job).where(Task.state == "leased")
            for task, job in session.execute(leased.order_by(Task.chunk)):
                held[task.worker_id].append((task, job))
            found = []
            for worker in session.scalars(select(Worker).order_by(Worker.id)):
                own = held[worker.id]  # of two jobs, while it stores one and computes the next
                job_id = _seen_as(session, user, own[0][1]) if own else None
                shown = [task.span for task, job in own if job_id and job is own[0][1]]
                chunks = [chunk for span in shown for chunk in span if chunk >= 0]
                found.append(
                    WorkerStatus(worker, worker.last_seen >= since, bool(own), job_id, chunks)
                )
            return found

    def totals(self) -> Totals:
        with self._database.read() as session:
            by_state = session.execute(
                select(Job.state, func.count()).filter_by(listed=True).group_by(Job.state)
            )
            return Totals(
                dict(by_state.all()),
                live_workers(session, self._database.now(session) - self._lease_seconds),
                int(session.scalar(select(func.sum(Task.chunks)).filter_by(state="leased")) or 0),
                int(session.scalar(select(func.sum(User.stored_bytes))) or 0),
            )


def _seen_as(session: Session, user: str, job: Job) -> str | None:
    """The id under which the user knows a job: its own, or that of a sweep it is a part of."""
    known = [job] if job.listed else session.scalars(active_parents(job.id))
    return next((each.id for each in known if each.shared or each.owner == user), None)
