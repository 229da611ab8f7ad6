"""A job's life, through the real service."""

import json
import time

import pytest

from nanoring import JobError, ServiceError
from support.engine import assert_same_bits, custom, local, times
from support.jobs import CHUNK, SMALL, endless, levels, small, undisturbed
from support.service import until

DIMER = custom([[12100, 80], [80, 12000]], dipoles=[[1, 0, 0], [0, 1, 1]], labels=["é", "=1+1"])
FEW = {"disorder": {"site_sigma_cm1": 50}, "ensemble": {"realizations": 3}}
OPTICAL = {**FEW, "system": DIMER, "phonons": local((300, 0.2), temperature_k=200)}


@pytest.mark.parametrize(
    "spec",
    [
        SMALL,
        levels(2.5),
        {"kind": "dynamics", **OPTICAL, "solver": {"method": "fock"}, "time": times(20, 5)},
        {"kind": "absorption", **OPTICAL},
        {"kind": "spectrum_2d", **OPTICAL, "output": {"variables": ["response", "spectrum_2d"]}},
        {
            "kind": "sweep",
            "base": SMALL,
            "axes": {"time.stop_fs": [4, 8], "phonons.huang_rhys": [0, 1]},
        },
        {"kind": "sweep", "base": levels(0.01), "axes": {"system.sites": [3, 5]}},
        {"kind": "check", "base": {"kind": "dynamics", **OPTICAL}, "max_phonons": 2},
    ],
    ids=lambda spec: spec["kind"],
)
def test_a_result_equals_that_of_simulate_to_the_bit(service, client, spec):
    job = client.submit(spec).wait()
    assert job.progress["done"] == job.progress["total"]
    assert_same_bits(job.dataset(), undisturbed(spec))
    if "NANORING_DATABASE_URL" not in service.env:  # a picture is the same on either database
        assert job.plot().startswith(b"\x89PNG")


def test_submission_status_and_summaries(http):
    reply = http.post(
        "/v1/jobs", json={"spec": {"kind": "dynamics"}, "name": "first", "tags": ["b", "a"]}
    )
    assert reply.status_code == 202
    job = http.get(reply.headers["Location"], params={"wait": 60}).json()
    assert (job["state"], job["name"], job["tags"]) == ("succeeded", "first", ["a", "b"])
    assert job["spec"]["initial_state"] == {"type": "site", "site": 8}
    assert job["created_at"] <= job["started_at"] <= job["finished_at"]
    assert job["summary"]["steady_coherence_size"]["units"] == "sites"
    assert 0 < job["summary"]["worst_energy_drift"]["value"] < 0.01
    assert job["summary"]["final_sink_probability"]["reason"] == "there is no sink"


def test_an_identical_spec_is_computed_once(service, client, http):
    job = client.submit({"kind": "dynamics", "time": {"stop_fs": 10}}).wait()
    spelled = {"time": {"step_fs": 1.0, "stop_fs": 10.0}, "kind": "dynamics", "sink": None}
    for spec in (spelled, job.spec):
        again = http.post("/v1/jobs", json={"spec": spec})
        assert (again.status_code, again.json()["id"]) == (200, job.id)
        assert again.json()["submitted_spec"] == {"kind": "dynamics", "time": {"stop_fs": 10}}
    assert service.chunks_done(job) == ["0"]


def test_the_submitted_spec_keeps_what_was_automatic(client):
    def submit(spec):
        return client.submit(spec, device="cuda")  # so that nothing is computed

    narrow = {"disorder": {"site_sigma_cm1": 10}, "kind": "absorption"}
    wide = {"disorder": {"site_sigma_cm1": 600}}
    sweep = {"kind": "sweep", "base": narrow, "axes": {"disorder.site_sigma_cm1": [10, 20]}}
    assert submit(sweep).submitted_spec == sweep
    job = submit(narrow)  # until now only a part of the sweep
    assert json.dumps(next(client.jobs(kind="absorption")).submitted_spec) == json.dumps(narrow)
    window = submit(job.submitted_spec | wide).spec["spectrum"]
    assert window == client.estimate(narrow | wide)["spec"]["spectrum"] != job.spec["spectrum"]


def test_an_estimate_runs_nothing_and_is_near_the_truth(client):
    estimate = client.estimate(levels(1.5))
    assert (estimate["realizations"], estimate["chunks"]) == (1.5 * CHUNK, 2)
    assert not list(client.jobs())
    size = client.submit(levels(1.5)).wait().dataset().nbytes
    assert 0.7 * size < estimate["stored_bytes"] < 1.3 * size


def test_listing_filters_and_pages(client, http):
    names = ["100% pure", "Other", "another"]
    jobs = [
        client.submit(small(n), name=name, tags=["odd"] * (n % 2)) for n, name in enumerate(names)
    ]
    ids = [job.wait().id for job in jobs][::-1]

    def found(**query):
        return [job.id for job in client.jobs(**query)]

    assert found() == found(state="succeeded") == found(kind="dynamics") == ids
    assert found(state="failed") == found(kind="sweep") == found(name="_") == []
    assert (found(tag="odd"), found(name="%"), found(name="OTHER")) == ([ids[1]], [ids[2]], ids[:2])
    first = http.get("/v1/jobs", params={"limit": 2}).json()
    last = http.get("/v1/jobs", params={"limit": 2, "before": first["next"]}).json()
    assert [job["id"] for job in first["jobs"] + last["jobs"]] == ids
    assert last["next"] is None


def test_a_running_job_shows_its_mean_so_far_and_the_time_left(client, http):
    job = client.submit(endless())
    until(lambda: job.refresh().progress["done"])
    assert job.state == "running"
    assert job.status["seconds_left"] > 10
    assert job.id in until(lambda: [each["job"] for each in client.workers() if each["job"]])
    reply = http.get(f"/v1/jobs/{job.id}/results/energy")
    assert reply.json()["partial"]
    assert reply.headers["Nanoring-Partial"] == "true"
    assert job.dataset().attrs["partial"] == 1
    assert job.dataset().energy.values == pytest.approx(
        undisturbed(levels(2.5)).energy.values, abs=20
    )
    for path in ("zarr/zarr.json", "results/level_spacing_samples", "archive"):
        assert http.get(f"/v1/jobs/{job.id}/{path}").status_code == 409
    with pytest.raises(TimeoutError):
        job.wait(0.1)


def test_cancel_keeps_the_finished_chunks_and_retry_goes_on(service, client):
    job = client.submit(levels(20))
    until(lambda: job.refresh().progress["done"])
    done = job.cancel().progress["done"]
    with pytest.raises(JobError, match="was cancelled"):
        job.wait()
    assert job.read("energy").attrs["realizations"] == done < 20 * CHUNK
    assert_same_bits(job.retry().wait().dataset(), undisturbed(levels(20)))
    assert sorted(map(int, service.chunks_done(job))) == list(range(20))
    for action in (job.cancel, job.retry):
        with pytest.raises(ServiceError, match="succeeded"):
            action()


def test_cancel_stops_a_long_trajectory(client):
    job = client.submit(
        {"kind": "dynamics", "system": {"type": "ring", "sites": 100}, "time": times(1e5, 1e4)}
    )
    until(lambda: any(each["job"] == job.id for each in client.workers()))
    other = client.submit({**job.spec, "ensemble": {"seed": 2}})
    until(lambda: any(each["job"] == other.id for each in client.workers()))
    job.cancel()
    assert client.submit(SMALL).wait(30).state == "succeeded"


def test_deleting_frees_the_space_even_mid_run(service, client):
    finished, running = client.submit(SMALL).wait(), client.submit(endless())
    until(lambda: running.refresh().progress["done"])
    assert client.users()[0]["stored_bytes"] > 10**8
    for job in (finished, running):
        job.delete()
        with pytest.raises(ServiceError, match="no such job"):
            job.refresh()
    assert client.users()[0]["stored_bytes"] == 0
    time.sleep(1)  # for a chunk that was being written
    until(lambda: not any((service.store / job.id).exists() for job in (finished, running)))


def test_a_trajectory_that_fails_fails_its_job(client):
    with pytest.raises(JobError, match=r"Realization 0 used up .* Raise solver\.max_steps"):
        client.submit({**SMALL, "solver": {"max_steps": 3}}).wait()


def test_a_job_that_no_worker_can_take_says_so(client):
    job = client.submit(SMALL, device="cuda")
    assert "No live worker has a cuda device" in job.status["waiting_for"]
    assert client.submit(small(2)).wait()
    assert job.refresh().state == "queued"
    assert job.update(device="any").wait().dataset().attrs["devices"].startswith("cpu")


def test_a_target_stops_the_job_where_simulate_stops(client):
    spec = levels(500, target_sem={"energy": 1.5})
    job, expected = client.submit(spec).wait(), undisturbed(spec)
    assert CHUNK < job.progress["total"] == expected.attrs["realizations"] < 20 * CHUNK
    assert_same_bits(job.dataset(), expected)
    assert client.users()[0]["stored_bytes"] == job.status["stored_bytes"] < 2 * expected.nbytes


def test_the_check_route(client):
    spec = {"kind": "dynamics", **OPTICAL}
    job = client.check(spec, realizations=1, max_phonons=2, name="dimer", device="cpu").wait()
    assert (job.spec["kind"], job.status["name"], job.status["device"]) == ("check", "dimer", "cpu")
    assert job.read("ansatz_error", quantity="population") > 0
    assert job.submitted_spec == {
        "kind": "check",
        "base": spec,
        "realizations": 1,
        "max_phonons": 2,
    }
    assert client.submit(job.submitted_spec).id == job.id
    with pytest.raises(ServiceError, match=r"spec\.sink\.sites"):
        client.check({"kind": "dynamics", "sink": {"sites": [99]}})
