"""A worker process's main loop: it takes work while any is due, and sends heartbeats."""

import logging
import os
import secrets
import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from nanoring_engine.devices import open_device
from nanoring_storage.errors import SetupError
from nanoring_storage.ledger.database import UNAVAILABLE
from nanoring_storage.ledger.leases import Lease
from nanoring_storage.ledger.schema import Worker
from nanoring_storage.storage import Storage
from nanoring_worker.broker import KINDS, Notifier
from nanoring_worker.pipeline import Pipeline

log = logging.getLogger("nanoring.worker")

_MOST_UNANSWERED = 10  # notifications, one a second


class WorkerLoop:
    def __init__(
        self,
        storage: Storage,
        notifier: Notifier,
        kind: str,
        device_name: str,
        is_stopping: Callable[[], bool],
    ) -> None:
        self._storage, self._notifier = storage, notifier
        self._kind, self._is_stopping = kind, is_stopping
        host, pid = socket.gethostname(), os.getpid()
        worker_id = f"{host}-{pid}-{secrets.token_hex(2)}"
        self._row = Worker(id=worker_id, host=host, pid=pid, kind=kind, device=device_name)
        self._pipeline: Pipeline | None = None  # made with the first work, which opens the device
        self._is_stopped = False
        self._thread, self._working = ThreadPoolExecutor(1, "work"), threading.Lock()
        self._unanswered = 0  # notifications in a row

    def start(self) -> None:
        lease = self._storage.settings.lease_seconds
        # Renewal is also how a worker learns of a cancel, so it comes at least once a second.
        for action, period in (
            (self._renew, min(1, lease / 4)),
            (self._heartbeat, lease / 4),
            (self._poll, 1),
            (self._storage.delete_pending, lease / 2),
        ):
            threading.Thread(target=self._repeat, args=(action, period), daemon=True).start()

    def stop(self) -> None:
        """Returns once its work has been handed back."""
        self._is_stopped = True
        self._thread.shutdown()
        self._leave()

    def work(self) -> None:
        """Answer a notification.

        SIGTERM raises `SystemExit` in the main thread, wherever that is. So the work has a thread
        of its own, which can still hand it back.
        """
        self._thread.submit(self._work).result()

    def _work(self) -> None:
        with self._working:
            self._unanswered = 0
            self._pipeline = self._pipeline or Pipeline(
                self._storage,
                self._row.id,
                open_device(self._kind),
                lambda: self._is_stopped or self._is_stopping(),
                self._wake_others,
            )
            try:
                self._pipeline.work()
            except SetupError as error:
                log.error("This worker takes no more work. %s", error)
                self._is_stopped = True
                self._leave()

    def _leave(self) -> None:
        with suppress(*UNAVAILABLE):
            self._storage.workers.remove(self._row.id)

    def _wake_others(self, lease: Lease) -> None:
        if lease.job.due:
            self._notifier.notify(KINDS if lease.job.device == "any" else [self._kind])

    def _renew(self) -> None:
        if self._pipeline:
            self._pipeline.renew()

    def _heartbeat(self) -> None:
        self._storage.workers.heartbeat(self._row)

    def _poll(self) -> None:
        """Make up for a notification that was lost or never sent, and for an expired lease."""
        if self._working.locked() or not self._storage.leases.is_work_due(self._kind):
            self._unanswered = 0
        elif self._unanswered < _MOST_UNANSWERED:
            self._unanswered += 1
            self._notifier.notify([self._kind])
        else:
            log.warning(
                "No notification has come for %d s, so work starts without one.", _MOST_UNANSWERED
            )
            self.work()

    def _repeat(self, action: Callable[[], None], period: float) -> None:
        is_failing = False
        while not self._is_stopped:
            try:
                action()
                is_failing = False
            except Exception as error:  # the thread must outlive any outage
                if not is_failing:
                    log.warning("%s failed: %s", action.__name__, str(error).partition("\n")[0])
                is_failing = True
            time.sleep(period)
