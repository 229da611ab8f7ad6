"""Workers that lease, store and merge many chunks at once end with the bits of `simulate`."""

import multiprocessing
import random
import threading
import time
from contextlib import suppress

import pytest

from nanoring_engine.devices import Cpu
from nanoring_engine.specs import make_plan
from nanoring_storage.errors import ConflictError
from nanoring_storage.ledger.schema import ACTIVE
from nanoring_storage.store.folders import JobFolder
from nanoring_worker import attempt
from nanoring_worker.pace import Pace
from nanoring_worker.pipeline import Pipeline
from support.fixtures import databases
from support.jobs import levels
from support.ledger import (
    TINY_CHUNK,
    USERS,
    assert_as_simulated,
    assert_consistent,
    new_storage,
    shrink,
    submit,
    tiny,
    work_for_ever,
)
from support.service import until


class Wide(Cpu):
    """It takes batches, as a GPU does."""

    kind = "wide"

    def __init__(self, realizations=10 * TINY_CHUNK):
        super().__init__()
        self._realizations = realizations

    def batch_size(self, bytes_each, seconds_each):
        return self._realizations


@pytest.fixture
def storage(tmp_path, monkeypatch):
    shrink(monkeypatch)
    with new_storage(tmp_path, "sqlite") as storage:
        yield storage
        assert_consistent(storage)


def work(storage, is_stopping=lambda: False):
    """Gives the chunks of each lease."""
    leases = []
    Pipeline(storage, "worker", Wide(), is_stopping, leases.append).work()
    return [each.chunks for each in leases if not each.is_reduction]


def retry(storage, job_id, user="ann"):
    storage.jobs.retry(user, job_id, storage.results.plan(job_id), ())


@pytest.mark.parametrize(
    ("seconds", "settled"),
    [
        pytest.param(lambda chunks: 0.01 * chunks, 100, id="fast"),
        pytest.param(lambda chunks: 5 * chunks, 1, id="slower than a core"),
        pytest.param(lambda chunks: 3 * max(1, chunks / 32), 32, id="slow until it is full"),
        pytest.param(lambda chunks: 1e-4 * chunks, 500, id="as much as its memory holds"),
    ],
)
def test_a_device_s_batch_follows_its_measured_rate(seconds, settled):
    plan, pace, sizes = make_plan(tiny(1)).with_chunk_size(4), Pace(), []
    for _ in range(10):
        sizes.append(pace.offer.batch)
        pace.measure(plan, Wide(2000), sizes[-1], seconds(sizes[-1]))
    assert (sizes[0], sizes[-2:]) == (1, [settled] * 2)
    assert max(sizes) <= 2 * settled


def test_a_batch_s_results_fit_in_the_host_s_memory():
    plan, pace = make_plan(levels(1) | {"system": {"type": "ring", "sites": 100}}), Pace()
    pace.measure(plan.with_chunk_size(4096), Wide(10**9), 1, 1e-6)
    assert 1 < pace.offer.most < (256 << 20) / (4096 * 100 * 8)


@pytest.mark.parametrize("spec", [tiny(45.5), tiny(500, target_sem={"energy": 18})])
def test_batches_give_the_same_bits_and_can_be_extended(storage, spec):
    job_id = submit(storage, spec)
    assert list(map(len, work(storage)))[:3] == [1, 10, 10]
    assert_as_simulated(storage, job_id, spec)
    larger = submit(storage, tiny(60))
    assert work(storage)[0].start == storage.jobs.get("ann", job_id).total // TINY_CHUNK
    assert_as_simulated(storage, larger, tiny(60))


def test_the_last_batch_is_stored_and_the_next_leased_while_the_device_computes(
    storage, monkeypatch
):
    def compute(plan, chunks, *more):
        if chunks[0].start == TINY_CHUNK:  # the second lease
            is_computing.set()
            until(lambda: storage.tasks.finished(job_id)[0].next_chunk > 11, 10)
            until(lambda: storage.tasks.finished(job_id)[0].done, 10)
        return compute_chunks(plan, chunks, *more)

    def write(*arguments):
        assert is_computing.wait(10)
        write_batch(*arguments)

    is_computing, job_id = threading.Event(), submit(storage, tiny(30))
    compute_chunks, write_batch = attempt.compute_chunks, JobFolder.write_batch
    monkeypatch.setattr(attempt, "compute_chunks", compute)
    monkeypatch.setattr(JobFolder, "write_batch", write)
    work(storage)
    assert_as_simulated(storage, job_id, tiny(30))


def test_a_worker_that_is_stopped_keeps_what_it_has_computed_of_a_batch(storage, monkeypatch):
    def compute(plan, chunks, device, check_cancel, *more):
        for chunk in chunks:
            check_cancel()
            computed.append(chunk)
            yield from compute_chunks(plan, [chunk], device, lambda: None, *more)

    computed, compute_chunks, job_id = [], attempt.compute_chunks, submit(storage, tiny(30))
    monkeypatch.setattr(attempt, "compute_chunks", compute)
    work(storage, lambda: len(computed) >= 4)
    so_far = storage.results.current(storage.jobs.get("ann", job_id))
    assert (so_far.realizations, storage.workers.totals().leased_tasks) == (4 * TINY_CHUNK, 0)
    work(storage)
    assert len(computed) == 30
    assert_as_simulated(storage, job_id, tiny(30))


@pytest.mark.parametrize(
    ("file", "place", "again"),
    [("1-*.samples", 0, range(1, 11)), ("1-*.samples", -30, range(1, 11)), ("merged-*", -1, None)],
)
def test_a_damaged_file_fails_the_job_and_retry_computes_its_chunks(storage, file, place, again):
    job_id = submit(storage, tiny(50))
    work(storage, lambda: storage.jobs.get("ann", job_id).merged > 0)
    merged = storage.jobs.get("ann", job_id).merged
    (path,) = storage.results.folder(job_id).work.glob(file)
    content = bytearray(path.read_bytes())
    content[place] ^= 1
    path.write_bytes(content)
    work(storage)
    assert f"{path.name} of this job is missing or damaged" in storage.jobs.get("ann", job_id).error
    retry(storage, job_id)
    computed = [chunk for chunks in work(storage) for chunk in chunks]
    assert computed == list(again) if again else computed[:merged] == list(range(merged))
    assert_as_simulated(storage, job_id, tiny(50))


@pytest.mark.parametrize("kind", databases("crowd")[1:])
def test_a_crowd_of_processes_under_kills_cancels_and_deletions(kind, tmp_path, monkeypatch):
    def start():
        name = f"worker-{len(started)}"
        started.append(processes.Process(target=work_for_ever, args=(storage.settings, name)))
        started[-1].start()

    def disturb(turn):
        user, job_id = dice.choice(list(jobs))
        if turn % 3 == 0:
            dice.choice([each for each in started if each.is_alive()]).kill()
            start()
        elif turn % 3 == 1:
            with suppress(ConflictError):  # it has succeeded
                storage.jobs.cancel(user, job_id)
                retry(storage, job_id, user)
        else:
            storage.jobs.delete(user, submit(storage, tiny(100, seed=9), user))

    shrink(monkeypatch)
    processes, started, dice = multiprocessing.get_context("forkserver"), [], random.Random(1)
    processes.set_forkserver_preload(["nanoring_worker.pipeline", "psycopg", "pytest"])
    sweep = {"kind": "sweep", "base": tiny(40), "axes": {"ensemble.seed": [1, 2, 3]}}
    specs = [tiny(200.5), sweep, tiny(1000, target_sem={"energy": 11})]
    with new_storage(tmp_path, kind, lease_seconds=2, max_attempts=99) as storage:
        try:
            for _ in range(6):
                start()
            jobs = {(u, submit(storage, s, u)): s for u, s in zip(USERS, specs, strict=True)}
            until(lambda: any(storage.jobs.get(*job).done for job in jobs))
            turn, deadline = 0, time.monotonic() + 150
            while any(storage.jobs.get(*job).state in ACTIVE for job in jobs):
                assert time.monotonic() < deadline
                if (turn := turn + 1) <= 15:
                    disturb(turn)
                assert_consistent(storage)
                time.sleep(0.1)
            assert all(each.exitcode in {None, -9} for each in started)
        finally:
            for each in started:
                each.kill()
                each.join()
        for (user, job_id), spec in jobs.items():
            assert_as_simulated(storage, job_id, spec, user)
