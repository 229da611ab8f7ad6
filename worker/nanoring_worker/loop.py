"""A worker process's main loop: it takes work while any is due, and sends heartbeats."""

import logging
import os
import secrets
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

from nanoring_engine.devices import Device, open_device
from nanoring_storage.errors import SetupError
from nanoring_storage.ledger.database import UNAVAILABLE
from nanoring_storage.ledger.schema import Job, Worker
from nanoring_storage.storage import Storage
from nanoring_worker.attempt import Attempt
from nanoring_worker.broker import KINDS, Notifier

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
        self._attempt: Attempt | None = None
        self._is_stopped = False
        self._working = threading.Lock()
        self._unanswered = 0  # notifications in a row

    @cached_property
    def _device(self) -> Device:
        return open_device(self._kind)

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
        self._is_stopped = True
        with suppress(*UNAVAILABLE):
            self._storage.workers.remove(self._row.id)

    def work(self) -> None:
        """Answer a notification."""
        with self._working:
            self._unanswered = 0
            self._work_while_due()

    def _work_while_due(self) -> None:
        tasks, device = self._storage.tasks, self._device
        with suppress(*UNAVAILABLE):  # `_poll` notifies once the database is back
            while not (self._is_stopped or self._is_stopping()) and tasks.is_work_due(self._kind):
                try:
                    lease = tasks.claim(self._row.id, self._kind, self._chunks_at_once)
                except SetupError as error:
                    log.error("This worker takes no more work. %s", error)
                    self.stop()
                    return
                if lease is None:
                    return
                if lease.job.due:
                    self._notifier.notify(KINDS if lease.job.device == "any" else [self._kind])
                self._attempt = attempt = Attempt(self._storage, lease, device, self._is_stopping)
                try:
                    attempt.run()
                finally:
                    self._attempt = None
                if attempt.has_crashed and device.kind == "cuda":
                    os._exit(1)  # a CUDA error sticks to its process, and Celery starts another

    def _chunks_at_once(self, job: Job) -> int:
        return max(1, self._device.batch_size(job.bytes_each, job.seconds_each) // job.chunk_size)

    def _renew(self) -> None:
        if (attempt := self._attempt) and not self._storage.tasks.renew(attempt.lease):
            attempt.is_lost = True

    def _heartbeat(self) -> None:
        self._storage.workers.heartbeat(self._row)

    def _poll(self) -> None:
        """Make up for a notification that was lost or never sent, and for an expired lease."""
        if self._working.locked() or not self._storage.tasks.is_work_due(self._kind):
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
