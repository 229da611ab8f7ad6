"""Starts a Celery worker: a parent that listens to the broker, and children that compute."""

import gc
import logging
import multiprocessing
import os
import socket
import warnings
from functools import partial
from typing import Any

from celery import signals
from celery.exceptions import SecurityWarning
from celery.worker.consumer import Consumer

from nanoring_engine.devices import gpu_index, open_device
from nanoring_engine.devices.cpu import usable_cores
from nanoring_engine.ensembles.simulation import simulate
from nanoring_engine.selfcheck import check_apart, pin_gpu
from nanoring_engine.specs import make_plan
from nanoring_storage.errors import SetupError
from nanoring_storage.settings import Settings
from nanoring_storage.storage import Storage
from nanoring_worker.broker import TASK, Notifier, make_app, queue_name
from nanoring_worker.loop import WorkerLoop

log = logging.getLogger("nanoring.worker")

_NICENESS = 10  # so that the API answers at once while every core computes


class PromptConsumer(Consumer):
    """Celery waits ever longer for a broker that is away, up to 30 s. This tries every 2 s."""

    def ensure_connected(self, conn: Any) -> Any:
        conn.ensure_connection = partial(conn.ensure_connection, interval_step=0, interval_max=2)
        return super().ensure_connected(conn)


def run_worker(settings: Settings, device: str, processes: int | None) -> int:
    """Work until SIGTERM or SIGINT, and return the exit code.

    Raises `SetupError` or `DeviceError` if this worker must not take work.
    """
    index = gpu_index(device)
    if index is None:
        kind, name, processes = "cpu", open_device("cpu").name, processes or usable_cores()
    else:
        pin_gpu(index)
        passed = check_apart("cuda:0")
        log.info("%s", passed)
        kind, name, processes = "cuda", passed.device, 1
    installation = _verify(settings)
    app = make_app(settings)
    # Whatever is imported lazily is imported now, once for all the children.
    simulate(make_plan({"kind": "dynamics", "time": {"stop_fs": 1}}), open_device("cpu"))

    stopping = multiprocessing.RawValue("b", 0)  # shared with the children
    loops: list[WorkerLoop] = []  # a child's own

    def start(**_: object) -> None:
        os.nice(max(_NICENESS - os.nice(0), 0))
        notifier = Notifier(app, installation)
        loops.append(
            WorkerLoop(
                Storage(settings, is_worker=True),
                notifier,
                kind,
                name,
                lambda: bool(stopping.value),
            )
        )
        loops[0].start()

    signals.worker_process_init.connect(start, weak=False)
    signals.worker_process_shutdown.connect(lambda **_: loops[0].stop(), weak=False)
    signals.worker_shutting_down.connect(lambda **_: setattr(stopping, "value", 1), weak=False)
    signals.setup_logging.connect(lambda **_: None, weak=False)  # keeps the caller's logging

    @app.task(name=TASK)
    def work() -> None:
        loops[0].work()

    warnings.simplefilter("ignore", SecurityWarning)  # about root and pickle, which is off
    worker = app.Worker(
        hostname=f"{kind}{os.getpid()}@{socket.gethostname()}",
        queues=[queue_name(installation, kind)],
        concurrency=processes,
        pool_cls="prefork",
        consumer_cls=PromptConsumer,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
        quiet=True,
    )
    log.info("Starting %d worker processes on %s", processes, name)
    gc.freeze()  # so that the children share the libraries' memory, and collect quickly
    gc.set_threshold(1000)  # and often, because their garbage may hold large arrays
    worker.start()
    return int(worker.exitcode or 0)


def _verify(settings: Settings) -> str:
    storage = Storage(settings)
    try:
        installation = storage.verify()
    finally:
        storage.close()  # no connection may cross the fork
    if not os.access(settings.store_path, os.W_OK | os.X_OK):
        raise SetupError(f"This user cannot write to the store {settings.store_path}.")
    return installation
