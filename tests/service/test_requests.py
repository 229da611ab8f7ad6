"""Bad requests, and the OpenAPI document."""

import json
import re
import socket
import subprocess
import sys

import pytest

from support.fixtures import on_sqlite
from support.jobs import SMALL
from support.service import Service

SPEC = '{"spec": {"kind": "dynamics", %s}}'


@pytest.mark.parametrize(
    ("body", "field", "value"),
    [
        (SPEC % '"disorder": {"site_sigma_cm1": NaN}', "spec.disorder.site_sigma_cm1", "NaN"),
        (SPEC % '"disorder": {"site_sigma_cm1": 1e999}', "spec.disorder.site_sigma_cm1", "inf"),
        (SPEC % '"sink": {"sites": [16]}', "spec.sink.sites", 16),
        (SPEC % '"system": {"type": "ring", "sites": 2000}', "spec.system.sites", 2000),
        (SPEC % '"\\ud800": 1', "spec.\\ud800", 1),
        ('{"kind": "dynamics"}', "kind", "dynamics"),
        ("{}", "spec", None),
        ('{"spec": {"kind": "dynamics"}, "name": "a\\u0000b"}', "name", "a\\x00b"),
        ('{"spec": {"kind": "dynamics"}, "name": "\\udfff"}', "name", "\\udfff"),
        ('{"spec": {"kind": "dynamics"}, "priority": 101}', "priority", 101),
        (json.dumps({"spec": SMALL, "name": "n" * 201}), "name", "n" * 200 + "…"),
        (json.dumps({"spec": SMALL, "tags": ["t" * 65]}), "tags[0]", "t" * 65),
    ],
)
def test_a_bad_request_names_the_field_the_value_and_the_remedy(http, body, field, value):
    reply = http.post("/v1/jobs", content=body)
    assert (reply.status_code, reply.headers["content-type"]) == (422, "application/problem+json")
    (error,) = reply.json()["errors"]
    assert (error["field"], error["value"]) == (field, value)
    assert error["remedy"]
    assert http.get("/v1/jobs").json()["jobs"] == []


@on_sqlite
@pytest.mark.parametrize(
    ("body", "status", "message"),
    [
        (b"", 400, "not valid JSON"),
        (b"\xff", 400, "not valid JSON"),
        (b'{"spec": 1, "spec": 2}', 400, "given twice"),
        (b"1" * 5000, 400, "not valid JSON"),
        (b"[" * 17, 413, "NANORING_MAX_BODY_DEPTH"),
        (b"[" * 10**7, 413, "NANORING_MAX_BODY_DEPTH"),
        (b"[" + b"0," * 1_500_001, 413, "NANORING_MAX_BODY_VALUES"),
        (b"[" * 16 + b"]" * 16, 422, "not an object"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_body(http, body, status, message):
    reply = http.post("/v1/estimates", content=body)
    assert reply.status_code == status
    assert message in reply.json()["detail"]


@on_sqlite
def test_an_oversized_body_is_refused_before_it_is_sent(service, token, http):
    with socket.create_connection(("127.0.0.1", service.port), timeout=20) as connection:
        head = f"POST /v1/jobs HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {token}\r\n"
        connection.sendall(f"{head}Content-Length: {(32 << 20) + 1}\r\n\r\n".encode())
        assert connection.recv(100).startswith(b"HTTP/1.1 413")
    undeclared = http.post("/v1/jobs", content=(b" " * (1 << 20) for _ in range(33)))
    assert "NANORING_MAX_BODY_BYTES" in undeclared.json()["detail"]


@on_sqlite
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_body_saved_on_windows(http, encoding):
    assert http.post(
        "/v1/estimates", content=json.dumps({"spec": SMALL}).encode(encoding)
    ).is_success


@on_sqlite
def test_every_field_is_described_and_every_example_is_accepted(service):
    with service.http() as admin:
        document = admin.get("/openapi.json").json()
        assert not re.findall('"[gl][et]":', json.dumps(document))  # Pydantic's names for bounds
        for name, schema in document["components"]["schemas"].items():
            for field, about in schema.get("properties", {}).items():
                is_plain = "$ref" in about or field == "type" or name == "Mistake"
                assert is_plain or about.get("description"), f"{name}.{field}"
        job = admin.post("/v1/jobs", json={"spec": SMALL, "device": "cuda"}).json()["id"]
        count = 0
        for path, methods in document["paths"].items():
            for method, operation in methods.items():
                assert operation["description"]
                body = (
                    operation.get("requestBody", {}).get("content", {}).get("application/json", {})
                )
                for example in body.get("examples", {}).values():
                    parked = {"device": "cuda"} if "spec" in example["value"] else {}
                    url = path.replace("{id}", job).replace("{name}", "student1")
                    reply = admin.request(method, url, json=example["value"] | parked)
                    assert reply.is_success, reply.text
                    count += 1
        for each in admin.get("/v1/jobs").json()["jobs"]:
            admin.delete(f"/v1/jobs/{each['id']}")
    assert count > 15


def test_schemathesis_finds_no_server_error_and_no_reply_off_its_schema(
    service, token, client, tmp_path
):
    job = client.submit(SMALL).wait()
    # Whatever it submits is refused or left waiting, so that the workers stay free.
    with service.client() as admin:
        admin.set_quotas(client.users()[0]["name"], max_waiting_jobs=2, max_stored_bytes=10**6)
    (tmp_path / "schemathesis.toml").write_text(
        f'[[operations]]\ninclude-method = "GET"\ninclude-path-regex = "^/v1/jobs/"\n'
        f'parameters = {{ id = "{job.id}", wait = 0 }}\n'
    )
    left_out = ("revoke_token", "delete_job", "delete_own_jobs")
    schemathesis(service, token, tmp_path, *(f"--exclude-operation-id={each}" for each in left_out))


def test_nor_as_the_admin(tmp_path, new_url):
    with Service(tmp_path, workers=0, database_url=new_url()) as service:
        with service.client(service.client().issue_token("student1")["token"]) as client:
            job = client.submit(SMALL)
        (tmp_path / "schemathesis.toml").write_text(
            f'[parameters]\nid = "{job.id}"\nname = "student1"\n'
        )
        routes = "--include-path-regex=^/v1/(admin|users|tokens|deletions)"
        schemathesis(service, service.token, tmp_path, routes)


def schemathesis(service, token, folder, *options):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance"
    checks += ",response_schema_conformance"
    run = subprocess.run(
        [
            *(sys.executable, "-m", "schemathesis.cli", "run", f"{service.url}/openapi.json"),
            *("--header", f"Authorization: Bearer {token}", "--checks", checks, "--seed", "1"),
            *(
                "--max-examples",
                "8",
                "--phases",
                "examples,fuzzing",
                "--suppress-health-check",
                "all",
            ),
            *options,
        ],
        cwd=folder,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout[-6000:] + run.stderr[-2000:]
    assert "Tested: " in run.stdout
