"""Decides, while a long realization runs, when to save it and when to give way to other work."""

import hashlib
import logging
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property

from nanoring_engine import VERSION
from nanoring_engine.devices import Device
from nanoring_engine.ensembles.chunks import Reduced
from nanoring_storage.constants import TURN_SECONDS
from nanoring_storage.ledger.database import UNAVAILABLE
from nanoring_storage.ledger.leases import Lease
from nanoring_storage.ledger.tasks import Report
from nanoring_storage.storage import Storage

log = logging.getLogger("nanoring.worker")

_REPORT_SECONDS = 2  # between two, and before the first: so an ordinary chunk makes none
_GRACE_SECONDS = 3  # for which a worker that must stop waits for a step to end
_TURN_OVER_SAVE = 4  # a turn lasts at least so many times as long as saving does


class StoppingError(Exception):
    """The worker has been told to stop."""


class GivingWayError(Exception):
    """Other work's turn has come. The state is saved."""


class StateKeeper:
    def __init__(
        self, storage: Storage, lease: Lease, device: Device, is_stopping: Callable[[], bool]
    ) -> None:
        self._storage, self._lease, self._device = storage, lease, device
        self._folder, self._is_stopping = storage.results.folder(lease.job.id), is_stopping
        self._used: set[str] = set()  # keys
        self._stop_by: float | None = None
        self._save_seconds = 0.0
        self.has_resumed, self.reported_seconds = False, 0.0
        self.begin()

    def begin(self, trial: str = "", stage: str | None = None) -> None:
        """The work itself, or one trial of a search."""
        self._trial, self._stage, now = trial, stage, time.monotonic()
        if not (trial and self._used):
            self._started = self._saved_at = now
        self._reported_at, self._due_at = now, now + _REPORT_SECONDS

    def may_stop(self) -> bool:
        """Whether the worker may stop now, or should first come to where it can save."""
        self._stop_by = self._stop_by or time.monotonic() + _GRACE_SECONDS
        is_long = self.has_resumed or self.reported_seconds
        return not is_long or time.monotonic() > self._stop_by

    def is_due(self) -> bool:
        return self._stop_by is not None or time.monotonic() >= self._due_at

    def report(self, fraction: float, save: Callable[[], None]) -> None:
        now, is_stopping, gives_way = time.monotonic(), self._is_stopping(), False
        with suppress(*UNAVAILABLE):
            if now - self._started > max(TURN_SECONDS, _TURN_OVER_SAVE * self._save_seconds):
                gives_way = self._storage.leases.must_give_way(self._lease, self._device.kind)
        is_old = now - self._saved_at > self._storage.settings.save_seconds
        has_saved = (is_stopping or gives_way or is_old) and self._save(save)
        seconds = time.monotonic() - self._reported_at
        uncharged = min(seconds, max(self.reported_seconds + seconds - self._lease.charged, 0))
        with suppress(*UNAVAILABLE):
            report = Report(fraction, seconds, uncharged, has_saved, self._stage)
            self._storage.tasks.report(self._lease, report)
            self._reported_at += seconds
            self.reported_seconds += seconds
        self._due_at = time.monotonic() + _REPORT_SECONDS
        if is_stopping:
            raise StoppingError
        if gives_way and has_saved:
            raise GivingWayError

    def _save(self, save: Callable[[], None]) -> bool:
        """A state that finds no room is no reason to fail: the result may need far less."""
        started = time.monotonic()
        try:
            save()
        except (OSError, MemoryError) as error:
            log.warning("job=%s could not be saved, and goes on: %s", self._lease.job.id, error)
            return False
        finally:
            self._saved_at = time.monotonic()
            self._save_seconds = self._saved_at - started
        log.info("job=%s saved in %.2f s", self._lease.job.id, self._save_seconds)
        return True

    @cached_property
    def _known(self) -> set[str]:
        return self._folder.saved_keys()

    def _key(self, batch: str) -> str:
        """A state holds its device's own layout and rounding, so no other takes it up."""
        maker = f"{VERSION} {self._device.name} {self._device.kernel_sites}"
        return f"{self._trial}-{batch}-{hashlib.sha256(maker.encode()).hexdigest()[:8]}"

    def write(self, key: str, records: Sequence[Reduced]) -> None:
        self._known.add(self._key(key))
        self._folder.write_state(self._key(key), self._lease.token, records)

    def read(self, key: str) -> Sequence[Reduced]:
        self._used.add(own := self._key(key))
        found = self._folder.read_state(own) if own in self._known else []
        if found:
            self.has_resumed = True
            log.info("job=%s goes on from a saved state", self._lease.job.id)
        return found

    def clean_up(self) -> None:
        """Once the work is safely stored. Other devices' states of the same work go too."""
        finished = {key.rpartition("-")[0] for key in self._used}
        for key in self._known:
            if key.rpartition("-")[0] in finished:
                self._folder.remove_state(key)
