"""A job's changes of state, inside a writer's transaction."""

import logging

from sqlalchemy import delete, exists, select, update

from nanoring_storage.database import Transaction
from nanoring_storage.schema import ACTIVE, REDUCTION, Job, State, Task

log = logging.getLogger("nanoring.ledger")

UNHELD = {"state": "pending", "token": None, "worker_id": None, "expires_at": None}


def refresh(session: Transaction, job: Job) -> None:
    """Add a reduction if one is called for, and set `due`. Call it after any change to tasks."""
    if job.state not in ACTIVE:
        return
    if session.get(Task, (job.id, REDUCTION)) is None and _wants_reduction(session, job):
        session.add(Task(job_id=job.id, chunk=REDUCTION))
    pending = exists().where(Task.state == "pending", Task.job_id == job.id)
    job.due = job.next_chunk < job.chunks or bool(session.scalar(select(pending)))


def _wants_reduction(session: Transaction, job: Job) -> bool:
    if job.done == job.total:
        return True
    # Only when the next chunk in order is there, so that every reduction makes progress.
    following = session.get(Task, (job.id, job.merged))
    has_enough = job.done >= (job.merged + job.merge_every) * job.chunk_size
    return has_enough and following is not None and following.state == "done"


def end(session: Transaction, job: Job, state: State, error: str | None = None) -> None:
    """Finished chunks stay for a retry. Those in work lose their leases, so their workers stop."""
    job.state, job.error, job.due, job.finished_at = state, error, False, session.now
    if state == "succeeded":
        session.execute(delete(Task).where(Task.job_id == job.id))
    else:
        held = (Task.state == "leased", Task.job_id == job.id)
        session.execute(update(Task).where(*held).values(UNHELD))
    log.info("job=%s %s%s", job.id, state, f": {error}" if error else "")


def resume(session: Transaction, job: Job) -> None:
    """Queue an ended job again. One that had succeeded starts from nothing."""
    if job.state == "succeeded":
        job.done = job.next_chunk = job.merged = 0
        job.busy_seconds, job.merged_token, job.summary, job.store_digest = 0, None, None, None
    job.state, job.error, job.finished_at = "queued", None, None
    session.execute(update(Task).where(Task.job_id == job.id).values(losses=0))
    refresh(session, job)
    log.info("job=%s queued again", job.id)
