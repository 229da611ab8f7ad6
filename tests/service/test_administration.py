"""The admin's routes, users who leave, deletion in bulk and retention."""

import json
import time

import pytest

from nanoring import JobError, ServiceError
from support.engine import assert_same_bits
from support.fixtures import on_sqlite
from support.jobs import SMALL, endless, levels, small, undisturbed
from support.service import Service, command, until

SWEEP = {"kind": "sweep", "base": small(1), "axes": {"phonons.huang_rhys": [0.1, 0.5]}}


@pytest.fixture
def admin(service):
    with service.client() as admin:
        yield admin


@pytest.fixture
def leaver(service):
    with service.client(service.new_token()) as client:
        yield client


def name_of(client):
    return client.users()[0]["name"]


def test_the_admin_sees_and_stops_a_runaway_job_but_reads_nothing_of_it(service, admin, client):
    sweep = client.submit(SWEEP, name="secret", tags=["secret"]).wait()
    job, owner = client.submit(endless()), name_of(client)
    until(lambda: job.refresh().progress["done"])
    running, ended = admin.admin_jobs(owner=owner)
    assert (running["id"], running["kind"], running["state"]) == (
        job.id,
        "exciton_statistics",
        "running",
    )
    assert 0 < running["cpu_seconds"] < running["estimated_cpu_seconds"]
    assert "secret" not in json.dumps(ended)
    assert not {"spec", "submitted_spec", "summary", "error", "warnings"} & ended.keys()
    assert [each["id"] for each in admin.admin_jobs(owner=owner, state="succeeded")] == [sweep.id]
    with service.http() as http:
        for ending in ("", "/results", "/plot", "/archive", "/zarr/zarr.json"):
            assert http.get(f"/v1/jobs/{sweep.id}{ending}").status_code == 404

    assert admin.admin_cancel(job.id)["state"] == "cancelled"
    with pytest.raises(JobError, match="was cancelled by admin"):
        job.wait()
    assert job.retry().status["cancelled_by"] is None
    assert job.cancel().status["cancelled_by"] == owner
    with pytest.raises(ServiceError, match="already succeeded"):
        admin.admin_cancel(sweep.id)
    (before,) = client.users()
    assert before["cpu_seconds"] == pytest.approx(
        job.status["cpu_seconds"] + ended["cpu_seconds"], abs=0.01
    )
    admin.admin_delete(job.id)
    (after,) = client.users()
    assert after["stored_bytes"] == ended["stored_bytes"] > sweep.status["stored_bytes"]
    assert after["cpu_seconds"] == pytest.approx(before["cpu_seconds"], abs=0.01)
    until(lambda: not (service.store / job.id).exists())


@on_sqlite
def test_no_route_of_the_admin_is_open_to_a_user(service, client, http):
    job, name = client.submit(SMALL, device="cuda"), name_of(client)
    paths = http.get("/openapi.json").json()["paths"]
    routes = [
        (method, path.format(id=job.id, name=name))
        for path, methods in paths.items()
        for method, about in methods.items()
        if "/admin/" in path or about["description"].startswith("For the admin")
    ]
    assert len(routes) >= 7
    for method, path in routes:
        assert http.request(method, path, json={}).status_code == 403, path
    for path, methods in paths.items():
        for method in methods if path.startswith("/v1") else ():
            url = path.format(id=job.id, name=name, variable="x", key="x")
            assert http.request(method, url, headers={"Authorization": ""}).status_code == 401, path


def test_a_disabled_user_and_an_expired_token_are_refused(service, admin, client):
    name, job = name_of(client), client.submit(SMALL)
    assert admin.disable_user(name)["disabled"]
    with pytest.raises(ServiceError, match="admin has disabled") as refused:
        job.refresh()
    assert refused.value.status == 401
    for action in (lambda: admin.issue_token(name), lambda: admin.disable_user("admin")):
        with pytest.raises(ServiceError, match="disabled"):
            action()
    admin.enable_user(name)
    assert job.wait().state == "succeeded"
    lasting, brief = (admin.issue_token(name, expires_in=span) for span in ("90d", "0.01s"))
    time.sleep(0.05)
    assert service.client(lasting["token"]).tokens()[1]["expires_at"] == lasting["expires_at"]
    with pytest.raises(ServiceError, match="has expired"):
        service.client(brief["token"]).tokens()


def test_a_removed_user_s_jobs_go_to_another_whole(admin, client, leaver):
    name, own = name_of(leaver), client.submit(small(1)).wait()
    same, sweep = (leaver.submit(spec).wait() for spec in (small(1), SWEEP))
    running = leaver.submit(levels(12))
    until(lambda: running.refresh().progress["done"])
    for options, message in [
        ({}, "has 3 jobs. Choose"),
        ({"give_to": "nobody"}, "no user nobody"),
        ({"give_to": name}, "another user"),
        ({"give_to": "admin", "delete_jobs": True}, "one of the two"),
    ]:
        with pytest.raises(ServiceError, match=message):
            admin.remove_user(name, **options)
    admin.remove_user(name, give_to=name_of(client))
    with pytest.raises(ServiceError, match="unknown or revoked"):
        leaver.users()
    assert name not in [user["name"] for user in admin.users()]
    for job, spec in ((same, small(1)), (sweep, SWEEP), (running, levels(12))):
        assert_same_bits(client.job(job.id).wait().dataset(), undisturbed(spec))
    assert (client.submit(small(1)).id, client.submit(SWEEP).id) == (own.id, sweep.id)
    assert client.delete_jobs(older_than="0s")["count"] == 4
    assert client.users()[0]["stored_bytes"] == 0


def test_or_they_are_deleted(service, admin, leaver):
    name, jobs = name_of(leaver), [leaver.submit(SWEEP).wait(), leaver.submit(endless())]
    until(lambda: jobs[1].refresh().progress["done"])
    admin.remove_user(name, delete_jobs=True)
    until(lambda: not any((service.store / job.id).exists() for job in jobs))
    with pytest.raises(ServiceError, match="cannot be removed"):
        admin.remove_user("admin", delete_jobs=True)
    again = service.client(admin.issue_token(name)["token"])
    assert (list(again.jobs()), again.users()[0]["stored_bytes"]) == ([], 0)
    assert "Traceback" not in service.log()


def test_deletion_in_bulk(admin, client, leaver):
    def ids(**choice):
        return {job["id"] for job in admin.admin_delete_jobs(**choice, dry_run=True)["jobs"]}

    owner, others = name_of(client), leaver.submit(SMALL, tags=[name_of(client)]).wait()
    sweep, kept = client.submit(SWEEP, tags=[owner]).wait(), client.submit(SMALL, keep=True).wait()
    waiting, cancelled = (client.submit(small(seed), device="cuda") for seed in (2, 3))
    cancelled.cancel()
    assert ids(owner=owner) == {sweep.id, cancelled.id}
    assert ids(owner=owner, include_kept=True, states=["succeeded"]) == {sweep.id, kept.id}
    assert ids(owner=owner, states=["queued"], older_than="0s") == {waiting.id}
    assert ids(tag=owner) == {sweep.id, others.id}
    assert ids(owner=owner, older_than="1h") == set()
    stored, dry = client.users()[0]["stored_bytes"], client.delete_jobs(tag=owner, dry_run=True)
    assert client.delete_jobs(tag=owner) == dry | {"dry_run": False}
    assert client.users()[0]["stored_bytes"] == stored - dry["stored_bytes"]
    assert [job.id for job in client.jobs()] == [cancelled.id, waiting.id, kept.id]
    assert others.refresh().state == "succeeded"
    for choice, message in [({}, "at least one of"), ({"older_than": "30"}, "such as 90d")]:
        with pytest.raises(ServiceError, match=message):
            admin.admin_delete_jobs(**choice)


@on_sqlite
@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("10GB", 10**10),
        ("1.5 TiB", 3 << 39),
        ("123", 123),
        (5, 5),
        ("10Gb", None),
        ("-1", None),
        ("9999PB", None),
    ],
)
def test_a_quota_as_a_size(admin, client, given, expected):
    if expected is None:
        with pytest.raises(ServiceError, match="max_stored_bytes"):
            admin.set_quotas(name_of(client), max_stored_bytes=given)
    else:
        admin.set_quotas(name_of(client), max_stored_bytes=given)
        assert client.users()[0]["max_stored_bytes"] == expected


@on_sqlite
def test_the_commands(service, client):
    def run(*arguments):
        done = command(
            *arguments, env={"NANORING_URL": service.url, "NANORING_TOKEN": service.token}
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    name, job = name_of(client), client.submit(SMALL, device="cuda")
    assert job.id in run("admin", "jobs", "--owner", name)
    assert "cancelled" in run("admin", "cancel", job.id)
    assert "Would delete 1 job, of" in run("admin", "prune", "--owner", name, "--dry-run")
    assert "of 10.0 GB" in run("user", "quota", name, "--max-stored-bytes", "10GB")


def test_retention_spares_what_is_kept_or_unfinished(tmp_path, new_url):
    settings = {"database_url": new_url(), "retention": "3s", "user_max_stored_bytes": "1GB"}
    with Service(tmp_path, workers=1, **settings) as service, service.client() as client:
        kept, waiting = client.submit(small(1), keep=True), client.submit(small(2), device="cuda")
        job = client.submit(SWEEP).wait()
        assert job.status["expires_at"] > job.status["finished_at"]
        until(lambda: not (service.store / job.id).exists(), pause=0.2)
        assert {each.id: each.status["expires_at"] for each in client.jobs()} == {
            kept.id: None,
            waiting.id: None,
        }
        assert_same_bits(kept.wait().dataset(), undisturbed(small(1)))
        kept.update(keep=False)
        until(lambda: len(list(client.jobs())) == 1, pause=0.2)


@on_sqlite
def test_the_api_outlives_its_helpers(service, client):
    for helper in service.part("api").children():
        helper.kill()
    assert client.estimate(SMALL)["realizations"] == 5
