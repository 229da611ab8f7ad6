"""A job as its user sees it: its row, its tags, and how soon it will end."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from sqlalchemy import case, distinct, func, select
from sqlalchemy.orm import Session

from nanoring_engine.index.fields import Value
from nanoring_storage.ledger.lifecycle import parts_of
from nanoring_storage.ledger.schema import ACTIVE, Job, JobSpec, JobTag, Part, Task, Worker
from nanoring_storage.quantities import seconds_of
from nanoring_storage.settings import Settings


@dataclass(frozen=True)
class JobStatus:
    job: Job
    tags: list[str]
    seconds_left: float | None
    waiting_for: str | None
    stage: str | None
    fraction: float
    expires_at: float | None  # when its retention ends
    spec: str | None = None
    submitted_spec: str | None = None
    point_of: str | None = None
    fields: Mapping[str, Value] = field(default_factory=dict)

    def with_spec(self, spec: JobSpec) -> "JobStatus":
        return replace(self, spec=spec.text, submitted_spec=spec.submitted)


class _Work(NamedTuple):
    """Of a job's unfinished chunks."""

    workers: int
    realizations: float  # that are done within them
    seconds: float  # which those took


_start = Task.chunk * Job.chunk_size
_stop = (Task.chunk + Task.chunks) * Job.chunk_size
_count = case((_stop < Job.total, _stop), else_=Job.total) - _start
_OPEN_TASKS = (
    select(
        Task.job_id,
        func.count(distinct(Task.worker_id)),
        func.sum(case((Task.chunk >= 0, Task.fraction * _count), else_=0.0)),
        func.sum(Task.seconds),
    )
    .join(Job)
    .where(Task.state.in_(("leased", "pending")))
    .group_by(Task.job_id)
)


def live_workers(session: Session, seen_since: float) -> Counter[str]:
    """By kind of device."""
    return Counter(session.scalars(select(Worker.kind).where(Worker.last_seen >= seen_since)))


def statuses(
    session: Session, jobs: Sequence[Job], now: float, settings: Settings
) -> list[JobStatus]:
    ids = [job.id for job in jobs]
    tags = defaultdict(list)
    for job_id, tag in session.execute(
        select(JobTag.job_id, JobTag.tag).where(JobTag.job_id.in_(ids))
    ):
        tags[job_id].append(tag)
    live: Counter[str] = Counter()
    work: dict[str, _Work] = {}
    if any(job.state in ACTIVE for job in jobs):
        live = live_workers(session, now - settings.lease_seconds)
        work = {row[0]: _Work(*row[1:]) for row in session.execute(_OPEN_TASKS)}
    return [_status(session, job, sorted(tags[job.id]), live, work, settings) for job in jobs]


def _status(
    session: Session,
    job: Job,
    tags: list[str],
    live: Counter[str],
    work: Mapping[str, _Work],
    settings: Settings,
) -> JobStatus:
    begun = {job.id: work[job.id]} if job.id in work else {}
    if job.parts and job.state in ACTIVE:
        moving = [job_id for job_id, each in work.items() if each.realizations]
        links = select(Part.part_id).where(Part.job_id == job.id, Part.part_id.in_(moving))
        begun = {part: work[part] for part in (session.scalars(links) if moving else ())}
    fraction = (job.done + sum(each.realizations for each in begun.values())) / job.total
    expires_at = None
    if settings.retention and job.finished_at and not job.keep:
        expires_at = max(job.finished_at, job.submitted_at) + seconds_of(settings.retention)
    forecast = _forecast(session, job, live, begun)
    return JobStatus(job, tags, *forecast, _stage(session, job), min(fraction, 1), expires_at)


def _stage(session: Session, job: Job) -> str | None:
    if job.state not in ACTIVE or not job.parts:
        return job.stage if job.state in ACTIVE else None
    searching = Job.stage.is_not(None), Job.state.in_(ACTIVE)
    count = session.scalar(parts_of(job.id).with_only_columns(func.count()).where(*searching))
    return f"Finding the cutoffs of {count} of its {job.parts} parts" if count else None


def _forecast(
    session: Session, job: Job, live: Counter[str], begun: Mapping[str, _Work]
) -> tuple[float | None, str | None]:
    """The seconds left at the job's present pace, or what it lacks.

    A job that nobody works on yet is given all the workers that can take it: the time it will
    spend behind other jobs is not counted.
    """
    if job.state not in ACTIVE:
        return None, None
    able = live.total() if job.device == "any" else live[job.device]
    if not able:
        if job.device == "any":
            return None, "No worker is running. Start one with `nanoring worker`."
        return None, (
            f"No live worker has a {job.device} device. Start one with `nanoring worker --device "
            f'{job.device}`, or change the job\'s device to "any".'
        )
    if job.stage:
        return None, None
    if job.parts:
        work = func.sum((Job.total - Job.done) * Job.seconds_each)
        seconds = session.scalar(parts_of(job.id).with_only_columns(work)) or 0
        for part_id, own in begun.items():
            part = session.get_one(Job, part_id)
            seconds += _seconds_left(part, own) - (part.total - part.done) * part.seconds_each
        return round(max(float(seconds), 0) / able, 1), None
    own = begun.get(job.id, _Work(0, 0, 0))
    at_once = min(own.workers or able, max(1, -(-(job.total - job.done) // job.chunk_size)))
    return round(_seconds_left(job, own) / at_once, 1), None


def _seconds_left(job: Job, own: _Work) -> float:
    """On one worker."""
    done = min(job.done + own.realizations, job.total)
    each = (job.busy_seconds + own.seconds) / done if done else job.seconds_each
    return (job.total - done) * each
