"""The life of one worker process: it takes work while any is due, and shows that it is alive."""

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
from nanoring_storage.storage import Ledger
from nanoring_worker.attempt import Attempt
from nanoring_worker.broker import KINDS, Bell

log = logging.getLogger("nanoring.worker")

_PATIENCE = 10  # rings


class Shift:
    def __init__(
        self,
        ledger: Ledger,
        bell: Bell,
        kind: str,
        device_name: str,
        is_stopping: Callable[[], bool],
    ) -> None:
        self._ledger, self._bell, self._kind, self._is_stopping = ledger, bell, kind, is_stopping
        host, pid = socket.gethostname(), os.getpid()
        worker_id = f"{host}-{pid}-{secrets.token_hex(2)}"
        self._row = Worker(id=worker_id, host=host, pid=pid, kind=kind, device=device_name)
        self._attempt: Attempt | None = None
        self._is_over = False
        self._working = threading.Lock()
        self._unanswered = 0  # rings in a row, one a second

    @cached_property
    def _device(self) -> Device:
        return open_device(self._kind)

    def begin(self) -> None:
        lease = self._ledger.settings.lease_seconds
        # Renewal is also how a worker learns of a cancel, so it comes at least once a second.
        for duty, period in (
            (self._renew, min(1, lease / 4)),
            (self._report, lease / 4),
            (self._reconcile, 1),
            (self._ledger.clear_litter, lease / 2),
        ):
            threading.Thread(target=self._repeat, args=(duty, period), daemon=True).start()

    def end(self) -> None:
        self._is_over = True
        with suppress(*UNAVAILABLE):
            self._ledger.roster.leave(self._row.id)

    def work(self) -> None:
        """Answer a ticket."""
        with self._working:
            self._unanswered = 0
            self._work_while_due()

    def _work_while_due(self) -> None:
        tasks, device = self._ledger.tasks, self._device
        with suppress(*UNAVAILABLE):  # `_reconcile` rings once the database is back
            while not (self._is_over or self._is_stopping()) and tasks.is_work_due(self._kind):
                try:
                    lease = tasks.claim(self._row.id, self._kind, self._chunks_at_once)
                except SetupError as error:
                    log.error("This worker takes no more work. %s", error)
                    self.end()
                    return
                if lease is None:
                    return
                if lease.job.due:
                    self._bell.ring(KINDS if lease.job.device == "any" else [self._kind])
                self._attempt = attempt = Attempt(self._ledger, lease, device, self._is_stopping)
                try:
                    attempt.run()
                finally:
                    self._attempt = None
                if attempt.has_crashed and device.kind == "cuda":
                    os._exit(1)  # a CUDA error sticks to its process, and Celery starts another

    def _chunks_at_once(self, job: Job) -> int:
        return max(1, self._device.batch_size(job.bytes_each, job.seconds_each) // job.chunk_size)

    def _renew(self) -> None:
        if (attempt := self._attempt) and not self._ledger.tasks.renew(attempt.lease):
            attempt.is_lost = True

    def _report(self) -> None:
        self._ledger.roster.report(self._row)

    def _reconcile(self) -> None:
        """Make up for a ticket that was never sent or was lost, and for a lease that has lapsed."""
        if self._working.locked() or not self._ledger.tasks.is_work_due(self._kind):
            self._unanswered = 0
        elif self._unanswered < _PATIENCE:
            self._unanswered += 1
            self._bell.ring([self._kind])
        else:
            log.warning("No ticket has come for %d s, so work is taken without one.", _PATIENCE)
            self.work()

    def _repeat(self, duty: Callable[[], None], period: float) -> None:
        is_failing = False
        while not self._is_over:
            try:
                duty()
                is_failing = False
            except Exception as error:  # the thread must outlive any outage
                if not is_failing:
                    log.warning("%s failed: %s", duty.__name__, str(error).partition("\n")[0])
                is_failing = True
            time.sleep(period)
