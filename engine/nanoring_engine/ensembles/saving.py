"""Saves the long batches of a run of chunks, and takes them up again."""

import time
from collections.abc import Callable, Sequence
from typing import Protocol

from nanoring_engine.base.resuming import Journal, journaled
from nanoring_engine.devices import Device
from nanoring_engine.ensembles.reduced import Reduced

_SHORT_SECONDS = 0.2  # a batch that takes less is never saved, and is computed again


class Keeper(Protocol):
    """Where saved states lie, and what decides when to save one."""

    def is_due(self) -> bool:
        """Whether it wants a report. It is asked after every step."""

    def report(self, fraction: float, save: Callable[[], None]) -> None:
        """Of how much is done. It may save, and it may raise to end the work."""

    def write(self, key: str, records: Sequence[Reduced]) -> None: ...

    def read(self, key: str) -> Sequence[Reduced]:
        """Nothing, unless it is there and whole."""


class Saver:
    """A finished batch is saved as its reduced blocks, and an unfinished one as its journal."""

    def __init__(self, keeper: Keeper, device: Device, blocks: Sequence[range]) -> None:
        self._keeper, self._device = keeper, device
        self._total, self._done = sum(map(len, blocks)), 0
        self._unsaved: dict[str, Sequence[Reduced]] = {}

    def compute(
        self, batch: Sequence[range], work: Callable[[], list[Reduced] | None]
    ) -> Sequence[Reduced] | None:
        count, started = sum(map(len, batch)), time.monotonic()
        key = f"{batch[0].start}-{count}-{len(batch)}"
        saved = self._keeper.read(key)

        def is_long() -> bool:
            return bool(saved) or time.monotonic() - started > _SHORT_SECONDS

        def save() -> None:
            while self._unsaved:
                self._keeper.write(*self._unsaved.popitem())
            self._keeper.write(key, [Reduced([], journal.snapshot(self._device.to_host))])

        def on_step(fraction: float) -> None:
            if self._keeper.is_due() and is_long():
                self._keeper.report((self._done + fraction * count) / self._total, save)

        found: Sequence[Reduced] | None = saved
        if not (saved and saved[0].pieces):
            journal = Journal(saved[0].samples if saved else {}, self._device.to_device, on_step)
            saved = [Reduced([], {})] if saved else []  # so that its arrays are freed
            with journaled(journal):
                found = work()
            if found and is_long():
                self._unsaved[key] = found
        self._done += count if found else 0
        return found
