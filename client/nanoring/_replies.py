"""The shapes of the service's replies. The OpenAPI document explains each field."""

from typing import Any, Literal, NotRequired, TypeAlias, TypedDict

State: TypeAlias = Literal["queued", "running", "succeeded", "failed", "cancelled"]
DeviceChoice: TypeAlias = Literal["any", "cpu", "cuda"]
ACTIVE = ("queued", "running")


class Progress(TypedDict):
    done: int
    total: int
    fraction: float


class Summary(TypedDict):
    value: float | None
    sem: float | None
    units: str | None
    reason: str | None


class Status(TypedDict):
    id: str
    kind: str
    name: str | None
    description: str
    point_of: str | None
    tags: list[str]
    owner: str
    shared: bool
    keep: bool
    priority: int
    device: DeviceChoice
    state: State
    progress: Progress
    stage: str | None
    seconds_left: float | None
    waiting_for: str | None
    stored_bytes: int
    created_at: str
    started_at: str | None
    finished_at: str | None
    expires_at: str | None
    cancelled_by: str | None
    cpu_seconds: float
    summary: dict[str, Summary] | None
    warnings: list[str]
    error: str | None
    fields: NotRequired[dict[str, int | float | str | None]]  # in a listing


class Estimate(TypedDict):
    realizations: int
    chunks: int
    cpu_seconds: float
    cpu_seconds_range: list[float]
    stored_bytes: int
    memory_bytes: int
    spec: dict[str, Any]


class Described(TypedDict):
    dims: list[str]
    shape: list[int]
    dtype: str
    units: str
    long_name: str


class InputFile(TypedDict):
    name: str
    sha256: str


class Provenance(TypedDict):
    created_at: str
    build: dict[str, str]
    input_files: list[InputFile]


class Contents(TypedDict):
    partial: bool
    realizations: int
    variables: dict[str, Described]
    coords: dict[str, Described]
    attrs: dict[str, Any]
    zarr: str | None
    provenance: Provenance | None


class Worker(TypedDict):
    id: str
    host: str
    pid: int
    device: str
    device_name: str
    last_seen: str
    live: bool
    busy: bool
    job: str | None
    chunks: list[int]


class Health(TypedDict):
    status: str
    version: str
    broker: bool
    workers: int


class Token(TypedDict):
    id: str
    user: str
    created_at: str
    expires_at: str | None


class NewToken(Token):
    token: str


class User(TypedDict):
    name: str
    disabled: bool
    cpu_seconds: float
    waiting_jobs: int
    max_waiting_jobs: int
    stored_bytes: int
    max_stored_bytes: int


class JobOutline(TypedDict):
    id: str
    owner: str
    kind: str
    state: State
    created_at: str


class AdminJob(JobOutline):
    progress: Progress
    device: DeviceChoice
    cpu_seconds: float
    estimated_cpu_seconds: float
    seconds_left: float | None
    stored_bytes: int
    keep: bool
    finished_at: str | None
    cancelled_by: str | None


class Deletion(TypedDict):
    dry_run: bool
    count: int
    stored_bytes: int
    jobs: list[JobOutline]
