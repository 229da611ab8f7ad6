"""Turns a plan into rows of the ledger, reusing whatever its user has computed before.

Only the user's own jobs are reused: even an early answer would betray somebody else's.
"""

import itertools
import secrets
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from sqlalchemy import delete, select

from nanoring_engine.base.variables import Keep
from nanoring_engine.ensembles.plan import CompositePlan, EnsemblePlan, Plan
from nanoring_storage.ledger import lifecycle
from nanoring_storage.ledger.accounts import check_quotas
from nanoring_storage.ledger.database import Transaction
from nanoring_storage.ledger.schema import (
    ACTIVE,
    DeviceWish,
    Job,
    JobSpec,
    JobTag,
    Litter,
    Part,
    User,
)
from nanoring_storage.settings import Settings

# Chunks are merged into the running tally when this many, or this much, have piled up.
_MERGE_CHUNKS, _MERGE_BYTES = 32, 32 << 20


@dataclass(frozen=True)
class Wishes:
    """What a submission says beside its spec."""

    name: str | None = None
    tags: Sequence[str] = ()
    priority: int = 0
    device: DeviceWish = "any"
    shared: bool = False


class Admission:
    """Making one is slow for a large spec, so do that before the ledger is locked."""

    def __init__(self, user: str, plan: Plan, settings: Settings) -> None:
        self._user, self._plan, self._settings = user, plan, settings
        self._parts = plan.parts if isinstance(plan, CompositePlan) else []
        self._plans = {each.fingerprint: each for each in (plan, *self._parts)}
        self._rows = {key: _row(user, each) for key, each in self._plans.items()}

    def submit(self, session: Transaction, wishes: Wishes) -> tuple[Job, bool]:
        """The job, and whether it is new to its user."""
        known = self._known(session)
        job = known.get(self._plan.fingerprint, self._rows[self._plan.fingerprint])
        is_new = not job.listed
        if is_new or job.state in {"failed", "cancelled"}:
            job.rank, job.device = -wishes.priority, wishes.device
            if job.state != "succeeded":
                self._start(session, job, known, ())
        if is_new:
            job.listed, job.name, job.shared = True, wishes.name, wishes.shared
            set_tags(session, job, wishes.tags)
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
        new = [row for key, row in self._rows.items() if key not in known]
        user, size = session.get_one(User, self._user), sum(row.stored_bytes for row in new)
        with session.no_autoflush:
            check_quotas(session, user, self._settings, size)
        user.stored_bytes += size
        rows = self._rows | known
        for row in rows.values():
            if not row.listed and row.state != "succeeded":
                row.rank, row.device = job.rank, job.device
        self._insert(session, new)
        for key, row in known.items():
            is_due = row.state in {"failed", "cancelled"} or row.id in damaged
            if is_due and row is not job:
                self._resume(session, row, self._plans[key])
        if isinstance(self._plan, CompositePlan):
            session.execute(delete(Part).where(Part.job_id == job.id))
            session.add_all(
                Part(
                    job_id=job.id,
                    position=at,
                    part_id=rows[each.fingerprint].id,
                    label=self._plan.label(at),
                )
                for at, each in enumerate(self._parts)
            )
        if job.state not in ACTIVE:
            self._resume(session, job, self._plan)
        elif job.parts:
            lifecycle.refresh(session, job)

    def _resume(self, session: Transaction, job: Job, plan: Plan) -> None:
        session.execute(delete(Litter).where(Litter.path == f"{job.id}/work"))
        lifecycle.resume(session, job, plan.realizations)

    def _insert(self, session: Transaction, rows: Sequence[Job]) -> None:
        kin = select(Job.family, Job.id, Job.total).where(
            Job.owner == self._user,
            Job.family.in_([row.family for row in rows if row.family]),
            Job.state == "succeeded",
        )
        finished = defaultdict(list)
        for family, source, total in session.execute(kin):
            finished[family].append((source, total))
        for row, moment in zip(rows, itertools.count(int(session.now * 1e6)), strict=False):
            row.id, row.created_at = f"{moment:014x}{secrets.token_hex(5)}", session.now
            row.source_id = _best_source(row, finished[row.family])
        session.add_all(rows)
        session.flush()
        session.add_all(
            JobSpec(job_id=row.id, text=self._plans[row.fingerprint].spec_json) for row in rows
        )
        for row in rows:
            if row.source_id:
                lifecycle.refresh(session, row)


def _best_source(job: Job, finished: Sequence[tuple[str, int]]) -> str | None:
    """Of some ids with their realizations, the one of which the job can take over the most."""

    def usable(total: int) -> int:
        whole = total - total % job.chunk_size
        return total if total <= job.total else whole if whole <= job.total else 0

    most, source = max(((usable(total), source) for source, total in finished), default=(0, None))
    return source if most else None


def set_tags(session: Transaction, job: Job, tags: Sequence[str]) -> None:
    session.execute(delete(JobTag).where(JobTag.job_id == job.id))
    session.add_all(JobTag(job_id=job.id, tag=tag) for tag in set(tags))


def _row(user: str, plan: Plan) -> Job:
    job = Job(
        owner=user,
        fingerprint=plan.fingerprint,
        kind=plan.kind,
        listed=False,
        shared=False,
        state="queued",
        total=plan.realizations,
        seconds_each=plan.cpu_seconds / plan.realizations,
        bytes_each=plan.bytes_each,
    )
    if isinstance(plan, EnsemblePlan):
        by_memory = _MERGE_BYTES // (2 * plan.kept_bytes(Keep.MEAN) + 1)
        job.merge_every = 1 if plan.target_sem else max(1, min(_MERGE_CHUNKS, by_memory))
        job.family, job.chunk_size = plan.family, plan.chunk_size
        job.stored_bytes = plan.stored_bytes
    else:
        assert isinstance(plan, CompositePlan)
        job.parts, job.chunk_size, job.stored_bytes = len(plan.parts), 1, plan.own_bytes
    return job
