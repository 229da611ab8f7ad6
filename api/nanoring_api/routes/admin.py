"""Everybody's jobs, for the admin, who sees no spec and no result; and deletion in bulk."""

from datetime import datetime
from typing import Annotated, Self

from fastapi import APIRouter, Depends, Query
from pydantic import BaseModel, ConfigDict, Field, model_validator

from nanoring_api.bodies import body, describe
from nanoring_api.context import Admin, Caller, JobId, Service, TheService
from nanoring_api.job_models import Progress, Reply, fields_of, moment
from nanoring_api.problems import documented
from nanoring_engine.base.errors import refusal
from nanoring_engine.base.validation import ONE_LINE, WORD, Model
from nanoring_storage.errors import NotFoundError
from nanoring_storage.ledger.cleanup import ENDED, Choice
from nanoring_storage.ledger.oversight import Overseen
from nanoring_storage.ledger.schema import DeviceChoice, State
from nanoring_storage.quantities import Span, seconds_of

router = APIRouter(tags=["administration"], responses=documented(403, 422))

_LISTED = 1000  # of the jobs of a deletion


class AdminListing(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    owner: str | None = Field(None, pattern=WORD, max_length=64)
    """Only this user's jobs."""
    state: State | None = None
    """Only jobs in this state."""
    kind: str | None = Field(None, pattern=WORD, max_length=64)
    """Only this kind."""
    limit: int = Field(50, ge=1, le=500)
    """The size of a page."""
    before: str | None = Field(None, pattern=WORD, max_length=64)
    """The last page's `next`."""


class JobOutline(Reply):
    """What tells a job from others, and nothing of what it computes."""

    id: str
    """Later jobs have larger ids."""
    owner: str
    """The user who has it."""
    kind: str
    """The spec's kind."""
    state: State
    """The last three are ends."""
    created_at: datetime
    """When it was submitted."""


class AdminJob(JobOutline):
    """A job's cost and size."""

    progress: Progress
    device: DeviceChoice
    """The workers that may compute it."""
    cpu_seconds: float
    """The time that workers have spent on it, in s."""
    estimated_cpu_seconds: float
    """The whole job's on one core, in s."""
    seconds_left: float | None
    """At the present pace, in s."""
    stored_bytes: int
    """With the parts of a sweep or a check, in bytes."""
    keep: bool
    """Whether its owner has exempted it from the retention period."""
    finished_at: datetime | None
    """When it ended."""
    cancelled_by: str | None
    """If it is cancelled: by its owner, or by `admin`."""


class AdminJobPage(Reply):
    """Some jobs, newest first."""

    jobs: list[AdminJob]
    """At most `limit`."""
    next: str | None
    """The `before` of the next page. Null on the last."""


class DeletionRequest(Model):
    """Which jobs to delete. All that is given must hold, and at least one must be given."""

    older_than: Span | None = None
    """Such as `90d`, in s, min, h, d or w: since the job ended, and since it was last submitted."""
    states: list[State] | None = Field(None, min_length=1, max_length=5)
    """By default the three ends, so that no queued or running job is deleted."""
    tag: str | None = Field(None, min_length=1, max_length=64, pattern=ONE_LINE)
    """Only jobs with this tag."""
    include_kept: bool = False
    """Also those that their owner has marked `keep`."""
    dry_run: bool = False
    """Delete nothing, and say what would be deleted."""

    @model_validator(mode="after")
    def _has_condition(self) -> Self:
        given = self.model_dump(exclude={"include_kept", "dry_run"})
        if not any(given.values()):
            fault = "nothing says which jobs to delete"
            raise refusal("older_than", None, fault, f"Give at least one of: {', '.join(given)}.")
        return self


class AdminDeletionRequest(DeletionRequest):
    """Which jobs to delete. All that is given must hold, and at least one must be given."""

    owner: str | None = Field(None, pattern=WORD, max_length=64)
    """Only this user's jobs."""


class Deletion(Reply):
    """What was deleted, or would be."""

    dry_run: bool
    """Whether all is still there."""
    count: int
    """Of the jobs."""
    stored_bytes: int
    """What they store, with their parts, in bytes."""
    jobs: list[JobOutline]
    """The newest 1,000."""


def _shown(each: Overseen) -> AdminJob:
    job, fields = each.status.job, fields_of(each.status) | {"stored_bytes": each.stored_bytes}
    return AdminJob(**fields, estimated_cpu_seconds=float(f"{job.total * job.seconds_each:.3g}"))


@router.get("/admin/jobs")
def list_all_jobs(
    _: Admin, query: Annotated[AdminListing, Query()], service: TheService
) -> AdminJobPage:
    """For the admin: everybody's jobs, newest first."""
    found = service.storage.oversight.page(
        query.before, query.limit + 1, query.owner, query.state, query.kind
    )
    jobs = list(map(_shown, found[: query.limit]))
    return AdminJobPage(jobs=jobs, next=jobs[-1].id if len(found) > query.limit else None)


@router.post("/admin/jobs/{id}/cancel", responses=documented(404, 409))
def cancel_any_job(_: Admin, job_id: JobId, service: TheService) -> AdminJob:
    """For the admin: stop anybody's job. Its status tells its owner who did."""
    service.storage.oversight.cancel(job_id)
    for each in service.storage.oversight.page(None, 1, id=job_id):
        return _shown(each)
    raise NotFoundError("The job has just been deleted.")


@router.delete(
    "/admin/jobs/{id}",
    status_code=204,
    response_description="It is gone.",
    responses=documented(404),
)
def delete_any_job(_: Admin, job_id: JobId, service: TheService) -> None:
    """For the admin: remove anybody's job and all that it has stored, even while it runs."""
    service.storage.oversight.delete(job_id)
    service.storage.delete_pending()


def _delete(request: DeletionRequest, owner: str | None, service: Service) -> Deletion:
    age = seconds_of(request.older_than) if request.older_than else None
    choice = Choice(age, request.states or ENDED, request.tag, owner, request.include_kept)
    found = service.storage.cleanup.delete(choice, request.dry_run)
    service.storage.delete_pending()
    jobs = [
        JobOutline(
            id=j.id, owner=j.owner, kind=j.kind, state=j.state, created_at=moment(j.created_at)
        )
        for j in found.jobs[:_LISTED]
    ]
    count, size = len(found.jobs), found.stored_bytes
    return Deletion(dry_run=request.dry_run, count=count, stored_bytes=size, jobs=jobs)


_EXAMPLES = {"old failures": {"older_than": "90d", "states": ["failed"], "dry_run": True}}


@router.post(
    "/admin/deletions",
    responses=documented(400, 413),
    openapi_extra=describe(AdminDeletionRequest, _EXAMPLES),
)
def delete_any_jobs(
    _: Admin,
    request: Annotated[AdminDeletionRequest, Depends(body(AdminDeletionRequest))],
    service: TheService,
) -> Deletion:
    """For the admin: delete everybody's jobs by age, state, tag and owner."""
    return _delete(request, request.owner, service)


@router.post(
    "/deletions", responses=documented(400, 413), openapi_extra=describe(DeletionRequest, _EXAMPLES)
)
def delete_own_jobs(
    user: Caller,
    request: Annotated[DeletionRequest, Depends(body(DeletionRequest))],
    service: TheService,
) -> Deletion:
    """Delete your own jobs by age, state and tag."""
    return _delete(request, user, service)
