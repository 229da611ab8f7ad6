"""What the admin does with other users and their jobs. It reads no spec and no result."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from sqlalchemy import delete, func, select, true, update
from sqlalchemy.orm import aliased

from nanoring_storage.constants import ADMIN
from nanoring_storage.errors import ConflictError, NotFoundError, no_such_user
from nanoring_storage.ledger import lifecycle
from nanoring_storage.ledger.database import Database, Transaction
from nanoring_storage.ledger.schema import ACTIVE, Job, Part, State, Task, Token, User
from nanoring_storage.ledger.status import JobStatus, statuses
from nanoring_storage.settings import Settings


@dataclass(frozen=True)
class Overseen:
    status: JobStatus
    stored_bytes: int  # with the parts that are not listed by themselves


class Oversight:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database, self._settings = database, settings

    def page(
        self,
        before: str | None,
        size: int,
        owner: str | None = None,
        state: State | None = None,
        kind: str | None = None,
        id: str | None = None,
    ) -> list[Overseen]:
        """Everybody's jobs, newest first."""
        given = {"owner": owner, "state": state, "kind": kind, "id": id}
        part = aliased(Job)
        links = select(Part.part_id).where(Part.job_id == Job.id).correlate(Job)
        of_parts = select(func.sum(part.stored_bytes)).where(part.id.in_(links), ~part.listed)
        query = (
            select(Job, of_parts.scalar_subquery())
            .where(Job.listed == true(), *([Job.id < before] if before else []))
            .filter_by(**{name: value for name, value in given.items() if value})
        )
        with self._database.read() as session:
            rows = session.execute(query.order_by(Job.id.desc()).limit(size)).all()
            now = self._database.now(session)
            found = statuses(session, [job for job, _ in rows], now, self._settings)
        return [
            Overseen(status, job.stored_bytes + int(more or 0))
            for status, (job, more) in zip(found, rows, strict=True)
        ]

    def cancel(self, job_id: str) -> None:
        with self._holding(job_id) as (session, job):
            lifecycle.cancel(session, job, ADMIN)

    def delete(self, job_id: str) -> None:
        with self._holding(job_id) as (session, job):
            lifecycle.delete_job(session, job)

    @contextmanager
    def _holding(self, job_id: str) -> Iterator[tuple[Transaction, Job]]:
        listed = select(Job).where(Job.id == job_id, Job.listed == true())
        with self._database.transaction() as session:
            if owner := session.scalar(listed.with_only_columns(Job.owner)):
                self._database.lock_one(session, [owner])
            if (job := session.scalar(listed.filter_by(owner=owner))) is None:
                raise NotFoundError("There is no such job.")
            yield session, job

    def remove_user(self, name: str, heir: str | None, deletes_jobs: bool) -> None:
        """All or nothing. The jobs go to the heir, whatever that one's quotas are."""
        if name == ADMIN:
            raise ConflictError("The admin cannot be removed.")
        if name == heir:
            raise ConflictError("Give the jobs to another user than the one who is removed.")
        with self._database.write() as session:
            # Only here are two users locked, and the installation's lock keeps those apart.
            both = select(User).where(User.name.in_([name, heir or name])).with_for_update()
            users = {user.name: user for user in session.scalars(both)}
            if name not in users:
                raise no_such_user()
            if heir and heir not in users:
                raise ConflictError(f"There is no user {heir} to give the jobs to.")
            jobs = session.scalars(select(Job).filter_by(owner=name)).all()
            if heir:
                _hand_over(session, users[name], users[heir])
            elif jobs and not deletes_jobs:
                raise ConflictError(
                    f"The user has {sum(job.listed for job in jobs)} jobs. Choose whether to "
                    "delete them, or to give them to another user."
                )
            else:
                for job in jobs:
                    lifecycle.remove(session, job)
            session.flush()
            session.execute(delete(Token).filter_by(user_name=name))
            session.delete(users[name])
        lifecycle.log.info("user=%s removed, with %d jobs", name, len(jobs))


def _hand_over(session: Transaction, user: User, heir: User) -> None:
    """Where both have the same spec, the heir's job stays the one that the spec finds."""
    theirs = aliased(Job)
    own, taken = Job.owner == user.name, select(theirs.fingerprint).where(theirs.owner == heir.name)
    twice = update(Job).where(own, Job.fingerprint.in_(taken))
    session.execute(twice.values(fingerprint=Job.fingerprint + ":" + Job.id))
    active = session.scalars(select(Job).where(own, Job.state.in_(ACTIVE))).all()
    session.execute(update(Job).where(own).values(owner=heir.name))
    heir.stored_bytes += user.stored_bytes
    for job in active:  # a lease is guarded by the lock of the owner that it began under
        for task in session.scalars(select(Task).filter_by(job_id=job.id, state="leased")).all():
            task.requeue()
        lifecycle.refresh(session, job)
