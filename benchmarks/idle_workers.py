"""One process of the `cluster` benchmark: workers that lease chunks, and compute nothing.

    python idle_workers.py FOLDER DATABASE_URL submit|WORKERS

It runs under this version and under the release. Its workers take turns, each holds a lease all the
time, and each reports the rate of one core. Reductions are leased and recorded, but read no files.
"""

import json
import os
import select
import sys
import time
from collections import deque
from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from nanoring_engine.examples import examples
from nanoring_engine.specs import make_plan
from nanoring_storage.installation import migrate
from nanoring_storage.settings import Settings

_SECONDS = 10
_WARM_TURNS = 6  # of each worker, by when its leases have grown to their full size


class Today:
    def __init__(self, settings: Settings) -> None:
        self.ledger = import_module("nanoring_storage.storage").Storage(settings)
        self.options = import_module("nanoring_storage.ledger.admission").JobOptions()
        self.warm_turns = _WARM_TURNS
        self._offer = import_module("nanoring_storage.ledger.sizing").Offer

    def claim(self, worker: str) -> Any:
        def offer(job: Any) -> Any:
            return self._offer(rate=1 / (job.chunk_size * job.seconds_each), most=1000)

        return self.ledger.leases.claim(worker, "cpu", offer)

    def finish(self, lease: Any) -> None:
        self.ledger.tasks.finish_chunks(lease, len(lease.chunks), 0)

    def mergeable(self, job_id: str) -> int:
        job, batches = self.ledger.tasks.finished(job_id)
        merged: int = job.merged
        for batch in batches:
            merged = batch.chunks.stop if merged in batch.chunks else merged
        return merged


class Release:
    def __init__(self, settings: Settings) -> None:
        self.ledger = import_module("nanoring_storage.ledger").Ledger(settings)
        self.options = import_module("nanoring_storage.admission").Wishes()
        self.warm_turns = 1

    def claim(self, worker: str) -> Any:
        tasks = self.ledger.tasks
        return tasks.is_work_due("cpu") and tasks.claim(worker, "cpu", lambda _: 1)

    def finish(self, lease: Any) -> None:
        self.ledger.tasks.finish_chunk(lease, lease.chunks[0], 0)

    def mergeable(self, job_id: str) -> int:
        job, tokens = self.ledger.tasks.finished_chunks(job_id)
        merged: int = job.merged
        while merged in tokens:
            merged += 1
        return merged


def turns(version: Today | Release, workers: int) -> Iterator[int]:
    """Gives the chunks that each turn has recorded."""
    held = deque[tuple[str, Any]]((f"{os.getpid()}-{n}", None) for n in range(workers))
    while True:
        worker, last = held.popleft()
        if last:
            version.finish(last)
        while (lease := version.claim(worker)).is_reduction:
            version.ledger.tasks.finish_merge(lease, version.mergeable(lease.job.id))
        held.append((worker, lease))
        yield len(last.chunks) if last else 0


def main(folder: str, url: str, task: str) -> None:
    settings = Settings.load(data_dir=folder, database_url=url, lease_seconds=3600)
    version = Today(settings) if find_spec("nanoring_storage.storage") else Release(settings)
    if task == "submit":
        migrate(settings)
        spec = json.loads(examples()["lh2"]) | {"ensemble": {"realizations": 10**8}}
        version.ledger.jobs.submit("admin", make_plan(spec), version.options)
        return
    work = turns(version, int(task))
    print("ready", flush=True)
    sys.stdin.readline()
    for _ in range(version.warm_turns * int(task)):
        next(work)
    print("ready", flush=True)
    while not select.select([sys.stdin], [], [], 0)[0]:  # until all are ready
        next(work)
    started, chunks = time.perf_counter(), 0
    while time.perf_counter() - started < _SECONDS:
        chunks += next(work)
    print(chunks / (time.perf_counter() - started))


if __name__ == "__main__":
    main(*sys.argv[1:])
