"""Holds requests until their jobs end. One query serves all of them, and none holds a thread."""

import asyncio
import math
import time
from contextlib import suppress

from fastapi.concurrency import run_in_threadpool

from nanoring_storage.ledger.database import UNAVAILABLE
from nanoring_storage.ledger.jobs import Jobs

# A job is noticed soon after it ends if it is small or nearly done, and a long wait costs little.
_SHORTEST_PAUSE, _LONGEST_PAUSE, _PAUSE_PER_SECOND = 0.01, 0.2, 0.02


class Waiters:
    def __init__(self, jobs: Jobs) -> None:
        self._jobs = jobs
        self._waiting: dict[asyncio.Event, str] = {}
        self._watcher: asyncio.Task[None] | None = None
        self._latest = 0.0

    async def until_ended(self, job_id: str, seconds: float) -> None:
        ended = asyncio.Event()
        self._waiting[ended], self._latest = job_id, time.monotonic()
        if self._watcher is None or self._watcher.done():
            self._watcher = asyncio.create_task(self._watch())
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(ended.wait(), seconds)
        finally:
            del self._waiting[ended]

    async def _watch(self) -> None:
        least, since = math.inf, 0.0  # the work left in the job that has the least, since when
        while waiting := dict(self._waiting):
            with suppress(*UNAVAILABLE):
                left = await run_in_threadpool(self._jobs.work_left, set(waiting.values()))
                for ended, job_id in waiting.items():
                    if job_id not in left:
                        ended.set()
                if (found := min(left.values(), default=0)) != least:
                    least, since = found, time.monotonic()
            pause = _PAUSE_PER_SECOND * (time.monotonic() - max(self._latest, since - least))
            await asyncio.sleep(min(_SHORTEST_PAUSE + pause, _LONGEST_PAUSE))
