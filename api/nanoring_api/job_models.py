"""The requests and replies of the job routes."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, ModelWrapValidatorHandler, model_validator

from nanoring_engine.base.validation import ONE_LINE, Model
from nanoring_engine.ensembles.provenance import InputFiles
from nanoring_engine.specs import Base, CheckOptions, Spec
from nanoring_storage.ledger.schema import DeviceChoice, State
from nanoring_storage.ledger.status import JobStatus

Name = Annotated[str, Field(min_length=1, max_length=200, pattern=ONE_LINE)]
Tags = Annotated[
    list[Annotated[str, Field(min_length=1, max_length=64, pattern=ONE_LINE)]],
    Field(max_length=20, fail_fast=True),
]


class JobUpdate(Model):
    """A job's options, beside its spec. An update sets only the fields that it gives."""

    name: Name | None = None
    """Any one line of text."""
    tags: Tags = []
    """Labels to find the job by."""
    priority: int = Field(0, ge=-100, le=100)
    """Among your own jobs, the higher goes first."""
    device: DeviceChoice = "any"
    """The workers that may compute it."""
    shared: bool = False
    """Whether every user may read it."""
    keep: bool = False
    """Whether it is exempt from the service's retention period, and from deletions in bulk."""


class Submitted(JobUpdate):
    """A request with a spec, which remembers that spec as it was sent."""

    input_files: InputFiles = []
    """The files from which the spec was made. A new job's result records them."""
    _sent: dict[str, Any]

    @model_validator(mode="wrap")
    @classmethod
    def _remember(cls, data: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        request = validate(data)
        request._sent = data
        return request

    def submitted_spec(self) -> dict[str, Any]:
        return dict(self._sent["spec"])


class JobRequest(Submitted):
    """A job to run or to estimate."""

    spec: Spec
    """What to compute."""


class CheckRequest(Submitted, CheckOptions):
    """A spec whose errors are to be found."""

    spec: Base
    """Dynamics or a spectrum, by the method d1."""

    def submitted_spec(self) -> dict[str, Any]:
        options = {
            key: each for key, each in self._sent.items() if key in CheckOptions.model_fields
        }
        return {"kind": "check", "base": self._sent["spec"], **options}


class Reply(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Estimate(Reply):
    """What a job would cost."""

    realizations: int
    """How many it computes."""
    chunks: int
    """The pieces that workers can take at the same time."""
    cpu_seconds: float
    """The time on one core in s, usually within a factor of two."""
    cpu_seconds_range: list[float] = Field(min_length=2, max_length=2)
    """The least and the most. They differ where the method has yet to find its cutoffs."""
    stored_bytes: int
    """The size of the result's arrays in bytes."""
    memory_bytes: int
    """A worker's memory for one realization in bytes."""
    spec: dict[str, Any]
    """The spec with every default filled in."""


class Progress(Reply):
    """In realizations."""

    done: int
    """Those that are safely stored."""
    total: int
    """All of them."""
    fraction: float | None = Field(None, exclude_if=lambda value: value is None)
    """From 0 to 1. It also moves within a long realization. It is left out where the request looks
    like one by which the client of version 0.1.0 waits, because that fails on it."""


class Summary(Reply):
    """One number about the whole ensemble, or the reason why there is none."""

    value: float | None = None
    """The mean over realizations, or for a drift the largest."""
    sem: float | None = None
    """Its standard error. Null for a drift, and for one disordered realization."""
    units: str | None = None
    """Of both."""
    reason: str | None = None
    """Why it does not apply to this spec."""


class _Status(Reply):
    """A job, without its spec."""

    id: str
    """Later jobs have larger ids."""
    kind: str
    """The spec's kind."""
    name: str | None
    """As it was given."""
    description: str
    """One line, from what differs from the defaults in its spec."""
    point_of: str | None
    """If it is only a point of a sweep: the sweep's id. Such a job can only be read."""
    tags: list[str]
    """In alphabetical order."""
    owner: str
    """The user who submitted it."""
    shared: bool
    """Whether every user may read it."""
    keep: bool
    """Whether it is exempt from the service's retention period."""
    priority: int
    """Among the owner's jobs, the higher goes first."""
    device: DeviceChoice
    """The workers that may compute it."""
    state: State
    """The last three are ends."""
    progress: Progress
    stage: str | None
    """How far the search for its cutoffs is, while it lasts."""
    seconds_left: float | None
    """At the present pace, in s, not counting time behind other jobs."""
    waiting_for: str | None
    """Why no worker can take the job, if none can."""
    stored_bytes: int
    """What it counts against the owner's quota, in bytes."""
    created_at: datetime
    """When it was submitted."""
    started_at: datetime | None
    """When a worker first took it."""
    finished_at: datetime | None
    """When it ended."""
    expires_at: datetime | None
    """When it will be deleted, if the service has a retention period."""
    cancelled_by: str | None
    """If it is cancelled: by its owner, or by `admin`."""
    cpu_seconds: float
    """The time that workers have spent on it, in s."""
    summary: dict[str, Summary] | None
    """Once it has succeeded."""
    warnings: list[str]
    """Reasons to doubt the result, once it has succeeded or a later version has outdated it."""
    error: str | None
    """If it has failed: why, and what to change."""


class Job(_Status):
    """A job."""

    spec: dict[str, Any]
    """With every default filled in."""
    submitted_spec: dict[str, Any]
    """As it was first given, so that what was automatic stays so when it is edited. For a job that
    version 0.1.0 stored it is `spec`."""


class ListedJob(_Status):
    """A job in a listing."""

    fields: dict[str, int | float | str | None]
    """The value of each `field` that was asked for and that the job has. A list is its JSON, and a
    long one `[…]`."""


class JobPage(Reply):
    """Some jobs, newest first unless they are sorted."""

    jobs: list[ListedJob]
    """At most `limit`."""
    next: str | None
    """The `before` of the next page. Null on the last."""


def found(status: JobStatus, names: Mapping[str, str]) -> ListedJob:
    """`names` has, for each field as it was asked for, its name in the index."""
    values = {k: status.fields[name].plain() for k, name in names.items() if name in status.fields}
    return ListedJob(**fields_of(status), fields=values)


def whole(status: JobStatus, has_fraction: bool = True) -> str:
    """A `Job`, as JSON. Its specs may take megabytes, and so are not parsed again."""
    job, spec = _Status(**fields_of(status)), status.spec
    job.progress.fraction = job.progress.fraction if has_fraction else None
    specs = f'"spec":{spec},"submitted_spec":{status.submitted_spec or spec}'
    return f"{job.model_dump_json()[:-1]},{specs}}}"


def moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def fields_of(status: JobStatus) -> dict[str, Any]:
    job = status.job
    same = (
        "id",
        "kind",
        "name",
        "description",
        "owner",
        "shared",
        "device",
        "state",
        "stored_bytes",
    )
    times = {name: getattr(job, name) for name in ("created_at", "started_at", "finished_at")}
    times["expires_at"] = status.expires_at
    outcome = job.outcome or {"summary": None, "warnings": []}
    outdated = [job.outdated_warning] if job.outdated_warning else []
    return {
        **{name: getattr(job, name) for name in (*same, "keep", "error", "cancelled_by")},
        "cpu_seconds": round(job.cpu_seconds, 3),
        **{name: seconds and moment(seconds) for name, seconds in times.items()},
        "summary": outcome["summary"],
        "warnings": outdated + outcome["warnings"],
        "tags": status.tags,
        "point_of": status.point_of,
        "priority": -job.rank,
        "progress": Progress(done=job.done, total=job.total, fraction=round(status.fraction, 6)),
        "stage": status.stage,
        "seconds_left": status.seconds_left,
        "waiting_for": status.waiting_for,
    }
