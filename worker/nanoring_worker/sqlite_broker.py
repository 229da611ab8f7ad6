"""Kombu's SQLAlchemy transport on a SQLite file, for a machine that has no Valkey or Redis.

Unlike Kombu's own, it deletes a message as it delivers it, and costs almost nothing while idle.
"""

import json
import sqlite3
from contextlib import closing, suppress
from functools import partial
from queue import Empty
from typing import Any
from urllib.parse import unquote

from kombu.transport import sqlalchemy as base
from kombu.transport.sqlalchemy.models import metadata
from sqlalchemy import Engine, NullPool, create_engine, exc

_POLL_SECONDS = 0.02
_NEXT = (
    "SELECT min(m.id) FROM kombu_message AS m JOIN kombu_queue AS q ON q.id = m.queue_id "
    "WHERE q.name = ?"
)
_TAKE = f"DELETE FROM kombu_message WHERE id = ({_NEXT}) RETURNING payload"


def _connect(url: str) -> sqlite3.Connection:
    """For one operation, so that none crosses a fork or outlives the file. Nothing in the file is
    worth a wait for the disk."""
    connection = sqlite3.connect(
        unquote(url.removeprefix("sqlite:///")), 1, check_same_thread=False
    )
    connection.execute("PRAGMA synchronous=OFF")
    return connection


def _create_tables(engine: Engine) -> None:
    with engine.begin() as connection:
        connection.exec_driver_sql("BEGIN IMMEDIATE")  # all parts of a service start at once
        metadata.create_all(connection)


class Channel(base.Channel):
    connection: Any
    session: Any

    def _engine_from_config(self) -> Engine:
        connect = partial(_connect, self.connection.client.hostname)
        engine = create_engine("sqlite://", creator=connect, poolclass=NullPool)
        _create_tables(engine)
        return engine

    def _get_or_create(self, queue: str) -> Any:
        find = super()._get_or_create  # type: ignore[misc]
        try:
            return find(queue)
        except exc.DBAPIError:  # another process has just made the queue, or the file is new
            self.session.rollback()
            _create_tables(self.session.bind)
            return find(queue)

    def _size(self, queue: str) -> int:
        with self.session:
            return int(super()._size(queue))

    def _get(self, queue: str, timeout: float | None = None) -> Any:
        url = self.connection.client.hostname
        # The file is locked, or it is being made anew. Either way the next poll tries again.
        with suppress(sqlite3.OperationalError), closing(_connect(url)) as connection, connection:
            if connection.execute(_NEXT, [queue]).fetchall() != [(None,)]:  # takes no write lock
                for (payload,) in connection.execute(_TAKE, [queue]).fetchall():
                    return json.loads(payload)
        raise Empty


class Transport(base.Transport):
    """It polls from the worker's event loop. Without one, Celery would run a pool that a killed
    child can block for ever, and acknowledge messages up to 2 s late."""

    Channel = Channel
    implements = base.Transport.implements.extend(asynchronous=True)
    cycle: Any
    _timer: Any = None

    def register_with_event_loop(self, connection: Any, loop: Any) -> None:
        self._timer = self._timer or loop.call_repeatedly(_POLL_SECONDS, self._poll)

    def close_connection(self, connection: Any) -> None:
        if self._timer:
            self._timer.cancel()
        super().close_connection(connection)

    def _poll(self) -> None:
        with suppress(Empty):
            while True:
                self.cycle.get(self._deliver)
