"""How many cores one ledger could feed: ceilings from a simulation, with no cluster.

It needs PostgreSQL, at NANORING_TEST_DATABASE_URL. The release comes from the virtual environment
NANORING_TEST_RELEASE, or else is installed from the history.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from operator import call
from pathlib import Path

from benchmarks.measure import Row, at_least, example, seconds
from nanoring_engine.devices import Cpu
from nanoring_engine.ensembles.chunks import Reduced, compute_chunks
from nanoring_engine.ensembles.plan import EnsemblePlan
from nanoring_engine.specs import make_plan
from nanoring_storage.installation import migrate
from nanoring_storage.ledger.admission import JobOptions
from nanoring_storage.ledger.sizing import Offer
from nanoring_storage.settings import Settings
from nanoring_storage.storage import Storage
from nanoring_worker.reduction import Reduction
from support.service import POSTGRESQL, new_database

_RELEASE = "a7a7a16d31de2fec63612be898fd626be3f01ff9"
_PROCESSES, _WORKERS = 8, 1280  # so many workers finish about 2,000 chunks of LH2 a second
_BATCH, _BATCHES = 16, 128  # of the job whose files are written and reduced


def cluster() -> Iterator[Row]:
    if not POSTGRESQL:
        yield Row("The ledger under a cluster", "needs NANORING_TEST_DATABASE_URL", is_met=False)
        return
    with _released_python() as python:
        before = _chunks_a_second(python, _WORKERS)
    now = _chunks_a_second(sys.executable, _WORKERS)
    work = f"Chunks leased and recorded for {_WORKERS} workers of one job, against the release"
    yield at_least(work, now / before, 30, f"({now:.0f} and {before:.0f} a second)")
    singly = _chunks_a_second(sys.executable, _PROCESSES)
    work = f"The same for {_PROCESSES} workers, which lease one chunk at a time"
    yield Row(work, f"{singly / before:.1f} × ({singly:.0f} a second)")

    core, writing, reducing = _costs_of_a_chunk()
    costs = {"the ledger": 1 / now, "the reduction": reducing, "one writer of files": writing}
    limits = sorted((core / cost, name) for name, cost in costs.items())
    measured = "; ".join(f"{cores:.0f} by {name}" for cores, name in limits)
    work = f"Cores that one LH2 job can keep busy, at {core:.2f} s for a chunk"
    yield Row(work, measured, "500", limits[0][0] >= 500)


@contextmanager
def _released_python() -> Iterator[str]:
    if venv := os.environ.get("NANORING_TEST_RELEASE"):
        yield f"{venv}/bin/python"
        return
    with tempfile.TemporaryDirectory() as folder:
        archive = ["git", "-C", str(Path(__file__).parents[1]), "archive", _RELEASE]
        source = subprocess.run(archive, check=True, stdout=subprocess.PIPE).stdout
        subprocess.run(["tar", "-x"], input=source, cwd=folder, check=True)
        python = f"{folder}/.venv/bin/python"
        subprocess.run([sys.executable, "-m", "venv", ".venv"], cwd=folder, check=True)
        install = ["pip", "install", "--quiet", "--constraint", "constraints.txt", ".[postgres]"]
        subprocess.run([python, "-m", *install], cwd=folder, check=True)
        yield python


def _chunks_a_second(python: str, workers: int) -> float:
    with tempfile.TemporaryDirectory() as folder, new_database() as url, ExitStack() as stack:
        command = [python, "-I", str(Path(__file__).with_name("idle_workers.py")), folder, url]
        subprocess.run([*command, "submit"], check=True)
        command.append(str(workers // _PROCESSES))
        runs = [
            stack.enter_context(
                subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            )
            for _ in range(_PROCESSES)
        ]
        for _ in range(2):  # they start to lease together, and then to count
            for run in runs:
                assert run.stdout
                assert run.stdout.readline() == b"ready\n"
            for run in runs:
                assert run.stdin
                os.write(run.stdin.fileno(), b"go\n")
        return sum(float(run.communicate()[0]) for run in runs)


def _costs_of_a_chunk() -> tuple[float, float, float]:
    """The seconds to compute one, to write and sync its files, and to reduce and publish it."""
    plan = make_plan(example("lh2"))
    assert isinstance(plan, EnsemblePlan)

    def compute() -> Reduced:
        return next(compute_chunks(plan, [range(plan.chunk_size)], Cpu(), lambda: None))

    chunk, chunks = compute(), _BATCH * _BATCHES
    core, writing, reducing = min(seconds(compute) for _ in range(5)), 0.0, 0.0
    with tempfile.TemporaryDirectory() as name, new_database() as url:
        settings = Settings.load(data_dir=name, database_url=url, lease_seconds=3600)
        migrate(settings)
        with closing(Storage(settings)) as storage:
            whole = make_plan(example("lh2", chunks * plan.chunk_size))
            job_id, _ = storage.jobs.submit("admin", whole, JobOptions())
            folder, offer = storage.results.folder(job_id), Offer(1 / core, _BATCH, _BATCH)
            while lease := storage.leases.claim("worker", "cpu", lambda _: offer):
                if lease.is_reduction:
                    reducing += seconds(Reduction(storage, lease, lambda: None, call).run)
                else:
                    batch = [chunk] * len(lease.chunks)
                    write = partial(folder.write_batch, lease.chunks[0], lease.token, batch)
                    writing += seconds(write)
                    storage.tasks.finish_chunks(lease, len(batch), core * len(batch))
            assert storage.jobs.get("admin", job_id).state == "succeeded"
    return core, writing / chunks, reducing / chunks
