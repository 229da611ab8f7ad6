"""A sweep is one job to its user, and many to the workers."""

import re

import numpy as np
import pytest

from nanoring import JobError, ServiceError
from support.engine import assert_same_bits
from support.jobs import SMALL, levels, small, undisturbed
from support.service import until


def over_seeds(base, *seeds):
    return {"kind": "sweep", "base": base, "axes": {"ensemble.seed": list(seeds)}}


def chunks_computed(service, action):
    before = len(service.log())
    action()
    return len(re.findall(r"chunk=\d+ done", service.log()[before:]))


def test_points_computed_before_are_reused(service, client, http):
    until(lambda: not any(each["busy"] for each in client.workers()))
    alone = client.submit(small(1)).wait()
    first, second = over_seeds(small(0), 1, 2), over_seeds(small(0), 3, 2, 1)
    assert chunks_computed(service, lambda: client.submit(first).wait()) == 1
    assert chunks_computed(service, lambda: client.submit(second).wait()) == 1
    assert chunks_computed(service, lambda: client.submit(small(3)).wait()) == 0
    assert [job.status["kind"] for job in client.jobs()].count("dynamics") == 2
    job = client.submit(second)
    alone.delete()
    assert_same_bits(job.dataset(), undisturbed(second))
    part = job.read("population", seed=2, site=8)
    np.testing.assert_array_equal(part, undisturbed(small(2)).population.sel(site=8))


def test_one_cancel_stops_every_point_and_one_delete_frees_them(service, client):
    before = set(service.store.iterdir())
    job = client.submit(
        {
            "kind": "sweep",
            "base": levels(1),
            "axes": {"ensemble.realizations": [9, 10**6, 2 * 10**6]},
        }
    )
    until(lambda: job.refresh().progress["done"] > 9)
    assert (job.state, job.progress["total"]) == ("running", 3_000_009)
    assert job.status["seconds_left"] > 5
    assert client.users()[0]["waiting_jobs"] == 1
    assert job.id in until(lambda: [each["job"] for each in client.workers() if each["job"]])
    so_far = job.cancel().read("energy", level=0)
    assert so_far.attrs["partial"]
    assert list(so_far.notnull()) == [True, True, False]
    until(lambda: not any(each["busy"] for each in client.workers()))
    job.delete()
    assert client.users()[0]["stored_bytes"] == 0
    until(lambda: set(service.store.iterdir()) <= before)


def test_a_cancelled_sweep_resumes_even_after_a_point_was_deleted(client):
    spec = over_seeds(levels(3), 1, 2, 3)
    point = client.submit(levels(3)).wait()
    job = client.submit(spec, device="cuda").cancel()
    point.delete()
    assert_same_bits(job.update(device="any").retry().wait().dataset(), undisturbed(spec))


def test_a_point_outlives_its_own_job_while_a_sweep_waits(client):
    point, spec = client.submit(small(1)).wait(), over_seeds(small(0), 1, 2)
    job = client.submit(spec, device="cuda")
    point.delete()
    with pytest.raises(ServiceError, match="no such job"):
        point.refresh()
    assert_same_bits(job.update(device="cpu").wait().dataset(), undisturbed(spec))
    job.delete()
    assert client.users()[0]["stored_bytes"] == 0


def test_a_failed_point_is_named_and_the_others_can_be_read(client):
    job = client.submit({"kind": "sweep", "base": SMALL, "axes": {"solver.max_steps": [2, 9999]}})
    with pytest.raises(
        JobError, match=r"1 of 2 .* at solver\.max_steps = 2 failed\. Realization 0"
    ):
        job.wait()
    assert list(job.read("coherence_size", time=20).notnull()) == [False, True]


def test_a_damaged_point_fails_the_sweep_and_retry_mends_it(service, client):
    point, spec = client.submit(small(1)).wait(), over_seeds(small(0), 1, 2)
    (service.store / point.id / "result.zarr/population/c.0.0").write_bytes(b"damaged")
    job = client.submit(spec)
    with pytest.raises(JobError, match="damaged"):
        job.wait()
    assert_same_bits(job.retry().wait().dataset(), undisturbed(spec))
