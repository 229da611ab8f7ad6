"""Turns a plan into rows of the ledger, reusing whatever its user has computed before.

Only the user's own jobs are reused: even an early answer would betray somebody else's.
"""

import itertools
import secrets
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from sqlalchemy import delete, insert, select, update

from nanoring_engine.index.outline import Outline
from nanoring_storage.constants import REDUCTION
from nanoring_storage.errors import no_such_user
from nanoring_storage.ledger import lifecycle
from nanoring_storage.ledger.accounts import check_quotas
from nanoring_storage.ledger.database import Transaction
from nanoring_storage.ledger.index import add_fields
from nanoring_storage.ledger.schema import (
    ACTIVE,
    DeviceChoice,
    Job,
    JobSpec,
    JobTag,
    Part,
    PendingDeletion,
    Task,
    User,
)
from nanoring_storage.settings import Settings

# Chunks are merged into the running tally when this many, or this much, have piled up.
_MERGE_CHUNKS, _MERGE_BYTES = 128, 32 << 20


@dataclass(frozen=True)
class JobOptions:
    """What a submission gives beside its spec."""

    name: str | None = None
    tags: Sequence[str] = ()
    priority: int = 0
    device: DeviceChoice = "any"
    shared: bool = False
    keep: bool = False


@dataclass(frozen=True)
class _Source:
    """A finished ensemble, which a job of its family may extend."""

    id: str
    total: int
    chunk_size: int


class Admission:
    """Making one is slow for a large spec, so do that before the user is locked."""

    def __init__(
        self, user: str, plan: Outline, settings: Settings, input_files: str | None = None
    ) -> None:
        self._input_files = input_files
        self._user, self._plan, self._settings = user, plan, settings
        self._parts = plan.parts
        self._plans = {each.fingerprint: each for each in (plan, *self._parts)}
        self._rows = {key: _row(user, each) for key, each in self._plans.items()}

    def submit(
        self, session: Transaction, options: JobOptions, submitted: str | None
    ) -> tuple[Job, bool]:
        """The job, and whether it is new to its user. One that is not keeps its first spelling."""
        if session.get(User, self._user) is None:
            raise no_such_user()
        known = self._known(session)
        job = known.get(self._plan.fingerprint, self._rows[self._plan.fingerprint])
        is_new = not job.listed
        if is_new or job.state in {"failed", "cancelled"}:
            job.rank, job.device = -options.priority, options.device
            if job.state != "succeeded":
                self._start(session, job, known, ())
        job.submitted_at, job.keep = session.now, bool(job.keep) or options.keep
        if is_new:
            job.listed, job.deleted = True, False
            job.name, job.shared = options.name, options.shared
            set_tags(session, job, options.tags)
            session.execute(update(JobSpec).filter_by(job_id=job.id).values(submitted=submitted))
            lifecycle.log.info(
                "job=%s submitted by %s: %d realizations", job.id, job.owner, job.total
            )
        return job, is_new

    def retry(self, session: Transaction, job: Job, damaged: Collection[str]) -> None:
        """`damaged` names those of the job and its parts whose stores must be made anew."""
        self._start(session, job, self._known(session), damaged)

    def _known(self, session: Transaction) -> dict[str, Job]:
        mine = select(Job).where(Job.owner == self._user, Job.fingerprint.in_(self._plans))
        return {job.fingerprint: job for job in session.scalars(mine)}

    def _start(
        self, session: Transaction, job: Job, known: dict[str, Job], damaged: Collection[str]
    ) -> None:
        # A stored job keeps its parts, even where this version would choose others.
        stored = lifecycle.parts_by_position(session, job.id) if job.id else {}
        by_spec = self._rows | known
        parts = [stored.get(at) or by_spec[each.fingerprint] for at, each in enumerate(self._parts)]
        rows = list(dict.fromkeys([job, *parts]))
        new, old = [row for row in rows if not row.id], [row for row in rows if row.id]
        with session.no_autoflush:
            self._choose_sources(session, new)
            user, size = session.get_one(User, self._user), sum(row.stored_bytes for row in new)
            check_quotas(session, user, self._settings, size)
        user.stored_bytes += size
        for row in rows:
            row.deleted = False
            if not row.listed and row.state != "succeeded":
                row.rank, row.device = job.rank, job.device
        self._insert(session, new)
        for row in old:
            is_due = row.state in {"failed", "cancelled"} or row.id in damaged
            if is_due and row is not job:
                self._resume(session, row)
        if links := [
            {"job_id": job.id, "position": at, "part_id": part.id, "label": self._plan.labels[at]}
            for at, part in enumerate(parts)
            if at not in stored
        ]:
            session.execute(insert(Part), links)
        if job.state not in ACTIVE:
            self._resume(session, job)
        elif job.parts:
            lifecycle.refresh(session, job)

    def _resume(self, session: Transaction, job: Job) -> None:
        session.execute(delete(PendingDeletion).where(PendingDeletion.path == f"{job.id}/work"))
        plan = self._plans.get(job.fingerprint)  # None for a part that another version chose
        lifecycle.resume(session, job, plan.realizations if plan else job.total)

    def _choose_sources(self, session: Transaction, rows: Sequence[Job]) -> None:
        """A job that extends a finished one is cut as that one was, to go on from its moments."""
        query = select(Job.family, Job.id, Job.total, Job.chunk_size).where(
            Job.owner == self._user,
            Job.family.in_([row.family for row in rows if row.family]),
            Job.state == "succeeded",
        )
        finished = defaultdict(list)
        for family, job_id, total, chunk_size in session.execute(query):
            finished[family].append(_Source(job_id, total, chunk_size))
        for row in rows:
            if best := _best_source(row, finished[row.family]):
                plan = self._plans[row.fingerprint]
                assert plan.footprint is not None
                row.source_id, row.chunk_size = best.id, best.chunk_size
                row.stored_bytes = plan.footprint.stored(plan.realizations, best.chunk_size)

    def _insert(self, session: Transaction, rows: Sequence[Job]) -> None:
        for row, moment in zip(rows, itertools.count(int(session.now * 1e6)), strict=False):
            row.id, row.created_at = f"{moment:014x}{secrets.token_hex(5)}", session.now
        session.add_all(rows)
        session.flush()
        plans = {row.id: self._plans[row.fingerprint] for row in rows}
        if specs := [
            {"job_id": job_id, "text": plan.spec_json, "input_files": self._input_files}
            for job_id, plan in plans.items()
        ]:
            session.execute(insert(JobSpec), specs)
        add_fields(session, {job_id: plan.fields for job_id, plan in plans.items()})
        session.add_all(
            Task(job_id=row.id, chunk=REDUCTION) for row in rows if row.source_id or row.stage
        )


def _best_source(job: Job, finished: Sequence[_Source]) -> _Source | None:
    """The one of which the job can take over the most, and of equals one that is cut as it is."""

    def usable(source: _Source) -> int:
        whole = source.total - source.total % source.chunk_size
        return source.total if source.total <= job.total else whole if whole <= job.total else 0

    return max(
        filter(usable, finished),
        key=lambda source: (usable(source), source.chunk_size == job.chunk_size, source.id),
        default=None,
    )


def set_tags(session: Transaction, job: Job, tags: Sequence[str]) -> None:
    session.execute(delete(JobTag).where(JobTag.job_id == job.id))
    session.add_all(JobTag(job_id=job.id, tag=tag) for tag in set(tags))


def _row(user: str, plan: Outline) -> Job:
    job = Job(
        owner=user,
        fingerprint=plan.fingerprint,
        kind=plan.kind,
        description=plan.description,
        listed=False,
        shared=False,
        state="queued",
        total=plan.realizations,
        seconds_each=plan.cpu_seconds / plan.realizations,
        bytes_each=plan.bytes_each,
        stored_bytes=plan.own_bytes,
        family=plan.family,
        chunk_size=plan.chunk_size,
        parts=len(plan.parts),
        stage="Finding the cutoffs" if plan.needs_search else None,
    )
    if plan.footprint and not plan.has_target:
        job.merge_every = max(1, min(_MERGE_CHUNKS, _MERGE_BYTES // (2 * plan.footprint.means + 1)))
    return job
