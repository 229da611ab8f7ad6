"""Celery's part: waking workers.

A message names no work. It is a notification that tells one worker to ask the ledger what is due.
So the choice of work is made at the last moment, a message that comes twice does no harm, and a
broker that loses everything loses nothing.
"""

import logging
import ssl
import threading
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from celery import Celery
from kombu import Queue

from nanoring_storage.errors import SetupError
from nanoring_storage.settings import Settings

log = logging.getLogger("nanoring.broker")

TASK = "nanoring.work"
KINDS = ("cpu", "cuda")
# A worker that finds more work due notifies again, so two in a queue wake any number of workers.
_QUEUED = 2
_SQLITE, _SQLITE_TRANSPORT = "sqlite:///", "nanoring_worker.sqlite_broker:Transport"
_TRUST = " The URL must name the certificate's host, and NANORING_BROKER_CA_FILE its signer."


def queue_name(installation: str, kind: str) -> str:
    """Installations may share a broker."""
    return f"nanoring.{installation}.{kind}"


def make_app(settings: Settings) -> "Celery[Any]":
    url = settings.broker
    if not url.startswith(("redis://", "rediss://", "redis+socket://", _SQLITE)):
        raise SetupError(
            "NANORING_BROKER_URL must be redis://, rediss://, redis+socket:// or sqlite:///FILE."
        )
    if url.startswith("rediss://"):
        url = _verified(url, settings.broker_ca_file)
    app: Celery[Any] = Celery("nanoring", set_as_current=False)
    app.conf.update(
        broker_read_url=url,
        broker_write_url=url,
        broker_transport=_SQLITE_TRANSPORT if url.startswith(_SQLITE) else None,
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        broker_transport_options={
            "socket_timeout": 10,
            "socket_connect_timeout": 3,
            "max_retries": 0,
            # Acknowledge within the worker. One that failed at the broker would keep its place in
            # the prefetch window, and the worker would never take another notification.
            "ack_emulation": False,
        },
        task_ignore_result=True,
        # With these a busy worker holds no notification that an idle one could use.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_enable_prefetch_count_reduction=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        worker_redirect_stdouts=False,
        worker_proc_alive_timeout=60,
    )
    return app


def _verified(url: str, ca_file: Path | None) -> str:
    """Left alone, Kombu accepts any certificate. What the URL says itself comes first."""
    parts = urlsplit(url)
    options = {"ssl_cert_reqs": "required"} | dict(parse_qsl(parts.query))
    if options["ssl_cert_reqs"] not in {"required", "CERT_REQUIRED", "none", "CERT_NONE"}:
        raise SetupError("In NANORING_BROKER_URL, ssl_cert_reqs must be required or none.")
    is_verified = options["ssl_cert_reqs"].lower().endswith("required")
    options.setdefault("ssl_check_hostname", str(is_verified))
    if ca_file:
        try:
            ssl.create_default_context(cafile=ca_file.expanduser())
        except OSError as error:
            raise SetupError(
                f"NANORING_BROKER_CA_FILE: {ca_file} gives no certificate ({error.strerror}). "
                "Name a PEM file."
            ) from None
        options.setdefault("ssl_ca_certs", str(ca_file.expanduser()))
    return parts._replace(query=urlencode(options)).geturl()


def ping(settings: Settings) -> str:
    """The broker's address without its password. Raises `SetupError` if it does not answer."""
    with make_app(settings) as app, app.connection_for_write() as connection:
        is_file = settings.broker.startswith(_SQLITE)
        address = settings.broker if is_file else connection.as_uri()
        try:
            connection.ensure_connection(max_retries=0)
            if is_file:  # which connecting does not touch
                Queue(TASK)(connection.default_channel).declare()
        except Exception as error:  # Kombu wraps only some of the driver's errors
            cause = str(error).partition("\n")[0]
            remedy = _TRUST if "CERTIFICATE_VERIFY_FAILED" in cause else ""
            raise SetupError(f"Cannot use the broker {address}: {cause}{remedy}") from None
        return address


class Notifier:
    """Wakes workers from a thread of its own, so that a broker that is away holds nobody up.

    A notification may be lost: an idle worker sends another whenever it sees work due.
    """

    def __init__(self, app: "Celery[Any]", installation: str) -> None:
        self._app, self._installation = app, installation
        self._wanted: set[str] = set()
        self._changed = threading.Condition()
        self._is_closed = self._is_failing = False
        self._thread = threading.Thread(target=self._run, name="notifier", daemon=True)
        self._thread.start()

    def notify(self, kinds: Iterable[str] = KINDS) -> None:
        with self._changed:
            self._wanted.update(kinds)
            self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify()

    def _run(self) -> None:
        connection = None
        while kinds := self._next_kinds():
            for _ in range(2):  # a connection that the broker has dropped fails once
                try:
                    connection = connection or self._app.connection_for_write()
                    self._send(connection, kinds)
                    self._is_failing = False
                    break
                except Exception as error:  # Kombu wraps only some of the driver's errors
                    fault = str(error)
                    if connection:
                        connection.collect()
                    connection = None
            else:
                if not self._is_failing:
                    log.warning("The broker is away, so work starts late: %s", fault)
                self._is_failing = True

    def _next_kinds(self) -> list[str]:
        with self._changed:
            self._changed.wait_for(lambda: self._wanted or self._is_closed)
            kinds, self._wanted = sorted(self._wanted), set()
            return [] if self._is_closed else kinds

    def _send(self, connection: Any, kinds: list[str]) -> None:
        for kind in kinds:
            queue = queue_name(self._installation, kind)
            waiting = connection.default_channel.queue_declare(queue).message_count
            for _ in range(_QUEUED - waiting):
                self._app.send_task(TASK, queue=queue, connection=connection, retry=False)
