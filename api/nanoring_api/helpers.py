"""Processes that parse, plan and import for the API, whose own must stay free to answer."""

import asyncio
import gc
import multiprocessing
import os
import signal
import socket
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import Any, TypeVar

from fastapi import HTTPException
from threadpoolctl import threadpool_limits

T = TypeVar("T")

_PROCESSES, _FOR_ONE_USER = 4, 2  # so that no user can take them all


class Helpers:
    def __init__(self, inherited: Sequence[socket.socket] = ()) -> None:
        """Make it before any thread or connection: it forks, which spares each its imports."""
        self._pool = _pool("fork", inherited)
        self._pool.submit(int).result()
        self._turns: dict[str, asyncio.Semaphore] = defaultdict(
            lambda: asyncio.Semaphore(_FOR_ONE_USER)
        )

    async def run(self, user: str, function: Callable[..., T], *arguments: Any) -> T:
        """One that dies breaks the pool, and all the work in it. That is tried once more."""
        async with self._turns[user]:
            for _ in range(2):
                pool = self._pool
                try:
                    return await asyncio.wrap_future(pool.submit(function, *arguments))
                except BrokenExecutor:
                    self._pool = _pool("spawn", ()) if pool is self._pool else self._pool
        detail = "The process that read the request died, as if out of memory. Send less."
        raise HTTPException(413, detail)

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
        for process in multiprocessing.active_children():
            process.kill()


def _pool(start: str, inherited: Sequence[socket.socket]) -> ProcessPoolExecutor:
    context = multiprocessing.get_context(start)
    return ProcessPoolExecutor(_PROCESSES, context, _prepare, (os.getpid(), inherited))


def _prepare(parent: int, inherited: Sequence[socket.socket]) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(0)

    for each in inherited:
        each.close()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threadpool_limits(1)
    gc.set_threshold(100_000)  # a sweep makes many objects, and hardly any garbage
    threading.Thread(target=watch, daemon=True).start()
