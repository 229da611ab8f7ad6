"""Connections and transactions, on SQLite or PostgreSQL.

Writers take one lock for the whole ledger. Their transactions last about a millisecond, and it
makes every rule here a plain read followed by a write. Readers never wait for it.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import psutil
from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, make_url, text
from sqlalchemy.orm import Session

from nanoring_storage.errors import SetupError
from nanoring_storage.settings import Settings

# The database cannot be reached or is busy, and trying again may help.
UNAVAILABLE = (exc.OperationalError, exc.InterfaceError, exc.InternalError, exc.TimeoutError)

_NETWORK_FILE_SYSTEMS = ("nfs", "cifs", "smb", "lustre", "gpfs", "beegfs", "ceph", "fuse", "afs")
_LOCK = text(
    "SELECT extract(epoch FROM clock_timestamp()) FROM pg_advisory_xact_lock(7953753264867339879)"
)
_CLOCK = text("SELECT extract(epoch FROM clock_timestamp())")


class Transaction(Session):
    now: float  # set for writers: the time at which they got the lock


class Database:
    def __init__(self, settings: Settings) -> None:
        self.url = _url(settings)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self.engine = _sqlite_engine(self.url) if self.is_sqlite else _postgresql_engine(self.url)
        self._writer = self.engine.execution_options(nanoring_writes=True)
        # One snapshot for all of a reader's queries, as SQLite gives anyway.
        snapshot = {} if self.is_sqlite else {"isolation_level": "REPEATABLE READ"}
        self._reader = self.engine.execution_options(**snapshot)

    def __str__(self) -> str:
        return self.url.set(query={}).render_as_string(hide_password=True)

    @contextmanager
    def read(self) -> Iterator[Session]:
        with Session(self._reader) as session:
            yield session

    @contextmanager
    def write(self) -> Iterator[Transaction]:
        """Rows stay readable after it has committed."""
        with Transaction(self._writer, expire_on_commit=False) as session, session.begin():
            if self.is_sqlite:
                session.connection()
                session.now = time.time()
            else:
                session.now = float(session.execute(_LOCK).scalar_one())
            yield session

    def now(self, session: Session) -> float:
        return time.time() if self.is_sqlite else float(session.execute(_CLOCK).scalar_one())

    def close(self) -> None:
        self.engine.dispose()


def _url(settings: Settings) -> URL:
    if settings.database_url is None:
        return URL.create("sqlite", database=str(settings.sqlite_path))
    try:
        url = make_url(settings.database_url.get_secret_value())
    except (exc.ArgumentError, ValueError):
        url = URL.create("unreadable")
    if url.get_backend_name() in {"postgres", "postgresql"}:
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite" or url.database in {None, "", ":memory:"}:
        raise SetupError("NANORING_DATABASE_URL must be postgresql://… or sqlite:///FILE.")
    return url


def _sqlite_engine(url: URL) -> Engine:
    engine = create_engine(
        url, connect_args={"timeout": 20}, pool_size=16, max_overflow=32, hide_parameters=True
    )
    journal = "DELETE" if _is_on_network(Path(url.database or "")) else "WAL"

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        connection.isolation_level = None  # the driver would begin transactions too late
        for pragma in (f"journal_mode={journal}", "synchronous=FULL", "foreign_keys=ON"):
            connection.execute(f"PRAGMA {pragma}")

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        writes = connection.get_execution_options().get("nanoring_writes")
        connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")

    return engine


def _is_on_network(path: Path) -> bool:
    """A write-ahead log needs shared memory, which network file systems do not give."""
    place = path.resolve()
    mounts = [m for m in psutil.disk_partitions(all=True) if place.is_relative_to(m.mountpoint)]
    nearest = max(reversed(mounts), key=lambda mount: len(mount.mountpoint), default=None)
    return nearest is not None and nearest.fstype.startswith(_NETWORK_FILE_SYSTEMS)


def _postgresql_engine(url: URL) -> Engine:
    # A process that freezes while it holds the lock is cut off, so that the others go on.
    options = f"{url.query.get('options', '')} -c idle_in_transaction_session_timeout=10s"
    try:
        return create_engine(
            url,
            connect_args={"connect_timeout": 5, "tcp_user_timeout": 15_000, "options": options},
            pool_pre_ping=True,
            pool_size=8,
            max_overflow=8,
            hide_parameters=True,
        )
    except ImportError:
        raise SetupError("PostgreSQL needs the extra: pip install '.[postgres]'.") from None
