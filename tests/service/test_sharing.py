"""Tokens, privacy, quotas and fair share."""

import re

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from nanoring import ServiceError
from support.fixtures import on_sqlite
from support.jobs import CHUNK, SMALL, endless, levels, small
from support.service import Service, command, until


def routes(service, job_id):
    paths = httpx.get(f"{service.url}/openapi.json", trust_env=False).json()["paths"]
    filled = {"id": job_id, "variable": "population", "key": "zarr.json", "name": "admin"}
    return [(method, path.format(**filled)) for path in paths for method in paths[path]]


def test_every_route_under_v1_needs_a_token(service):
    for headers in ({}, {"Authorization": "Bearer wrong"}, {"Authorization": "Basic YTpi"}):
        with httpx.Client(base_url=service.url, headers=headers, trust_env=False) as stranger:
            for method, path in routes(service, "1"):
                expected = 401 if path.startswith("/v1") else 200
                assert stranger.request(method, path).status_code == expected, path


def test_a_job_is_private_until_shared_and_then_read_only(service, client):
    job = client.submit(SMALL).wait()
    about = [(method, path) for method, path in routes(service, job.id) if f"jobs/{job.id}" in path]
    admin_s = [route for route in about if route[1].startswith("/v1/admin/")]
    about = [route for route in about if route not in admin_s]
    assert (len(about) >= 10, len(admin_s)) == (True, 2)
    with service.http(service.new_token()) as other:
        for method, path in admin_s:
            hidden = other.request(method, path)
            missing = other.request(method, path.replace(job.id, "0" * 24))
            assert (hidden.status_code, hidden.text) == (403, missing.text)
    for token in (service.new_token(), service.token):
        with service.http(token) as other:
            for method, path in about:
                hidden = other.request(method, path, json={})
                missing = other.request(method, path.replace(job.id, "0" * 24), json={})
                assert (hidden.status_code, hidden.text) == (404, missing.text)
            assert (
                job.id not in other.get("/v1/jobs?scope=shared").text + other.get("/v1/jobs").text
            )
    job.update(shared=True)
    with service.http(service.new_token()) as other:
        for method, path in about:
            # A plot that is posted only reads, and lacks its file here.
            expected = 200 if method == "get" else 422 if path.endswith("/plot") else 403
            assert other.request(method, path, json={}).status_code == expected
        assert job.id in other.get("/v1/jobs?scope=shared").text
        job.update(shared=False)
        assert other.get(f"/v1/jobs/{job.id}/zarr/zarr.json").status_code == 404


def test_reuse_reveals_nothing_about_another_user(service, client):
    mine = client.submit(levels(1)).wait()
    with service.http(service.new_token()) as other:
        for spec in (levels(1), levels(2)):
            reply = other.post("/v1/jobs", json={"spec": spec, "device": "cuda"})
            assert (reply.status_code, reply.json()["progress"]["done"]) == (202, 0)
            assert reply.json()["id"] != mine.id
            other.delete(reply.headers["Location"])
        running = client.submit(endless())
        busy = until(lambda: [each for each in other.get("/v1/workers").json() if each["busy"]])
        assert (busy[0]["job"], busy[0]["chunks"]) == (None, [])
        assert running.id not in other.get("/v1/metrics").text


def test_tokens_are_hashed_revocable_and_never_logged(service, client):
    with service.client() as admin:
        issued = admin.issue_token(client.users()[0]["name"])
        assert len(admin.users()) > len(client.users()) == 1
    with service.client(issued["token"]) as second:
        job = second.submit(SMALL).wait()
        assert client.job(job.id).id == job.id
        for forbidden in (lambda: second.issue_token("x"), lambda: second.set_quotas("admin")):
            with pytest.raises(ServiceError, match="Only the admin"):
                forbidden()
        with (
            service.client(service.new_token()) as other,
            pytest.raises(ServiceError, match="no such token"),
        ):
            other.revoke_token(issued["id"])
        client.revoke_token(issued["id"])
        with pytest.raises(ServiceError, match="revoked"):
            second.tokens()
    assert len(client.tokens()) == 1
    assert f"job={job.id} succeeded" in service.log()
    for file in [service.folder / "log", *(service.folder / "data").glob("*.*")]:
        assert issued["token"].encode() not in file.read_bytes()
        assert service.token.encode() not in file.read_bytes()


def test_quotas(service, client):
    name, size = client.users()[0]["name"], client.estimate(small(1))["stored_bytes"]
    with service.client() as admin:
        admin.set_quotas(name, max_waiting_jobs=1, max_stored_bytes=2 * size)
        waiting = client.submit(small(1), device="cuda")
        with pytest.raises(ServiceError, match="1 jobs queued or running, and your quota is 1"):
            client.submit(small(2))
        assert client.submit(small(1)).id == waiting.id
        waiting.cancel()
        client.submit(small(2)).wait()
        with pytest.raises(ServiceError, match=f"your quota is {2 * size:,}. Delete a job"):
            client.submit(small(3))
        waiting.delete()
        client.submit(small(3)).wait()
        assert admin.set_quotas(name, max_stored_bytes=None)["max_stored_bytes"] == 500 * 10**9


def chunks_between(service, job, other):
    """How many of the other's chunks ended between the job's submission and its first chunk."""
    log = service.log()
    between = log[log.index(f"job={job.id} submitted") : log.index(f"job={job.id} chunk=")]
    return len(re.findall(rf"job={other.id} chunk=", between))


def test_a_small_job_does_not_wait_behind_another_user_s_large_one(service, client):
    large = client.submit(endless(), priority=100)
    until(lambda: large.refresh().progress["done"] > 2 * CHUNK)
    with service.client(service.new_token()) as other:
        job = other.submit(small(1), priority=-100).wait()
    assert (
        chunks_between(service, job, large) <= 4
    )  # each of two workers ends one, and may take one


def test_two_users_get_equal_shares_however_many_jobs_they_have(service, client):
    mine = [client.submit(endless(seed)) for seed in range(3)]
    until(lambda: mine[0].refresh().progress["done"] > 4 * CHUNK)
    with service.client(service.new_token()) as other:
        theirs = other.submit(levels(12)).wait()
    log = service.log()
    during = log[log.index(f"job={theirs.id} submitted") : log.rindex(f"job={theirs.id} chunk=")]
    assert 8 <= sum(during.count(f"job={job.id} chunk=") for job in mine) <= 17


def test_priority_orders_a_user_s_own_jobs(service, client):
    large = client.submit(endless())
    behind, ahead = client.submit(small(1)), client.submit(small(2), priority=1).wait()
    assert chunks_between(service, ahead, large) <= 4
    assert behind.refresh().state == "queued"
    assert behind.update(priority=1).wait()


def test_workers_health_and_metrics(client):
    client.submit(SMALL).wait()
    assert client.health() | {"version": ""} == {
        "status": "ok",
        "version": "",
        "broker": True,
        "workers": 2,
    }
    seen = {(w["live"], w["device"], w["device_name"][:5]) for w in client.workers()}
    assert seen == {(True, "cpu", "cpu (")}
    samples = {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(client.metrics())
        for sample in family.samples
    }
    assert samples["nanoring_workers", "cpu"] == 2
    assert samples["nanoring_jobs", "succeeded"] >= 1
    assert samples["nanoring_request_seconds_count", "submit_job", "202"] >= 1


def test_the_rate_limit_is_for_each_user_and_the_client_waits_it_out(tmp_path):
    with Service(tmp_path, workers=0, requests_per_second=1, request_burst=3) as service:
        token = service.new_token()
        with service.http(token) as http, service.http() as admin:
            refused = next(r for r in (http.get("/v1/jobs") for _ in range(50)) if not r.is_success)
            assert (refused.status_code, refused.headers["Retry-After"]) == (429, "1")
            assert "Over 1 requests a second" in refused.json()["detail"]
            assert admin.get("/v1/jobs").is_success
        job = service.client(token).submit(SMALL)
        assert "No worker is running" in job.status["waiting_for"]


@on_sqlite
def test_tokens_and_quotas_by_command(service):
    token = command("token", "issue", "visitor", env=service.env).stdout.strip()
    assert (
        "visitor"
        in command("user", "quota", "visitor", "--max-waiting-jobs", 7, env=service.env).stdout
    )
    with service.client(token) as visitor:
        assert visitor.users()[0]["max_waiting_jobs"] == 7
        (listed,) = visitor.tokens()
    assert listed["id"] in command("token", "list", env=service.env).stdout
    assert command("token", "revoke", listed["id"], env=service.env).returncode == 0
    refused = command("user", "list", env={"NANORING_URL": service.url, "NANORING_TOKEN": token})
    assert (refused.returncode, "revoked" in refused.stderr) == (3, True)
