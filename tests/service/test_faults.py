"""Real processes are killed, frozen and cut off. An accepted job still ends, with the same bits."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path

import httpx
import psutil
import pytest

from nanoring import JobError
from nanoring_storage.home import read_address
from nanoring_storage.settings import Settings
from nanoring_worker.broker import TASK, make_app, queue_name
from support.engine import assert_same_bits, times
from support.fixtures import database_url, databases
from support.jobs import CHUNK, SMALL, levels, small, undisturbed
from support.outage import Relay, locked
from support.service import NO_SERVER, Service, command, is_gone, kill, until

WORK = levels(12.5)
LEASE = 2
# The service on SQLite has a broker's server, and the one on PostgreSQL a broker in a file.
on_sqlite = pytest.mark.parametrize("service", databases("faults")[:1], indirect=True)


@pytest.fixture(scope="module", params=databases("faults"))
def service(request, tmp_path_factory):
    with ExitStack() as stack:
        url = database_url(stack, request.param)
        relay = url and stack.enter_context(closing(Relay(url)))
        settings = {"database_url": url and relay.url, "lease_seconds": LEASE, "max_attempts": 3}
        folder, env = tmp_path_factory.mktemp("faults"), NO_SERVER if url else None
        service = stack.enter_context(Service(folder, env=env, **settings))
        service.without_database = (
            relay.cut if url else partial(locked, service.folder / "data/ledger.sqlite")
        )
        yield service


def broker_url(service):
    return read_address(service.folder / "data")["broker_url"]


def broker_file(service):
    url = broker_url(service)
    return Path(url.removeprefix("sqlite:///")) if url.startswith("sqlite") else None


@contextmanager
def without_broker(service):
    if file := broker_file(service):
        with locked(file):
            yield
        return
    (broker := service.part("broker")).suspend()
    try:
        yield
    finally:
        kill([broker])


def holder(client, job, chunk=None):
    """A worker process that holds work of the job."""

    def find():
        for each in client.workers():
            if (
                each["job"] == job.id
                and (chunk is None or chunk in each["chunks"])
                and psutil.pid_exists(each["pid"])
            ):
                return psutil.Process(each["pid"])
        return None

    return until(find)


def is_frozen(process):
    """Its threads run on until the one that got the signal has had a core."""
    with suppress(psutil.NoSuchProcess):
        states = {psutil.Process(each.id).status() for each in process.threads()}
        return states == {psutil.STATUS_STOPPED}
    return False


@pytest.fixture
def job(service, client):
    """Under way. After the test it must end as if nothing had happened."""
    job = client.submit(WORK)
    until(lambda: job.refresh().progress["done"])
    yield job
    assert_same_bits(job.wait(120).dataset(), undisturbed(WORK))
    done = service.chunks_done(job)
    assert len(done) == len(set(done)), "a finished chunk was computed again"
    until(lambda: not (service.store / job.id / "work").exists())


def assert_work_goes_on(job):
    done = job.refresh().progress["done"]
    until(lambda: job.refresh().progress["done"] > done or job.state == "succeeded", 30)


def test_a_worker_s_child_is_killed(client, job):
    victim = holder(client, job)
    kill([victim])
    until(lambda: sum(each["live"] and each["pid"] != victim.pid for each in client.workers()) >= 2)
    assert_work_goes_on(job)


@pytest.mark.parametrize("name", ["worker", "api", "broker"])
def test_a_part_is_killed_and_started_again(service, job, name):
    if name == "broker" and broker_file(service):
        pytest.skip("a broker in a file has no process")
    victim = service.part(name)
    family = [victim, *victim.children()]
    kill([victim])
    until(lambda: all(map(is_gone, family)))
    assert service.part(name).pid != victim.pid
    assert_work_goes_on(job)


def test_everything_is_killed_at_once_and_again_while_the_result_is_finalised(service, client, job):
    chunk = until(lambda: service.chunks_done(job))[0]
    kill(service.tree())
    # Only the last step reads samples. A pipe in their place holds it there.
    (samples,) = (service.store / job.id / "work").glob(f"{chunk}-*.samples")
    kept = samples.rename(service.folder / "samples")
    os.mkfifo(samples)
    service.start()
    until(lambda: job.refresh().progress["done"] == job.progress["total"], 30)
    holder(client, job)
    kill(service.tree())
    kept.replace(samples)
    # What it would have left between putting the store in place and its commit.
    (service.store / job.id / "result.zarr" / "unfinished").mkdir(parents=True)
    service.start()
    assert_work_goes_on(job)


@on_sqlite
def test_the_supervisor_is_killed_and_leaves_its_children_behind(service, job):
    children = service.tree()[1:]
    service.part("api").suspend()
    kill([service.process])
    service.start()
    until(lambda: all(map(is_gone, children)))
    assert_work_goes_on(job)


@on_sqlite
def test_a_second_serve_on_the_folder_is_refused(service, job):
    second = command("serve", "--port", 0, env=service.env)
    assert second.returncode == 3
    assert f"already runs on {service.folder / 'data'} ({service.url})" in second.stderr


def test_a_worker_frozen_past_its_lease_wakes_up_to_no_effect(service, client, job):
    victim = holder(client, job)
    with service.without_database():  # so that it is not frozen inside a transaction
        victim.suspend()
        until(lambda: is_frozen(victim))
    try:
        job.wait(120)
        store = service.store / job.id / "result.zarr"
        before = {path: path.stat().st_mtime_ns for path in store.rglob("*")}
    finally:
        victim.resume()
    until(lambda: any(each["pid"] == victim.pid and each["live"] for each in client.workers()))
    time.sleep(1)
    assert before == {path: path.stat().st_mtime_ns for path in store.rglob("*")}


def test_messages_are_delivered_many_times(service, job):
    settings = Settings(broker_url=broker_url(service))
    queue = queue_name((service.store / "identity").read_text(), "cpu")
    with make_app(settings) as app:
        for _ in range(50):
            app.send_task(TASK, queue=queue, task_id="the same")
    assert_work_goes_on(job)


def test_the_broker_is_away_also_at_submission(service, client, job):
    with without_broker(service):
        late = client.submit(SMALL, priority=1)
        time.sleep(LEASE)
    assert_same_bits(late.wait(60).dataset(), undisturbed(SMALL))
    job.wait(60)
    assert client.submit(small(1)).wait(60)
    assert "No notification has come" not in service.log(), "the worker did not find the new broker"


@on_sqlite
def test_work_goes_on_even_if_the_broker_stays_away(service, client):
    with without_broker(service):
        assert client.submit(SMALL).wait(40)


def test_the_database_is_away_also_at_submission(service, client, job):
    with ThreadPoolExecutor(1) as pool:
        with service.without_database():
            late = pool.submit(client.submit, SMALL)
            if "NANORING_DATABASE_URL" in service.env:
                reply = httpx.get(f"{service.url}/healthz", trust_env=False)
                assert (reply.status_code, reply.headers["Retry-After"]) == (503, "2")
            time.sleep(1.5 * LEASE)
            assert not late.done()
        assert_same_bits(late.result().wait(60).dataset(), undisturbed(SMALL))
    assert len(list(client.jobs())) == 2


def test_ctrl_c_hands_the_work_back_and_leaves_no_process(service, job):
    processes, before = service.tree(), len(service.log())
    assert service.stop() == 0
    assert all(map(is_gone, processes))
    service.start()
    assert "Traceback" not in service.log()[before:]


def test_sigterm_to_a_worker_s_whole_group_hands_its_leases_back(service, client):
    spec = {"kind": "dynamics", "system": {"type": "ring", "sites": 100}, "time": times(1e5, 1e4)}
    job, worker = client.submit(spec), service.part("worker")
    family, victim = [worker, *worker.children()], holder(client, job)
    os.killpg(worker.pid, signal.SIGTERM)
    until(lambda: all(map(is_gone, family)), 30)
    assert "nanoring_leased_tasks 0.0" in client.metrics()
    assert victim.pid not in [each["pid"] for each in client.workers()]
    child = holder(client, job)
    child.terminate()  # alone, and Celery starts another
    until(lambda: is_gone(child), 30)
    assert holder(client, job) != child
    assert f"job={job.id} chunk=0 lost" not in service.log()


def test_a_chunk_that_kills_its_worker_every_time(service, client):
    spec = {
        **SMALL,
        "system": {"type": "ring", "sites": 40},
        "time": times(2000, 500),
        "ensemble": {"realizations": 2},
    }
    assert client.estimate(spec)["chunks"] == 2
    job, other = client.submit(spec), client.submit(SMALL)
    while job.refresh().state in {"queued", "running"}:
        for each in client.workers():
            if (each["job"], each["chunks"]) == (job.id, [1]) and psutil.pid_exists(each["pid"]):
                psutil.Process(each["pid"]).send_signal(signal.SIGKILL)
        time.sleep(0.05)
    assert "died or froze 3 times while computing realizations 1 to 1" in job.error
    assert other.wait(60)
    assert_same_bits(job.retry().wait(60).dataset(), undisturbed(spec))
    assert service.chunks_done(job).count("0") == 1


@pytest.mark.parametrize("suffix", ["tally", "samples"])
def test_a_damaged_chunk_fails_the_job_and_retry_computes_only_that(service, client, suffix):
    job = client.submit(WORK)
    until(lambda: "0" in service.chunks_done(job))
    assert job.cancel().progress["done"] < 12 * CHUNK
    (file,) = (service.store / job.id / "work").glob(f"0-*.{suffix}")
    content = bytearray(file.read_bytes())
    content[2] ^= 1
    file.write_bytes(content)
    with pytest.raises(JobError, match=f"{file.name} of this job is missing or damaged"):
        job.retry().wait(60)
    assert_same_bits(job.retry().wait(60).dataset(), undisturbed(WORK))
    assert sorted(map(int, service.chunks_done(job))) == [0, *range(13)]
