"""Deletes the jobs whose retention has ended, for as long as the API runs."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from nanoring_storage.quantities import seconds_of
from nanoring_storage.storage import Storage

log = logging.getLogger("nanoring.api")

_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.5, 600


@contextmanager
def retention(storage: Storage) -> Iterator[None]:
    def repeat(pause: float) -> None:
        while not has_ended.wait(pause):
            try:
                storage.delete_expired()
            except Exception as error:  # the thread must outlive any outage
                log.warning("Old jobs were not deleted: %s", str(error).partition("\n")[0])

    has_ended = threading.Event()
    if span := storage.settings.retention:
        log.info("Jobs are deleted %s after they end, unless they are marked keep.", span)
        pause = min(max(seconds_of(span) / 10, _SHORTEST_PAUSE), _LONGEST_PAUSE)
        threading.Thread(target=repeat, args=(pause,), daemon=True).start()
    try:
        yield
    finally:
        has_ended.set()
