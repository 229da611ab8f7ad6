"""Deletes many jobs at once: on request, or when their retention ends."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from sqlalchemy import Select, exists, func, select, true
from sqlalchemy.orm import aliased

from nanoring_storage.errors import NotFoundError
from nanoring_storage.ledger import lifecycle
from nanoring_storage.ledger.database import Database
from nanoring_storage.ledger.schema import ACTIVE, Job, JobTag, Part, State

ENDED: Sequence[State] = ("succeeded", "failed", "cancelled")


@dataclass(frozen=True)
class Choice:
    """All must hold."""

    older_than: float | None = None  # seconds since it ended, and since it was last submitted
    states: Sequence[State] = ENDED
    tag: str | None = None
    owner: str | None = None
    include_kept: bool = False


@dataclass(frozen=True)
class Deleted:
    jobs: list[Job]
    stored_bytes: int  # with the parts that only they have


class Cleanup:
    def __init__(self, database: Database) -> None:
        self._database = database

    def delete(self, choice: Choice, is_dry_run: bool = False) -> Deleted:
        """Each job has a transaction of its own, in which it must still be among the chosen."""
        with self._database.read() as session:
            chosen = _chosen(choice, self._database.now(session))
            jobs = list(session.scalars(chosen.order_by(Job.id.desc())))
            of_parts = int(session.scalar(_bytes_of_parts(chosen)) or 0) if jobs else 0
        if not is_dry_run:
            jobs = [job for job in jobs if self._delete(job, chosen)]
        return Deleted(jobs, of_parts + sum(job.stored_bytes for job in jobs))

    def _delete(self, job: Job, chosen: Select[Job]) -> bool:
        with suppress(NotFoundError), self._database.write_for(job.owner) as session:
            if found := session.scalar(chosen.where(Job.id == job.id, Job.owner == job.owner)):
                lifecycle.delete_job(session, found)
            return found is not None
        return False


def _chosen(choice: Choice, now: float) -> Select[Job]:
    """A job that a running sweep waits for is left."""
    sweep = aliased(Job)
    is_needed = exists().where(
        Part.part_id == Job.id, Part.job_id == sweep.id, sweep.state.in_(ACTIVE)
    )
    query = select(Job).where(Job.listed == true(), Job.state.in_(choice.states), ~is_needed)
    if choice.older_than is not None:
        cutoff = now - choice.older_than
        has_ended = Job.finished_at <= cutoff
        is_old = (
            has_ended if set(choice.states) <= set(ENDED) else has_ended | Job.state.in_(ACTIVE)
        )
        query = query.where(is_old, Job.submitted_at <= cutoff)
    if choice.tag:
        query = query.where(exists().where(JobTag.job_id == Job.id, JobTag.tag == choice.tag))
    if choice.owner:
        query = query.where(Job.owner == choice.owner)
    return query if choice.include_kept else query.where(~Job.keep)


def _bytes_of_parts(chosen: Select[Job]) -> Select[int]:
    ids, link = select(chosen.with_only_columns(Job.id).cte().c.id), aliased(Part)
    theirs = select(link.part_id).where(link.job_id.in_(ids))
    others = select(link.part_id).where(link.job_id.not_in(ids))
    return select(func.sum(Job.stored_bytes)).where(~Job.listed, Job.id.in_(theirs.except_(others)))
