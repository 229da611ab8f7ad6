"""Takes lease after lease while work is due.

A core does one thing at a time. A GPU should not wait for the host, so while it computes, other
threads store the last batch, merge, and lease the next batch and make its plan.
"""

import os
import threading
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from functools import lru_cache

from nanoring_engine.devices import Device
from nanoring_engine.ensembles.chunks import one_thread
from nanoring_storage.ledger.database import UNAVAILABLE
from nanoring_storage.ledger.leases import Lease
from nanoring_storage.storage import Storage
from nanoring_worker.attempt import Attempt
from nanoring_worker.pace import Pace

_MOST_BEHIND = 2  # attempts that other threads have yet to end
_AHEAD_AFTER = 0.8  # of a batch's expected time. So late, a job that has just come is still next.
_LOOK_SECONDS = 0.1


class Pipeline:
    def __init__(
        self,
        storage: Storage,
        worker_id: str,
        device: Device,
        is_stopping: Callable[[], bool],
        on_lease: Callable[[Lease], None],
    ) -> None:
        self._storage, self._worker_id, self._device = storage, worker_id, device
        self._is_stopping, self._on_lease = is_stopping, on_lease
        self._pace_of: Callable[[str], Pace] = lru_cache(maxsize=256)(lambda job_id: Pace())
        self._threads = ThreadPoolExecutor(_MOST_BEHIND + 1, "pipeline")
        self._behind: set[Future[None]] = set()
        self._open: set[Attempt] = set()
        self._is_broken = False

    def renew(self) -> None:
        for attempt in self._open.copy():
            if not self._storage.tasks.renew(attempt.lease):
                attempt.is_lost = True

    def work(self) -> None:
        """Raises `SetupError` if the service has another version."""
        ahead = None
        with one_thread():  # throughout, because the limit is the process's and not a thread's
            try:
                while True:
                    self._catch_up(_MOST_BEHIND)
                    if attempt := ahead or self._claim():
                        ahead = self._run(attempt)
                    elif self._behind:  # which may call for a reduction
                        wait(self._behind, _LOOK_SECONDS, FIRST_COMPLETED)
                    else:
                        break
            finally:
                self._catch_up(0)
        if self._is_broken:
            os._exit(1)  # a CUDA error sticks to its process, and Celery starts another

    def _claim(self) -> Attempt | None:
        if self._must_stop():
            return None
        try:
            lease = self._storage.leases.claim(
                self._worker_id, self._device.kind, lambda job: self._pace_of(job.id).offer
            )
        except UNAVAILABLE:  # the worker's poll notifies once the database is back
            return None
        if lease is None:
            return None
        pace = self._pace_of(lease.job.id)
        self._open.add(
            attempt := Attempt(self._storage, lease, self._device, pace, self._must_stop)
        )
        self._on_lease(lease)
        attempt.prepare()
        return attempt

    def _run(self, attempt: Attempt) -> Attempt | None:
        """Returns the next attempt, if that was leased meanwhile."""
        lease = attempt.lease
        if lease.losses:  # it may kill this process too, and must take no other work with it
            self._catch_up(0)
        elif self._device.kind != "cpu" and not lease.job.stage:
            if lease.is_reduction:
                self._leave_behind(self._complete, attempt)
                return None
            if lease.job.due:  # or else nothing should come before the job's last reduction
                return self._overlap(attempt)
        self._complete(attempt)
        return None

    def _overlap(self, attempt: Attempt) -> Attempt | None:
        def claim_late() -> Attempt | None:
            seconds = _AHEAD_AFTER * len(attempt.lease.chunks) / rate if rate else None
            return None if has_ended.wait(seconds) else self._claim()

        has_ended, rate = threading.Event(), self._pace_of(attempt.lease.job.id).offer.rate
        ahead = self._threads.submit(claim_late)
        try:
            self._compute(attempt)
        finally:
            has_ended.set()
        self._leave_behind(self._hand_in, attempt)
        return ahead.result()

    def _complete(self, attempt: Attempt) -> None:
        self._compute(attempt)
        self._hand_in(attempt)

    def _compute(self, attempt: Attempt) -> None:
        attempt.run()
        if attempt.has_crashed and self._device.kind == "cuda":
            self._is_broken = True

    def _hand_in(self, attempt: Attempt) -> None:
        try:
            attempt.hand_in()
        finally:
            self._open.discard(attempt)

    def _leave_behind(self, action: Callable[[Attempt], None], attempt: Attempt) -> None:
        self._catch_up(_MOST_BEHIND - 1)
        self._behind.add(self._threads.submit(action, attempt))

    def _catch_up(self, most: int) -> None:
        while True:
            is_full = len(self._behind) > most
            ended, self._behind = wait(self._behind, None if is_full else 0, FIRST_COMPLETED)
            for each in ended:
                each.result()
            if len(self._behind) <= most:
                return

    def _must_stop(self) -> bool:
        return self._is_broken or self._is_stopping()
