"""A job's changes of state, under its owner's lock."""

import logging

from sqlalchemy import (
    Connection,
    Select,
    Text,
    and_,
    bindparam,
    case,
    delete,
    exists,
    func,
    insert,
    literal,
    select,
    union_all,
    update,
)
from sqlalchemy.orm import Session

from nanoring_storage.constants import REDUCTION, SAVED_STATES
from nanoring_storage.errors import ConflictError
from nanoring_storage.ledger.database import Transaction
from nanoring_storage.ledger.index import remove_summaries
from nanoring_storage.ledger.schema import (
    ACTIVE,
    IS_ACTIVE,
    Job,
    JobTag,
    Part,
    PendingDeletion,
    State,
    Task,
    User,
)

log = logging.getLogger("nanoring.ledger")

_NOT_LEASED = {"state": "pending", "token": None, "worker_id": None, "expires_at": None}

# These run for every lease, and so are built once.
_has_task = exists().where(Task.job_id == Job.id)
_merge_end = Job.merged + Job.merge_every
_can_merge = and_(  # all chunks up to there are finished
    Job.next_chunk >= _merge_end,
    *(
        ~_has_task.where(Task.state == state, Task.chunk >= 0, Task.chunk < _merge_end)
        for state in ("pending", "leased")
    ),
)
_wants_reduction = (
    Job.stage.is_not(None) | Job.source_id.is_not(None) | (Job.done == Job.total) | _can_merge
)
_ADD_REDUCTION = (
    insert(Task)
    .from_select(
        ["job_id", "chunk"],
        select(Job.id, literal(REDUCTION)).where(
            Job.id == bindparam("job"), _wants_reduction, ~_has_task.where(Task.chunk == REDUCTION)
        ),
    )
    .execution_options(preserve_rowcount=True)
)
_links = select(Part.job_id).where(Part.part_id == bindparam("job"))
# A check can have the same part more than once.
_times = _links.with_only_columns(func.count()).where(Part.job_id == Job.id).scalar_subquery()
_ADVANCE = (
    update(Job)
    .where(
        Job.id.in_(union_all(select(bindparam("job", type_=Text)), _links)),
        IS_ACTIVE,
    )
    .values(
        done=Job.done + bindparam("more") * case((Job.parts == 0, 1), else_=_times),
        busy_seconds=Job.busy_seconds + bindparam("seconds") + bindparam("earlier"),
        cpu_seconds=Job.cpu_seconds + bindparam("seconds"),
    )
)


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
    if not job.parts:
        session.flush()
        session.connection().execute(_ADD_REDUCTION, {"job": job.id})
    elif _follow_parts(session, job) and session.get(Task, (job.id, REDUCTION)) is None:
        session.add(Task(job_id=job.id, chunk=REDUCTION))
    if job.state in ACTIVE:
        pending = exists().where(Task.state == "pending", Task.job_id == job.id)
        job.due = bool(job.fresh_chunks or session.scalar(select(pending)))
        refresh_parents(session, job)


def spend(connection: Connection, job_id: str, seconds: float) -> None:
    """Count time that has finished no chunk, in the job and in those that wait for it."""
    connection.execute(
        _ADVANCE, {"job": job_id, "more": 0, "seconds": seconds, "earlier": -seconds}
    )


def advance(
    connection: Connection, job_id: str, realizations: int, seconds: float, earlier: float = 0
) -> None:
    """Count finished chunks, in the job and in those that wait for it. They took `seconds` more
    than the `earlier` ones that `spend` has counted. It stands in for `refresh`, which would read
    all the parts of a sweep."""
    counts = {"more": realizations, "seconds": seconds, "earlier": earlier}
    connection.execute(_ADVANCE, {"job": job_id, **counts})
    if connection.execute(_ADD_REDUCTION, {"job": job_id}).rowcount:
        connection.execute(update(Job).filter_by(id=job_id).values(due=True))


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


def refresh_parents(session: Transaction, job: Job) -> None:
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
        session.execute(update(Task).where(*held).values(_NOT_LEASED))
        unfinished = update(Task).where(Task.job_id == job.id, Task.state == "pending")
        session.execute(unfinished.values(fraction=0, seconds=0))
        if job.started_at and not job.parts:
            session.merge(PendingDeletion(path=f"{job.id}/{SAVED_STATES}", since=session.now))
    log.info("job=%s %s%s", job.id, state, f": {error}" if error else "")
    refresh_parents(session, job)


def cancel(session: Transaction, job: Job, by: str) -> None:
    if job.state not in ACTIVE:
        if job.state == "cancelled":
            return
        raise ConflictError(f"The job has already {job.state}. There is nothing to cancel.")
    job.cancelled_by = by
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
        remove_summaries(session, job)
        job.total, job.done, job.next_chunk, job.merged, job.busy_seconds = total, 0, 0, 0, 0
        job.merged_token = job.outcome = job.store_digest = None
    job.state, job.error, job.finished_at, job.cancelled_by = "queued", None, None, None
    session.execute(delete(PendingDeletion).filter_by(path=f"{job.id}/{SAVED_STATES}"))
    session.execute(update(Task).where(Task.job_id == job.id).values(losses=0))
    refresh(session, job)
    log.info("job=%s queued again", job.id)


def delete_job(session: Transaction, job: Job) -> None:
    """With the parts that only it has. A job that a running sweep needs stays until that is
    deleted, but is no longer listed."""
    if session.scalar(active_parents(job.id).limit(1)):
        job.listed, job.shared, job.deleted, job.name = False, False, True, None
        session.execute(delete(JobTag).filter_by(job_id=job.id))
        return
    if job.state in ACTIVE and job.parts:
        cancel(session, job, job.owner)
    links = select(Part.part_id).where(Part.job_id != job.id, Part.part_id == Job.id)
    own = parts_of(job.id).where(~Job.listed, ~links.correlate(Job).exists())
    for each in (job, *set(session.scalars(own))):
        remove(session, each)
    log.info("job=%s deleted", job.id)


def remove(session: Transaction, job: Job) -> None:
    """Its folder is deleted later."""
    user = session.get_one(User, job.owner)
    user.stored_bytes -= job.stored_bytes
    user.deleted_cpu_seconds += 0 if job.parts else job.cpu_seconds
    session.add(PendingDeletion(path=job.id, since=session.now))
    session.delete(job)
