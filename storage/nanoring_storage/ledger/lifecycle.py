"""A job's changes of state, inside a writer's transaction."""

import logging

from sqlalchemy import Select, case, delete, exists, func, select, update
from sqlalchemy.orm import Session

from nanoring_storage.constants import REDUCTION
from nanoring_storage.ledger.database import Transaction
from nanoring_storage.ledger.schema import ACTIVE, Job, Part, State, Task

log = logging.getLogger("nanoring.ledger")

NOT_LEASED = {"state": "pending", "token": None, "worker_id": None, "expires_at": None}


def parts_of(job_id: str) -> Select[Job]:
    return select(Job).join(Part, Part.part_id == Job.id).where(Part.job_id == job_id)


def parts_by_position(session: Session, job_id: str) -> dict[int, Job]:
    """A part that its user has deleted is missing."""
    rows = session.execute(parts_of(job_id).add_columns(Part.position))
    return {position: part for part, position in rows}


def active_parents(part_id: str) -> Select[Job]:
    """The jobs that wait for this one."""
    links = select(Part.job_id).where(Part.part_id == part_id)
    return select(Job).where(Job.id.in_(links), Job.state.in_(ACTIVE))


def refresh(session: Transaction, job: Job) -> None:
    """Add a reduction if one is called for, and set `due`. Call it after any change to tasks."""
    if job.state not in ACTIVE:
        return
    is_wanted = _follow_parts(session, job) if job.parts else _wants_reduction(session, job)
    if is_wanted and session.get(Task, (job.id, REDUCTION)) is None:
        session.add(Task(job_id=job.id, chunk=REDUCTION))
    if job.state in ACTIVE:
        pending = exists().where(Task.state == "pending", Task.job_id == job.id)
        job.due = bool(job.fresh_chunks or session.scalar(select(pending)))
        _refresh_parents(session, job)


def _wants_reduction(session: Transaction, job: Job) -> bool:
    if job.stage or job.source_id or job.done == job.total:
        return True
    if job.done < (job.merged + job.merge_every) * job.chunk_size:
        return False
    # Only when all chunks up to the next in order are there, so that a reduction makes progress.
    unfinished = Task.state.in_(("pending", "leased")), Task.chunk.between(0, job.merged)
    is_held_up = session.scalar(select(exists().where(Task.job_id == job.id, *unfinished)))
    return job.next_chunk > job.merged and not is_held_up


def _follow_parts(session: Transaction, job: Job) -> bool:
    """Take over the parts' progress. Returns whether all have succeeded.

    One that fails does not stop the others, so that their results can be read.
    """
    totals = parts_of(job.id).with_only_columns(
        func.sum(Job.total),
        func.sum(Job.done),
        func.count(case((Job.state.in_(ACTIVE), 1))),
        func.count(case((Job.state == "succeeded", 1))),
        func.count(Job.started_at),
    )
    total, done, active, succeeded, started = session.execute(totals).one()
    job.total, job.done = int(total), int(done)
    if started:
        job.state, job.started_at = "running", job.started_at or session.now
    if not active and succeeded < job.parts:
        others = parts_of(job.id).add_columns(Part.label).where(Job.state != "succeeded")
        part, label = session.execute(others.order_by(Part.position).limit(1)).one()
        ending = f"failed. {part.error}" if part.error else "was cancelled. Retry this job."
        end(
            session,
            job,
            "failed",
            f"{succeeded} of {job.parts} parts succeeded. That {label} {ending}",
        )
    return bool(succeeded == job.parts)


def _refresh_parents(session: Transaction, job: Job) -> None:
    if not job.parts:
        for parent in session.scalars(active_parents(job.id)).all():
            refresh(session, parent)


def end(session: Transaction, job: Job, state: State, error: str | None = None) -> None:
    """Finished chunks stay for a retry. Those in work lose their leases, so their workers stop."""
    job.state, job.error, job.due, job.finished_at = state, error, False, session.now
    if state == "succeeded":
        session.execute(delete(Task).where(Task.job_id == job.id))
    else:
        session.execute(delete(Task).where(Task.job_id == job.id, Task.chunk == REDUCTION))
        held = (Task.state == "leased", Task.job_id == job.id)
        session.execute(update(Task).where(*held).values(NOT_LEASED))
    log.info("job=%s %s%s", job.id, state, f": {error}" if error else "")
    _refresh_parents(session, job)


def cancel(session: Transaction, job: Job) -> None:
    end(session, job, "cancelled")
    cancel_unwanted_parts(session, job)


def cancel_unwanted_parts(session: Transaction, job: Job) -> None:
    """Of a job that has ended: those that no other job waits for, and that are not listed."""
    unasked = parts_of(job.id).where(~Job.listed, Job.state.in_(ACTIVE))
    for part in set(session.scalars(unasked)):
        if session.scalar(active_parents(part.id).limit(1)) is None:
            end(session, part, "cancelled")


def resume(session: Transaction, job: Job, total: int) -> None:
    """Queue an ended job again. One that had succeeded starts from nothing."""
    if job.state == "succeeded":
        job.total, job.done, job.next_chunk, job.merged, job.busy_seconds = total, 0, 0, 0, 0
        job.merged_token = job.outcome = job.store_digest = None
    job.state, job.error, job.finished_at = "queued", None, None
    session.execute(update(Task).where(Task.job_id == job.id).values(losses=0))
    refresh(session, job)
    log.info("job=%s queued again", job.id)
