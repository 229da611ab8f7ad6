"""Today's service on the release's data folder, with today's cost model and with another."""

import json
import re
from contextlib import ExitStack, closing

import pytest

from nanoring_engine.specs import make_plan
from nanoring_storage.settings import Settings
from nanoring_storage.storage import Storage
from support.fixtures import database_url, databases
from support.release import FIRST, patched, whole_result
from support.service import POSTGRESQL, Service

OTHER_COSTS = """
from nanoring_engine.ensembles import plan
from nanoring_engine.kinds.check import plan as check

plan._CHUNK_SECONDS /= 1024
check._PILOT //= 4
"""
SQLITE, OTHER = databases("upgrade")[0], databases("other-costs")[bool(POSTGRESQL)]
FINISHED = [name for name in FIRST.jobs if FIRST.row(name)["state"] == "succeeded"]
UNFINISHED = [name for name in FIRST.jobs if name not in FINISHED]


@pytest.fixture(
    scope="module",
    params=[
        pytest.param(("sqlite", ""), id="sqlite", marks=SQLITE.marks),
        pytest.param((*OTHER.values, OTHER_COSTS), id="other-costs", marks=OTHER.marks),
    ],
)
def upgraded(request, tmp_path_factory):
    (kind, patch), folder = request.param, tmp_path_factory.mktemp("upgraded")
    with ExitStack() as stack:
        url = database_url(stack, kind)
        FIRST.restore(folder / "data", url)
        service = stack.enter_context(
            Service(folder, workers=1, env=patched(folder, patch), database_url=url)
        )
        service.admin, service.api = map(stack.enter_context, (service.client(), service.http()))
        settings = Settings(data_dir=folder / "data", database_url=url)
        service.storage = stack.enter_context(closing(Storage(settings)))
        if patch:  # Python only prints an error in sitecustomize
            assert service.admin.estimate(FIRST.jobs["warm unfinished"]["spec"])["chunks"] > 50
            assert (
                service.admin.estimate(FIRST.jobs["check cancelled"]["spec"])["realizations"] < 64
            )
        yield service


def ensembles_of(service, job_id):
    """The rows of its parts, or else its own."""
    job = service.storage.jobs.get("admin", job_id)
    return service.storage.jobs.parts(job) or [job]


def chunks_computed(service, row):
    return sorted(map(int, service.chunks_done(row)))


def taken_over(service, row):
    return sum(map(int, re.findall(rf"job={row.id} takes over (\d+)", service.log())))


def assert_is_found(service, name):
    completed = json.loads(FIRST.row(name)["spec_json"])
    for spec in (FIRST.jobs[name]["spec"], completed):
        reply = service.api.post("/v1/jobs", json={"spec": spec})
        assert (reply.status_code, reply.json()["id"]) == (200, FIRST.jobs[name]["id"])
        assert reply.json()["spec"] == reply.json()["submitted_spec"] == completed


@pytest.mark.parametrize("name", FINISHED)
def test_a_finished_job_opens_whole_and_is_found_by_its_spec(upgraded, name):
    result = whole_result(upgraded.api, FIRST.jobs[name]["id"])
    assert (result.nanoring_version, result.format_version) == ("0.1.0", 1)
    FIRST.assert_same(result, name)
    assert_is_found(upgraded, name)


@pytest.mark.parametrize("name", UNFINISHED)
def test_an_unfinished_job_goes_on_with_its_own_chunks_and_parts(upgraded, name):
    job, frozen = upgraded.admin.job(FIRST.jobs[name]["id"]), FIRST.row(name)
    if frozen["state"] == "cancelled" and frozen["kind"] != "check":  # which has no mean so far
        so_far = job.contents()
        assert (so_far["partial"], so_far["realizations"]) == (True, frozen["done"])
    if name == "fock unfinished":
        job.retry()
    assert_is_found(upgraded, name)  # which resumes the other cancelled ones
    FIRST.assert_same(whole_result(upgraded.api, job.wait().id), name)
    rows = ensembles_of(upgraded, job.id)
    assert [row.id for row in rows] == (frozen["parts"] or [job.id])
    for row in rows:
        before = FIRST.rows[row.id]
        chunks = range(-(-row.total // before["chunk_size"]))
        copied = range(taken_over(upgraded, row) // before["chunk_size"])
        kept = chunks if before["state"] == "succeeded" else [*before["chunks_done"], *copied]
        assert chunks_computed(upgraded, row) == [each for each in chunks if each not in kept]
        assert (row.chunk_size, row.stored_bytes) == (before["chunk_size"], stored(upgraded, row))
        if before["source_id"]:
            assert taken_over(upgraded, row) == FIRST.rows[before["source_id"]]["total"]


def stored(service, row):
    """What the job should count against the quota."""
    if FIRST.rows.get(row.id, {}).get("state") == "succeeded":
        return FIRST.rows[row.id]["stored_bytes"]
    spec_json, chunk_size = service.storage.jobs.spec_and_chunk_size(row.id)
    return make_plan(json.loads(spec_json)).with_chunk_size(chunk_size).bytes_for(row.total)


@pytest.mark.parametrize("name", [name for name in FIRST.jobs if "larger" in FIRST.jobs[name]])
def test_a_finished_job_is_extended_with_its_own_chunk_size(upgraded, name):
    job = upgraded.admin.submit(FIRST.jobs[name]["larger"]).wait()
    FIRST.assert_same(whole_result(upgraded.api, job.id), name, "larger")
    sources = ensembles_of(upgraded, FIRST.jobs[name]["id"])
    pairs = zip(ensembles_of(upgraded, job.id), sources, strict=True)
    extended = [(row, source) for row, source in pairs if row.id != source.id]
    assert extended
    for row, source in extended:
        size = source.chunk_size
        assert (row.chunk_size, taken_over(upgraded, row)) == (size, source.total)
        assert chunks_computed(upgraded, row) == [
            *range(source.total // size, -(-row.total // size))
        ]
        assert row.stored_bytes == stored(upgraded, row)
