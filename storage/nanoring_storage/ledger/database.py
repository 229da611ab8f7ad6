"""Connections and transactions, on SQLite or PostgreSQL.

A job, its parts, its source and its quota all have one owner. So a writer locks that user's row,
and no other user's: it cannot deadlock, and holds up nobody else. SQLite has one lock for all its
writers. Readers never wait.
"""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import psutil
from sqlalchemy import (
    URL,
    ColumnElement,
    Connection,
    Double,
    Engine,
    Executable,
    TextClause,
    create_engine,
    event,
    exc,
    make_url,
    select,
    text,
)
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.orm import Session
from sqlalchemy.sql.compiler import SQLCompiler

from nanoring_storage.errors import SetupError, no_such_user
from nanoring_storage.settings import Settings

# The database cannot be reached or is busy, and trying again may help.
UNAVAILABLE = (exc.OperationalError, exc.InterfaceError, exc.InternalError, exc.TimeoutError)

_NETWORK_FILE_SYSTEMS = ("nfs", "cifs", "smb", "lustre", "gpfs", "beegfs", "ceph", "fuse", "afs")
_CLOCK = "date_part('epoch', clock_timestamp())"
# A process that freezes while it holds a lock is cut off, so that the others go on.
_CUT_OFF = "set_config('idle_in_transaction_session_timeout', '10s', true)"
_NO_FLUSH = "set_config('synchronous_commit', 'off', true)"
_LOCK_INSTALLATION = text(
    f"SELECT {_CLOCK}, {_CUT_OFF} FROM pg_advisory_xact_lock(7953753264867339879)"
)


class _Now(ColumnElement[float]):
    type, inherit_cache = Double(), True
    _traverse_internals = []  # nothing varies, so its statements can be cached


@compiles(_Now)
def _now(_: _Now, compiler: SQLCompiler, **__: Any) -> str:
    return "(SELECT now())" if compiler.dialect.name == "sqlite" else f"(SELECT {_CLOCK})"


NOW = _Now()  # in a statement: the seconds since 1970 by the database's clock


class Transaction(Session):
    now: float  # the time at which it got its lock


class Database:
    def __init__(self, settings: Settings, is_worker: bool = False) -> None:
        """A worker's threads share one connection to PostgreSQL, because workers are many."""
        self.url = _url(settings)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self.engine = (
            _sqlite_engine(self.url) if self.is_sqlite else _postgresql_engine(self.url, is_worker)
        )
        self._writer = self.engine.execution_options(nanoring_writes=True)
        # One snapshot for all of a reader's queries, as SQLite gives anyway.
        snapshot = {} if self.is_sqlite else {"isolation_level": "REPEATABLE READ"}
        self._reader = self.engine.execution_options(**snapshot)
        autocommit = {} if self.is_sqlite else {"isolation_level": "AUTOCOMMIT"}
        self._alone = self._writer.execution_options(**autocommit)

    def __str__(self) -> str:
        return self.url.set(query={}).render_as_string(hide_password=True)

    @contextmanager
    def read(self) -> Iterator[Session]:
        with Session(self._reader) as session:
            yield session

    @contextmanager
    def transaction(self) -> Iterator[Transaction]:
        """One that takes its lock later. Rows stay readable after it has committed."""
        with Transaction(self._writer, expire_on_commit=False) as session, session.begin():
            if self.is_sqlite:
                session.connection()
                session.now = time.time()
            yield session

    @contextmanager
    def write(self, may_pause: bool = False) -> Iterator[Transaction]:
        """For what belongs to no user: the schema, the facts and the accounts. One that may pause
        is not taken for frozen."""
        with self.transaction() as session:
            if not self.is_sqlite:
                session.now = session.execute(_LOCK_INSTALLATION).scalar_one()
                if may_pause:
                    session.execute(text("SET LOCAL idle_in_transaction_session_timeout = 0"))
            yield session

    @contextmanager
    def write_for(self, user: str) -> Iterator[Transaction]:
        """For the user's jobs, with their parts and tasks."""
        with self.transaction() as session:
            self.lock_one(session, [user])
            yield session

    def lock_one(self, session: Transaction, users: Sequence[str], is_durable: bool = True) -> str:
        """Lock the first of the users that is free, or else wait for the very first. The commit of
        a transaction that need not be durable does not wait for the disk."""
        if self.is_sqlite:
            return users[0]
        row, execute = None, session.connection().execute
        if len(users) > 1:
            row = execute(_lock_user(True, is_durable), {"users": list(users)}).first()
        row = row or execute(_lock_user(False, is_durable), {"users": [users[0]]}).first()
        if row is None:
            raise no_such_user()
        session.now = row.now
        return str(row.name)

    def execute(self, statement: Executable, values: Mapping[str, Any] | None = None) -> int:
        """A change that needs no user's lock. PostgreSQL commits it in the same round trip, so a
        process that freezes holds no row. Returns the number of rows changed."""
        with self._alone.begin() as connection:
            return connection.execute(statement, values).rowcount

    def now(self, session: Session) -> float:
        return time.time() if self.is_sqlite else session.execute(select(NOW)).scalar_one()

    def close(self) -> None:
        self.engine.dispose()


@cache
def _lock_user(skips: bool, is_durable: bool) -> TextClause:
    """The outer query reads the clock after the inner one has got the lock."""
    return text(
        f"SELECT name, {_CLOCK} AS now, {_CUT_OFF}{'' if is_durable else ', ' + _NO_FLUSH} FROM ("
        "SELECT name FROM users WHERE name = ANY(CAST(:users AS text[])) "
        "ORDER BY array_position(CAST(:users AS text[]), name) LIMIT 1 "
        f"FOR NO KEY UPDATE{' SKIP LOCKED' if skips else ''}) AS locked"
    )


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
        connection.create_function("now", 0, time.time)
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


def _postgresql_engine(url: URL, is_worker: bool) -> Engine:
    try:
        engine = create_engine(
            url,
            connect_args={"connect_timeout": 5, "tcp_user_timeout": 15_000},
            pool_pre_ping=True,
            pool_size=1 if is_worker else 8,
            max_overflow=0 if is_worker else 8,
            hide_parameters=True,
        )
    except ImportError:
        raise SetupError("PostgreSQL needs the extra: pip install '.[postgres]'.") from None

    @event.listens_for(engine, "connect", insert=True)
    def configure(connection: Any, _: object) -> None:
        # PgBouncer makes up a process id. Behind it each transaction may meet another backend,
        # which would not know a prepared statement.
        (backend,) = connection.execute("SELECT pg_backend_pid()").fetchone()
        connection.rollback()
        if backend != connection.info.backend_pid:
            connection.prepare_threshold = None

    return engine
