"""Today's service on the data folder of version 0.2.0."""

import json
from contextlib import ExitStack, closing

import pytest

from nanoring_engine.index.conditions import condition_of
from nanoring_storage.installation import migrate
from nanoring_storage.ledger.listing import Filter
from nanoring_storage.storage import Storage
from support.release import RELEASES, whole_result
from support.service import Service

pytestmark = pytest.mark.xdist_group("release-0.2")
RELEASE = RELEASES[1]
OWN = [name for name in RELEASE.jobs if RELEASE.row(name)["owner"] == "admin"]


@pytest.fixture(scope="module")
def upgraded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("upgraded")
    RELEASE.restore(folder / "data")
    with ExitStack() as stack:
        service = stack.enter_context(Service(folder, workers=1))
        service.admin, service.api = map(stack.enter_context, (service.client(), service.http()))
        yield service


@pytest.mark.parametrize("name", OWN)
def test_a_job_is_found_by_its_spec_and_opens_whole_or_goes_on(upgraded, name):
    stored, frozen = RELEASE.jobs[name], RELEASE.row(name)
    job = upgraded.admin.submit(stored["spec"]).wait()
    assert (job.id, job.submitted_spec) == (stored["id"], stored["spec"])
    assert job.spec == json.loads(frozen["spec_json"])
    RELEASE.assert_same(whole_result(upgraded.api, job.id), name)
    assert job.contents()["provenance"]["input_files"][0]["name"] == "dimer.dat"
    computed = set(map(int, upgraded.chunks_done(job)))
    assert not computed & set(frozen["chunks_done"])
    assert bool(computed) == (frozen["state"] != "succeeded" and not frozen["parts"])


@pytest.mark.parametrize("name", [name for name in OWN if "larger" in RELEASE.jobs[name]])
def test_a_finished_job_is_extended(upgraded, name):
    job = upgraded.admin.submit(RELEASE.jobs[name]["larger"]).wait()
    RELEASE.assert_same(whole_result(upgraded.api, job.id), name, "larger")
    assert f"job={job.id} takes over 9" in upgraded.log()


def test_a_disabled_user_keeps_a_shared_job(upgraded):
    (job,) = upgraded.admin.jobs(shared=True, tag="ü")
    RELEASE.assert_same(whole_result(upgraded.api, job.id), "shared finished")
    assert (job.status["owner"], job.status["keep"]) == ("guest", True)
    guest = next(each for each in upgraded.admin.users() if each["name"] == "guest")
    assert (guest["disabled"], guest["max_stored_bytes"]) == (True, 10**9)


def test_the_ledger_is_migrated_with_its_jobs_and_their_fields(new_url, tmp_path):
    migrate(settings := RELEASE.restore(tmp_path, new_url(), with_store=False))
    with closing(Storage(settings)) as storage:
        for row in RELEASE.rows.values():
            assert storage.jobs.spec_and_chunk_size(row["id"]) == (
                row["spec_json"],
                row["chunk_size"],
            )
        where = list(map(condition_of, ["ensemble.seed=6", "truncation_error<0.01"]))
        points = storage.jobs.page("admin", Filter(where=where, points=True), None, 9)
    assert {each.job.id for each in points} == set(RELEASE.row("sweep finished")["parts"])
