"""One attempt at a lease: search, compute its chunks or reduce its job, and hand in the outcome."""

import logging
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

from nanoring_engine.base.errors import NanoringError
from nanoring_engine.devices import Device
from nanoring_engine.ensembles.chunks import compute_chunks
from nanoring_storage.constants import REDUCTION
from nanoring_storage.errors import NotFoundError
from nanoring_storage.ledger.database import UNAVAILABLE
from nanoring_storage.ledger.tasks import Lease, LeaseLostError
from nanoring_storage.storage import Storage
from nanoring_storage.store.folders import DamagedChunkError
from nanoring_worker.reduction import Reduction
from nanoring_worker.search import Search

log = logging.getLogger("nanoring.worker")
T = TypeVar("T")


class StoppingError(Exception):
    """The worker has been told to stop."""


class Attempt:
    def __init__(
        self, storage: Storage, lease: Lease, device: Device, is_stopping: Callable[[], bool]
    ) -> None:
        self.lease = lease
        self.is_lost = False  # set by the thread that renews the lease
        self.has_crashed = False  # on an error that nanoring did not foresee
        self._storage, self._tasks, self._device = storage, storage.tasks, device
        self._is_stopping = is_stopping
        self._folder = storage.results.folder(lease.job.id)

    def run(self) -> None:
        try:
            if self.lease.job.stage:
                Search(
                    self._storage, self.lease, self._device, self._check_cancel, self._with_retries
                ).run()
            elif self.lease.is_reduction:
                Reduction(self._storage, self.lease, self._check_cancel, self._with_retries).run()
            else:
                self._compute()
            return
        except (LeaseLostError, NotFoundError):
            log.info("job=%s is no longer this worker's", self.lease.job.id)
            report: Callable[[], None] = lambda: None  # noqa: E731
        except StoppingError:
            report = partial(self._tasks.release, self.lease)
        except Exception as error:
            damaged = [error.chunk] if isinstance(error, DamagedChunkError) else []
            report = partial(self._tasks.fail, self.lease, self._explain(error), damaged)
        with suppress(LeaseLostError, StoppingError):
            self._with_retries(report)
            self._with_retries(self._clean_up)

    def _check_cancel(self) -> None:
        if self.is_lost:
            raise LeaseLostError
        if self._is_stopping():
            raise StoppingError

    def _with_retries(self, action: Callable[[], T]) -> T:
        """Wait out a database that is away, rather than throw finished work away."""
        while True:
            try:
                return action()
            except UNAVAILABLE:
                if self._is_stopping():
                    raise StoppingError from None
                time.sleep(0.5)

    def _compute(self) -> None:
        job, chunks, token = self.lease.job, self.lease.chunks, self.lease.token
        plan = self._with_retries(partial(self._storage.results.ensemble_plan, job.id))
        started = time.perf_counter()
        realizations, head = list(map(job.realizations, chunks)), self._folder.read_head(chunks[0])
        results = compute_chunks(plan, realizations, self._device, self._check_cancel, head)
        for chunk, reduced in zip(chunks, results, strict=True):
            self._folder.write_chunk(chunk, token, reduced)
            seconds, started = time.perf_counter() - started, time.perf_counter()
            self._with_retries(partial(self._tasks.finish_chunk, self.lease, chunk, seconds))
            log.info("job=%s chunk=%d done in %.2f s", job.id, chunk, seconds)

    def _clean_up(self) -> None:
        """Remove this attempt's files. The ledger is asked first, because a commit whose answer was
        lost may have made some of them count."""
        job, tokens = self._tasks.finished_chunks(self.lease.job.id)
        if job is None or job.state == "succeeded":
            shutil.rmtree(self._folder.work if job else self._folder.path, ignore_errors=True)
            return
        counted = tokens | {REDUCTION: job.merged_token}
        for chunk in self.lease.chunks:
            if counted.get(chunk) != self.lease.token:
                with suppress(OSError):
                    self._folder.discard(chunk, self.lease.token)

    def _explain(self, error: Exception) -> str:
        if isinstance(error, NanoringError):
            return str(error)
        if isinstance(error, OSError):
            return (
                f"The store cannot be written or read: {error.strerror}. Free space or mend the "
                "store, then retry, which keeps the finished chunks."
            )
        if isinstance(error, MemoryError):
            return "The worker ran out of memory. Store fewer times or variables."
        self.has_crashed = True
        log.error("job=%s met an unforeseen error", self.lease.job.id, exc_info=error)
        return (
            f"{self._device.name} met an unforeseen {type(error).__name__}. The worker's log has "
            "the details, under this job's id."
        )
