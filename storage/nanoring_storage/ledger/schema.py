"""The tables of the ledger. Every change needs a migration in ledger/migrations/versions.

Times are seconds since 1970 by the database's clock, so that hosts need not agree on theirs.
"""

import unicodedata
from typing import Any, ClassVar, Literal, TypeAlias

from sqlalchemy import (
    JSON,
    BigInteger,
    CheckConstraint,
    Double,
    ForeignKey,
    Index,
    MetaData,
    Text,
    UniqueConstraint,
    false,
    or_,
)
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column, validates

State: TypeAlias = Literal["queued", "running", "succeeded", "failed", "cancelled"]
DeviceChoice: TypeAlias = Literal["any", "cpu", "cuda"]
ACTIVE = ("queued", "running")


class Base(DeclarativeBase):
    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "ck": "ck_%(table_name)s_%(constraint_name)s",
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        }
    )
    type_annotation_map: ClassVar[dict[Any, Any]] = {
        str: Text,
        int: BigInteger,
        float: Double,
        dict[str, Any]: JSON(none_as_null=True),
    }


def folded(text: str) -> str:
    """For a search that ignores case, and how an accent is encoded. The databases fold only ASCII
    alike."""
    return unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", text).casefold())


def _job_key() -> Mapped[str]:
    return mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)


def _zero() -> Mapped[float]:
    return mapped_column(default=0, server_default="0")


class Fact(Base):
    """About the installation: `store_id`, `version`, and each correction that was applied."""

    __tablename__ = "facts"
    name: Mapped[str] = mapped_column(primary_key=True)
    value: Mapped[str]


class User(Base):
    """Its row's lock guards all that the user owns."""

    __tablename__ = "users"
    name: Mapped[str] = mapped_column(primary_key=True)
    stored_bytes: Mapped[int] = mapped_column(default=0)  # the sum over the user's jobs
    max_waiting_jobs: Mapped[int | None]  # null: the service's setting
    max_stored_bytes: Mapped[int | None]
    # The fair-share clock's time at the user's latest lease, and where that ends; see leases.py.
    share_start: Mapped[float] = mapped_column(default=0)
    share_end: Mapped[float] = mapped_column(default=0)
    disabled: Mapped[bool] = mapped_column(default=False, server_default=false())
    deleted_cpu_seconds: Mapped[float] = _zero()  # that the user's deleted jobs took


class Token(Base):
    __tablename__ = "tokens"
    id: Mapped[str] = mapped_column(primary_key=True)
    digest: Mapped[str] = mapped_column(unique=True)
    user_name: Mapped[str] = mapped_column(ForeignKey("users.name"))
    created_at: Mapped[float]
    expires_at: Mapped[float | None]


class Job(Base):
    __tablename__ = "jobs"
    __mapper_args__ = {"eager_defaults": False}  # with RETURNING, a sweep's insert is far slower
    __table_args__ = (
        UniqueConstraint("owner", "fingerprint"),
        CheckConstraint(
            "state IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')", name="state"
        ),
        CheckConstraint("done BETWEEN 0 AND total", name="progress"),
        CheckConstraint("NOT due OR state IN ('queued', 'running')", name="due"),
        Index(None, "owner", "listed", "id"),
        Index(None, "owner", "listed", "state", "id"),
        Index(None, "family"),
        Index(None, "finished_at"),
        Index(None, "shared", "id"),
        Index(None, "due", "owner", "rank", "id"),
    )
    id: Mapped[str] = mapped_column(primary_key=True)  # ascends with the time of submission
    owner: Mapped[str] = mapped_column(ForeignKey("users.name"))
    fingerprint: Mapped[str]
    family: Mapped[str | None]  # the same for specs that differ only in where they stop
    kind: Mapped[str]
    listed: Mapped[bool]  # false if it exists only as a part of other jobs
    # Its user has deleted it, and it stays only for a job that waits for it.
    deleted: Mapped[bool] = mapped_column(default=False, server_default=false())
    parts: Mapped[int] = mapped_column(default=0)  # a job with parts has no chunks of its own
    name: Mapped[str | None]
    folded_name: Mapped[str | None]
    description: Mapped[str] = mapped_column(server_default="")  # empty until it is in the index
    shared: Mapped[bool]
    keep: Mapped[bool] = mapped_column(default=False, server_default=false())  # despite retention
    rank: Mapped[int]  # minus the priority, so that one ascending index gives the order of work
    device: Mapped[DeviceChoice] = mapped_column(Text)
    state: Mapped[State] = mapped_column(Text, default="queued")
    due: Mapped[bool] = mapped_column(default=True)  # it has work that nobody holds

    total: Mapped[int]  # realizations
    done: Mapped[int] = mapped_column(default=0)
    chunk_size: Mapped[int]  # fixed once the cutoffs are, whatever a later cost model says
    next_chunk: Mapped[int] = mapped_column(default=0)  # the first that has no task yet
    merged: Mapped[int] = mapped_column(default=0)  # chunks in the running tally
    merged_token: Mapped[str | None]  # names that tally's file
    merge_every: Mapped[int] = mapped_column(default=1)
    source_id: Mapped[str | None]  # a smaller ensemble whose chunks it has yet to take over
    stage: Mapped[str | None]  # how far the search for its cutoffs is; null once they are known

    seconds_each: Mapped[float]  # estimated
    bytes_each: Mapped[int]
    stored_bytes: Mapped[int]
    busy_seconds: Mapped[float] = mapped_column(default=0)  # measured, over the chunks done
    # That workers have spent on it, or on its parts while it waited for them.
    cpu_seconds: Mapped[float] = _zero()

    created_at: Mapped[float]
    submitted_at: Mapped[float] = _zero()  # the latest time
    started_at: Mapped[float | None]
    finished_at: Mapped[float | None]
    error: Mapped[str | None]
    cancelled_by: Mapped[str | None]
    outcome: Mapped[dict[str, Any] | None]  # its `summary`, `warnings` and `provenance`
    store_digest: Mapped[str | None]  # of the published store's metadata
    correction: Mapped[str | None]  # what a later version found wrong in its numbers

    @validates("name")
    def _fold(self, _: str, name: str | None) -> str | None:
        self.folded_name = name and folded(name)
        return name

    @property
    def outdated_warning(self) -> str | None:
        if self.correction is None:
            return None
        return f"This job is outdated. {self.correction} Submit its spec again for a new job."

    @property
    def fresh_chunks(self) -> range:
        """Those that can be handed out, and have no task yet."""
        count = (
            0 if self.parts or self.source_id or self.stage else -(-self.total // self.chunk_size)
        )
        return range(self.next_chunk, count)

    def realizations(self, chunk: int) -> range:
        return range(self.total)[chunk * self.chunk_size : (chunk + 1) * self.chunk_size]

    def count(self, chunks: range) -> int:
        """Their realizations."""
        return min(chunks.stop * self.chunk_size, self.total) - chunks.start * self.chunk_size


# Not by `finished_at`: SQLite would take that index, and read every job that waits.
IS_ACTIVE = or_(*(Job.state == state for state in ACTIVE))


class Part(Base):
    """Says that one job is a part of another, as a point is of a sweep."""

    __tablename__ = "parts"
    job_id: Mapped[str] = _job_key()
    position: Mapped[int] = mapped_column(primary_key=True)
    part_id: Mapped[str] = mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"), index=True)
    label: Mapped[str]


class JobSpec(Base):
    """Apart from `jobs`, because a spec can take megabytes and a job's row changes all the time."""

    __tablename__ = "job_specs"
    job_id: Mapped[str] = _job_key()
    text: Mapped[str]  # completed
    submitted: Mapped[str | None]  # as its user gave it; null for a mere part, and from 0.1.0
    findings: Mapped[str | None]  # of its search for cutoffs, as JSON
    input_files: Mapped[str | None]  # their names and hashes, as JSON


class JobField(Base):
    """The index of the fields of specs, and of summaries."""

    __tablename__ = "job_fields"
    __table_args__ = (Index(None, "name", "number", "text"), {"sqlite_with_rowid": False})
    job_id: Mapped[str] = _job_key()
    name: Mapped[str] = mapped_column(primary_key=True)
    number: Mapped[float | None]
    text: Mapped[str | None]


class JobTag(Base):
    __tablename__ = "job_tags"
    __table_args__ = (Index(None, "tag", "job_id"),)
    job_id: Mapped[str] = _job_key()
    tag: Mapped[str] = mapped_column(primary_key=True)


class Task(Base):
    """Consecutive chunks that have been handed out at least once, or a reduction. A job's tasks
    cover the chunks before its `next_chunk`, each once. None outlives a success."""

    __tablename__ = "tasks"
    __table_args__ = (
        CheckConstraint("state IN ('pending', 'leased', 'done')", name="state"),
        CheckConstraint("(state = 'pending') = (token IS NULL)", name="token"),
        CheckConstraint(
            "(state = 'leased') = (worker_id IS NOT NULL AND expires_at IS NOT NULL)", name="lease"
        ),
        CheckConstraint(
            "(chunk >= 0 AND chunks >= 1) OR (chunk = -1 AND chunks = 1 AND state <> 'done')",
            name="chunks",
        ),
        Index(None, "state", "job_id", "chunk"),
    )
    job_id: Mapped[str] = _job_key()
    chunk: Mapped[int] = mapped_column(primary_key=True)  # the first
    chunks: Mapped[int] = mapped_column(default=1, server_default="1")
    state: Mapped[Literal["pending", "leased", "done"]] = mapped_column(Text, default="pending")
    token: Mapped[str | None]  # of the attempt that holds or finished it; names its files
    worker_id: Mapped[str | None]
    expires_at: Mapped[float | None]
    losses: Mapped[int] = mapped_column(default=0)  # attempts whose lease ran out
    rate: Mapped[float | None]  # its worker's chunks a second in this job, if it has measured that
    # Within long realizations: how much of the task is done, and the seconds that this took.
    fraction: Mapped[float] = _zero()
    seconds: Mapped[float] = _zero()

    @property
    def span(self) -> range:
        return range(self.chunk, self.chunk + self.chunks)

    def requeue(self) -> None:
        self.state, self.token, self.worker_id, self.expires_at = "pending", None, None, None

    def split(self, size: int) -> "Task":
        """Keep the first chunks. Returns a new task for the others, in the same state."""
        rest = Task(**{column.key: getattr(self, column.key) for column in self.__table__.columns})
        rest.chunk, rest.chunks, self.chunks = self.chunk + size, self.chunks - size, size
        rest.fraction = rest.seconds = 0
        return rest


class Worker(Base):
    __tablename__ = "workers"
    id: Mapped[str] = mapped_column(primary_key=True)
    host: Mapped[str]
    pid: Mapped[int]
    kind: Mapped[str]
    device: Mapped[str]
    last_seen: Mapped[float]


class PendingDeletion(Base):
    """A path in the store that is no longer wanted, kept here until it is surely gone."""

    __tablename__ = "pending_deletions"
    path: Mapped[str] = mapped_column(primary_key=True)
    since: Mapped[float]
