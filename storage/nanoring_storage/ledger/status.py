"""A job as its user sees it: its row, its tags, and how soon it will end."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from sqlalchemy import distinct, func, select
from sqlalchemy.orm import Session

from nanoring_storage.ledger.lifecycle import parts_of
from nanoring_storage.ledger.schema import ACTIVE, Job, JobSpec, JobTag, Task, Worker


@dataclass(frozen=True)
class JobStatus:
    job: Job
    tags: list[str]
    seconds_left: float | None
    waiting_for: str | None
    stage: str | None
    spec: str | None = None
    submitted_spec: str | None = None

    def with_spec(self, spec: JobSpec) -> "JobStatus":
        return replace(self, spec=spec.text, submitted_spec=spec.submitted)


def live_workers(session: Session, seen_since: float) -> Counter[str]:
    """By kind of device."""
    return Counter(session.scalars(select(Worker.kind).where(Worker.last_seen >= seen_since)))


def statuses(session: Session, jobs: Sequence[Job], seen_since: float) -> list[JobStatus]:
    ids = [job.id for job in jobs]
    tags = defaultdict(list)
    for job_id, tag in session.execute(
        select(JobTag.job_id, JobTag.tag).where(JobTag.job_id.in_(ids))
    ):
        tags[job_id].append(tag)
    live: Counter[str] = Counter()
    busy: dict[str, int] = {}
    if any(job.state in ACTIVE for job in jobs):
        live = live_workers(session, seen_since)
        holders = select(Task.job_id, func.count(distinct(Task.worker_id))).filter_by(
            state="leased"
        )
        busy = dict(session.execute(holders.group_by(Task.job_id)).all())
    return [
        JobStatus(
            job,
            sorted(tags[job.id]),
            *_forecast(session, job, live, busy.get(job.id, 0)),
            _stage(session, job),
        )
        for job in jobs
    ]


def _stage(session: Session, job: Job) -> str | None:
    if job.state not in ACTIVE or not job.parts:
        return job.stage if job.state in ACTIVE else None
    searching = Job.stage.is_not(None), Job.state.in_(ACTIVE)
    count = session.scalar(parts_of(job.id).with_only_columns(func.count()).where(*searching))
    return f"Finding the cutoffs of {count} of its {job.parts} parts" if count else None


def _forecast(
    session: Session, job: Job, live: Counter[str], busy: int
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
        return round(
            float(session.scalar(parts_of(job.id).with_only_columns(work)) or 0) / able, 1
        ), None
    each = job.busy_seconds / job.done if job.done else job.seconds_each
    left = job.total - job.done
    at_once = min(busy or able, max(1, -(-left // job.chunk_size)))
    return round(left * each / at_once, 1), None
