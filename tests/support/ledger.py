"""The ledger and the workers' pipeline, without a broker or an API around them."""

import threading
import time
from contextlib import ExitStack, closing, contextmanager

import pytest
from sqlalchemy import delete, select, update

import nanoring
from nanoring_engine.devices import Cpu
from nanoring_engine.ensembles import plan
from nanoring_engine.specs import make_plan
from nanoring_storage.installation import migrate
from nanoring_storage.ledger import admission, sizing
from nanoring_storage.ledger.admission import JobOptions
from nanoring_storage.ledger.schema import ACTIVE, Job, Part, Task, User
from nanoring_storage.settings import Settings
from nanoring_storage.storage import Storage
from nanoring_worker.pipeline import Pipeline
from support.engine import assert_same_bits
from support.fixtures import database_url
from support.jobs import levels

TINY_CHUNK = 4
USERS = ("ann", "bob", "cay")


def shrink(patch):
    """Tiny chunks and early merges, and three workers already make a crowd."""
    patch.setattr(plan, "_LARGEST_CHUNK", TINY_CHUNK)
    patch.setattr(admission, "_MERGE_CHUNKS", 8)
    patch.setattr(sizing, "_CROWD", 2)


def tiny(chunks, seed=1, **ensemble):
    return levels(1, seed, realizations=int(chunks * TINY_CHUNK), **ensemble)


@contextmanager
def new_storage(folder, kind, **settings):
    with ExitStack() as stack:
        settings = Settings(data_dir=folder, database_url=database_url(stack, kind), **settings)
        migrate(settings)
        storage = stack.enter_context(closing(Storage(settings)))
        for user in USERS:
            storage.accounts.issue(user)
        yield storage


def clear(storage):
    with storage.database.write() as session:
        session.execute(delete(Job))
        session.execute(update(User).values(stored_bytes=0, share_start=0, share_end=0))


def submit(storage, spec, user="ann"):
    return storage.jobs.submit(user, make_plan(spec), JobOptions())[0]


def assert_as_simulated(storage, job_id, spec, user="ann"):
    job = storage.jobs.get(user, job_id)
    assert job.state == "succeeded", job.error
    assert_same_bits(storage.results.published(job).dataset, nanoring.simulate(spec))


def assert_consistent(storage):
    """What must hold at every moment."""
    with storage.database.read() as session:
        jobs = {job.id: job for job in session.scalars(select(Job))}
        tasks = session.scalars(select(Task).order_by(Task.chunk)).all()
        links, users = (session.scalars(select(table)).all() for table in (Part, User))
    for user in users:
        assert user.stored_bytes == sum(
            j.stored_bytes for j in jobs.values() if j.owner == user.name
        )
    for job in jobs.values():
        own = [task for task in tasks if task.job_id == job.id]
        states = {task.state for task in own}
        if job.state == "succeeded":
            assert not own
        elif not job.parts:
            covered = [chunk for task in own for chunk in task.span if chunk >= 0]
            assert covered == list(range(job.next_chunk))
            assert job.done == sum(job.count(task.span) for task in own if task.state == "done")
        if job.state not in ACTIVE:
            assert "leased" not in states
            continue
        assert job.due == bool(job.fresh_chunks or "pending" in states)
        if job.parts:
            assert job.done == sum(jobs[k.part_id].done for k in links if k.job_id == job.id)
        else:
            assert job.due or "leased" in states, "nobody would ever finish it"


def work_for_ever(settings, name):
    """A worker process."""
    shrink(pytest.MonkeyPatch())
    pipeline = Pipeline(
        Storage(settings, is_worker=True), name, Cpu(), lambda: False, lambda _: None
    )

    def renew():
        while True:
            time.sleep(settings.lease_seconds / 4)
            pipeline.renew()

    threading.Thread(target=renew, daemon=True).start()
    while True:
        pipeline.work()
        time.sleep(0.1)
