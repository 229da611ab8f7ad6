"""Whose turn it is, how much a worker gets, and what a lease allows."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import exc, update

from nanoring_engine.specs import make_plan
from nanoring_storage.errors import QuotaError
from nanoring_storage.ledger.admission import JobOptions
from nanoring_storage.ledger.schema import Job, Task
from nanoring_storage.ledger.sizing import Crowd, Offer, lease_size
from nanoring_storage.ledger.tasks import LeaseLostError, Report
from support.fixtures import databases
from support.jobs import CHUNK, SMALL, endless, levels
from support.ledger import USERS, assert_consistent, clear, new_storage, submit

on_postgresql = pytest.mark.parametrize("_ledger", databases("ledger")[1:], indirect=True)


@pytest.fixture(scope="module", params=databases("ledger"))
def _ledger(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("ledger")
    with new_storage(folder, request.param, max_attempts=3, user_max_waiting_jobs=5) as storage:
        yield storage


@pytest.fixture
def storage(_ledger):
    yield _ledger
    assert_consistent(_ledger)
    clear(_ledger)


def claim(storage, worker="one", rate=1, batch=1):
    return storage.leases.claim(worker, "cpu", lambda _: Offer(rate, batch, batch))


def lapse(storage):
    storage.database.execute(update(Task).filter_by(state="leased").values(expires_at=0))


@pytest.mark.parametrize(
    ("offer", "crowd", "handed_out", "expected"),
    [
        pytest.param(Offer(), Crowd(500, 8000, 500), 50_000, 1, id="not yet measured"),
        pytest.param(Offer(9, 1, 99), Crowd(7, 7, 63), 50_000, 1, id="a few cores"),
        pytest.param(Offer(2, 1, 99), Crowd(32, 128, 64), 50_000, 4, id="32 cores"),
        pytest.param(Offer(2, 1, 99), Crowd(500, 8000, 1000), 50_000, 20, id="a cluster"),
        pytest.param(Offer(0.2, 1, 99), Crowd(500, 8000, 1000), 50_000, 2, id="a slow core in it"),
        pytest.param(Offer(2, 1, 3), Crowd(500, 8000, 1000), 50_000, 3, id="large results"),
        pytest.param(Offer(2, 1, 99), Crowd(500, 500, 1000), 1000, 2, id="its start"),
        pytest.param(Offer(2, 1, 99), Crowd(500, 2000, 1000), 96_900, 3, id="its end"),
        pytest.param(Offer(200, 200, 999), Crowd(2, 2, 4), 50_000, 200, id="a GPU"),
        pytest.param(
            Offer(200, 200, 999), Crowd(1, 200, 200), 99_900, 50, id="two GPUs at the end"
        ),
        pytest.param(Offer(0.1, 8, 999), Crowd(2, 2, 4), 50_000, 8, id="a slow GPU that helps"),
        pytest.param(Offer(0.1, 8, 999), Crowd(2, 2, 4), 99_990, 0, id="one that would hold up"),
        pytest.param(Offer(0.1, 8, 999), Crowd(), 99_990, 8, id="one that is alone"),
        pytest.param(Offer(0.9, 1, 99), Crowd(1, 1, 1.1), 99_999, 1, id="noise"),
    ],
)
def test_the_size_of_a_lease(offer, crowd, handed_out, expected):
    job = Job(total=100_000, chunk_size=1, next_chunk=handed_out, done=handed_out - crowd.chunks)
    assert lease_size(job, offer, crowd) == expected


def test_a_slow_worker_leaves_a_job_to_a_fast_one_only_while_that_works_on_it(storage):
    first, second = submit(storage, levels(6)), submit(storage, levels(1, seed=2))
    fast = claim(storage, "fast", rate=100, batch=2)
    assert claim(storage, "slow").job.id == second
    assert claim(storage, "slow") is None
    storage.tasks.finish_chunks(fast, 2, 0.02)
    assert claim(storage, "slow").job.id == first


def test_a_part_of_a_lease_is_handed_in_once_and_the_rest_goes_to_others(storage):
    job_id = submit(storage, levels(7.5))
    lease = claim(storage, batch=8)
    for _ in range(2):
        storage.tasks.finish_chunks(lease, 3, 1.5)
    assert storage.tasks.renew(lease)
    storage.tasks.release(lease)
    assert not storage.tasks.renew(lease)
    others = [claim(storage, batch=3) for _ in range(2)]
    assert [each.chunks for each in others] == [range(3, 6), range(6, 8)]
    for each in others * 2:
        storage.tasks.finish_chunks(each, len(each.chunks), 1)
    job = storage.jobs.get("ann", job_id)
    assert (job.done, job.busy_seconds) == (7.5 * CHUNK, 3.5)
    assert claim(storage).is_reduction


def test_a_stale_lease_changes_nothing(storage):
    job_id = submit(storage, levels(4))
    stale = claim(storage, batch=4)
    lapse(storage)
    assert storage.leases.is_work_due("cpu")
    fresh = claim(storage, "other", batch=4)
    assert (fresh.chunks, fresh.losses, storage.tasks.renew(stale)) == (stale.chunks, 1, False)
    for action in (
        lambda: storage.tasks.finish_chunks(stale, 4, 1),
        lambda: storage.tasks.finish_chunks(stale, 2, 1),
        lambda: storage.tasks.fail(stale, "Why."),
        lambda: storage.tasks.release(stale),
    ):
        with pytest.raises(LeaseLostError):
            action()
    job = storage.jobs.get("ann", job_id)
    assert (job.state, job.done, storage.tasks.renew(fresh)) == ("running", 0, True)


def test_the_chunk_of_a_batch_that_kills_its_workers_is_singled_out(storage):
    job_id = submit(storage, levels(4))
    while lease := claim(storage, batch=4):
        if 2 in lease.chunks:
            lapse(storage)
        else:
            storage.tasks.finish_chunks(lease, len(lease.chunks), 1)
    job = storage.jobs.get("ann", job_id)
    assert f"3 times while computing realizations {2 * CHUNK} to {3 * CHUNK - 1}." in job.error
    assert job.done == 2 * CHUNK


def test_a_check_counts_a_part_as_often_as_it_has_it(storage):
    base = SMALL | {"ensemble": {"realizations": 1}, "output": {}}
    job_id = submit(storage, {"kind": "check", "base": base, "realizations": 1, "max_phonons": 2})
    storage.tasks.finish_chunks(first := claim(storage), 1, 1)
    job = storage.jobs.get("ann", job_id)
    times = [part.id for part in storage.jobs.parts(job)].count(first.job.id)
    assert (job.state, job.done) == ("running", times)
    assert times > 1


@pytest.mark.parametrize(
    "change", [{"expires_at": None}, {"token": None}, {"chunks": 0}, {"state": "done"}]
)
def test_the_database_refuses_a_task_that_makes_no_sense(storage, change):
    submit(storage, levels(2))
    claim(storage)
    with pytest.raises(exc.IntegrityError):
        storage.database.execute(update(Task).values(change))


def test_concurrent_workers_give_users_equal_time_whatever_the_size_of_their_leases(storage):
    sizes = dict(zip(USERS, (1, 2, 4), strict=True))
    for user in USERS:
        submit(storage, endless(), user)
    storage.database.execute(update(Job).values(seconds_each=10 / CHUNK))

    def lease(number):
        return storage.leases.claim(str(number), "cpu", lambda job: Offer(1, sizes[job.owner], 9))

    with ThreadPoolExecutor(4) as pool:
        leases = list(pool.map(lease, range(120)))
    shares = Counter(each.job.owner for each in leases for _ in each.chunks)
    assert max(shares.values()) - min(shares.values()) <= 1 + 4 * 4  # all may take the same turn


@pytest.mark.parametrize(("reports", "owed"), [(4, 8), (100, 10)])
def test_a_long_realization_owes_others_its_turn_and_no_more(storage, reports, owed):
    submit(storage, endless(), "ann")
    storage.database.execute(update(Job).values(seconds_each=0.01 / CHUNK))
    lease = claim(storage)
    for _ in range(reports):
        storage.tasks.report(lease, Report(0.1, 2, 2, False, None))
    submit(storage, endless(), "bob")
    storage.database.execute(update(Job).values(seconds_each=1 / CHUNK))
    turns = [claim(storage).job.owner for _ in range(15)]
    assert owed <= turns.index("ann") <= owed + 1


@on_postgresql
def test_a_locked_user_holds_up_nobody_and_loses_no_turn(storage):
    for user in USERS[:2]:
        submit(storage, endless(), user)
    lease = claim(storage)
    other = ({"ann", "bob"} - {lease.job.owner}).pop()
    with storage.database.write_for(lease.job.owner):
        assert storage.tasks.renew(lease)
        assert {claim(storage).job.owner for _ in range(6)} == {other}
        submit(storage, levels(1), other)
    assert {claim(storage).job.owner for _ in range(5)} == {lease.job.owner}


def test_concurrent_submissions_keep_to_the_quota_and_make_one_job_of_a_spec(storage):
    def attempt(plan):
        try:
            return storage.jobs.submit("ann", plan, JobOptions())
        except QuotaError:
            return None

    plans = [make_plan(levels(1, seed // 2)) for seed in range(24)]
    with ThreadPoolExecutor(8) as pool:
        accepted = list(filter(None, pool.map(attempt, plans)))
    assert Counter(is_new for _, is_new in accepted) == {True: 5, False: 5}
    assert len(dict(accepted)) == 5
