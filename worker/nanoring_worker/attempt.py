"""One attempt at a lease: search, compute its chunks or reduce its job, and hand in the outcome."""

import logging
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import TypeVar

from nanoring_engine.base.errors import NanoringError
from nanoring_engine.devices import Device
from nanoring_engine.ensembles.chunks import Reduced, compute_chunks
from nanoring_storage.errors import NotFoundError
from nanoring_storage.ledger.database import UNAVAILABLE
from nanoring_storage.ledger.leases import Lease
from nanoring_storage.ledger.tasks import LeaseLostError
from nanoring_storage.storage import Storage
from nanoring_storage.store.folders import DamagedChunkError
from nanoring_worker.keeper import GivingWayError, StateKeeper, StoppingError
from nanoring_worker.pace import Pace
from nanoring_worker.reduction import Reduction
from nanoring_worker.search import Search

log = logging.getLogger("nanoring.worker")
T = TypeVar("T")


class Attempt:
    """`prepare`, `run` and `hand_in` come in this order, and may each have their own thread. Only
    `run` uses the device. The first error is kept, and `hand_in` reports it."""

    def __init__(
        self,
        storage: Storage,
        lease: Lease,
        device: Device,
        pace: Pace,
        is_stopping: Callable[[], bool],
    ) -> None:
        self.lease = lease
        self.is_lost = False  # set by the thread that renews the lease
        self.has_crashed = False  # on an error that nanoring did not foresee
        self._storage, self._tasks, self._device = storage, storage.tasks, device
        self._pace, self._is_stopping = pace, is_stopping
        self._folder = storage.results.folder(lease.job.id)
        self._keeper = StateKeeper(storage, lease, device, is_stopping)
        self._computed: list[Reduced] = []
        self._seconds = 0.0  # that those took
        self._report: Callable[[], None] | None = None  # of an error, to the ledger

    def prepare(self) -> None:
        with self._keeping_error():
            self._with_retries(partial(self._storage.results.plan, self.lease.job.id))

    def run(self) -> None:
        if self._report:
            return
        with self._keeping_error():
            self._check_cancel()
            self._keeper.begin()
            if self.lease.job.stage:
                Search(
                    self._storage,
                    self.lease,
                    self._device,
                    self._keeper,
                    self._check_cancel,
                    self._with_retries,
                ).run()
            elif self.lease.is_reduction:
                Reduction(self._storage, self.lease, self._check_cancel, self._with_retries).run()
            else:
                self._compute()

    def hand_in(self) -> None:
        """Even after an error, the chunks before it are kept."""
        if self._computed and not self.is_lost:
            with self._keeping_error():
                self._store()
        if self._report:
            with suppress(StoppingError):
                with suppress(LeaseLostError, NotFoundError):
                    self._with_retries(self._report)
                self._with_retries(self._clean_up)

    @contextmanager
    def _keeping_error(self) -> Iterator[None]:
        try:
            yield
            return
        except (LeaseLostError, NotFoundError):
            log.info("job=%s is no longer this worker's", self.lease.job.id)
            self.is_lost = True
            report: Callable[[], None] = lambda: None  # noqa: E731
        except (StoppingError, GivingWayError):
            report = partial(self._tasks.release, self.lease)
        except Exception as error:
            damaged = error.chunk if isinstance(error, DamagedChunkError) else None
            report = partial(self._tasks.fail, self.lease, self._explain(error), damaged)
        self._report = self._report or report

    def _check_cancel(self) -> None:
        if self.is_lost:
            raise LeaseLostError
        if self._is_stopping() and self._keeper.may_stop():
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
        job, chunks = self.lease.job, self.lease.chunks
        plan = self._with_retries(partial(self._storage.results.ensemble_plan, job.id))
        started = time.perf_counter()
        realizations, head = list(map(job.realizations, chunks)), self._folder.read_head(chunks[0])
        for reduced in compute_chunks(
            plan, realizations, self._device, self._check_cancel, head, self._keeper
        ):
            self._computed.append(reduced)
            self._seconds = time.perf_counter() - started
        if (
            head is None and not self._keeper.has_resumed
        ):  # which would make the worker look faster than it is
            self._pace.measure(plan, self._device, len(chunks), self._seconds)

    def _store(self) -> None:
        lease, count = self.lease, len(self._computed)
        self._folder.write_batch(lease.chunks[0], lease.token, self._computed)
        self._with_retries(
            partial(
                self._tasks.finish_chunks,
                lease,
                count,
                self._seconds,
                self._keeper.reported_seconds,
            )
        )
        if count == len(lease.chunks):
            self._keeper.clean_up()
        for chunk in lease.chunks[:count]:
            log.info("job=%s chunk=%d done in %.2f s", lease.job.id, chunk, self._seconds / count)

    def _clean_up(self) -> None:
        """Remove this attempt's files. The ledger is asked first, because a commit whose answer was
        lost may have made them count."""
        job, batches = self._tasks.finished(self.lease.job.id, merged_too=True)
        if self._storage.holds.is_held("any"):  # a backup may still need them
            return
        if job is None or job.state == "succeeded":
            shutil.rmtree(self._folder.work if job else self._folder.path, ignore_errors=True)
            return
        counted = [job.merged_token] if self.lease.is_reduction else [b.token for b in batches]
        if self.lease.token not in counted:
            with suppress(OSError):
                self._folder.discard(self.lease.chunks[0], self.lease.token)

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
