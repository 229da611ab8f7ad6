"""Takes a service's database away for a while."""

import socket
import sqlite3
import threading
from contextlib import closing, contextmanager, suppress

from sqlalchemy import make_url


class Relay:
    """Passes connections on to PostgreSQL, until it is cut."""

    def __init__(self, url):
        url = make_url(url)
        self._target = (url.host, url.port or 5432)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._open, self._is_cut = [], False
        own = url.set(host="127.0.0.1", port=self._listener.getsockname()[1])
        self.url = own.render_as_string(hide_password=False)
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        for each in (self._listener, *self._open):
            _shut(each)

    @contextmanager
    def cut(self):
        self._is_cut = True
        while self._open:
            _shut(self._open.pop())
        try:
            yield
        finally:
            self._is_cut = False

    def _accept(self):
        with suppress(OSError):
            while near := self._listener.accept()[0]:
                if self._is_cut:
                    _shut(near)
                    continue
                far = socket.create_connection(self._target)
                self._open += [near, far]
                for pair in ((near, far), (far, near)):
                    pair[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=_pass_on, args=pair, daemon=True).start()


def _pass_on(source, sink):
    with suppress(OSError):
        while data := source.recv(65536):
            sink.sendall(data)
    _shut(sink)


def _shut(connection):
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
    connection.close()


@contextmanager
def locked(path, patience=30):
    """SQLite has no server to lose, but another process can hold its lock."""
    with closing(sqlite3.connect(path, timeout=patience, isolation_level=None)) as connection:
        connection.execute("BEGIN IMMEDIATE")
        yield
