"""Prometheus metrics: the ledger's totals, and this process's requests."""

import shutil
import time
from collections.abc import Iterator
from typing import get_args

from prometheus_client import CollectorRegistry, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from nanoring_storage.ledger.schema import State
from nanoring_storage.storage import Storage
from nanoring_worker.broker import KINDS


class Metrics(Collector):
    def __init__(self, storage: Storage) -> None:
        self._storage = storage
        self._registry = CollectorRegistry()
        self._registry.register(self)
        self.requests = Histogram(
            "nanoring_request_seconds",
            "Time until this API process began its answer.",
            ["operation", "status"],
            registry=self._registry,
        )

    def render(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        totals = self._storage.workers.totals()
        for name, meaning, label, values, counts in (
            ("jobs", "Jobs in the ledger.", "state", get_args(State), totals.jobs),
            ("workers", "Live worker processes.", "device", KINDS, totals.workers),
        ):
            family = GaugeMetricFamily(f"nanoring_{name}", meaning, labels=[label])
            for value in values:
                family.add_metric([value], counts.get(value, 0))
            yield family
        free = shutil.disk_usage(self._storage.settings.store_path).free
        yield GaugeMetricFamily("nanoring_leased_tasks", "Chunks in work.", totals.leased_tasks)
        yield GaugeMetricFamily("nanoring_stored_bytes", "Size of all jobs.", totals.stored_bytes)
        yield GaugeMetricFamily("nanoring_store_free_bytes", "Room left in the store.", free)


class Instrumented:
    """Times each request, and tells browsers to take every reply for what it says it is."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = time.perf_counter()

        async def timed_send(message: Message) -> None:
            if message["type"] == "http.response.start":
                operation = getattr(scope.get("endpoint"), "__name__", "other")
                timer = self._metrics.requests.labels(operation, message["status"])
                timer.observe(time.perf_counter() - started)
                message["headers"] = [*message["headers"], (b"x-content-type-options", b"nosniff")]
            await send(message)

        await self._app(scope, receive, timed_send)
