"""A later version declares that some stored numbers are wrong."""

import json
from contextlib import closing

import pytest
from sqlalchemy import delete, select

from nanoring import ServiceError
from nanoring_engine.ensembles.corrections import Correction
from nanoring_engine.specs import make_plan
from nanoring_storage import installation
from nanoring_storage.errors import SetupError
from nanoring_storage.ledger.admission import JobOptions
from nanoring_storage.ledger.schema import Job
from nanoring_storage.storage import Storage
from support.release import FIRST, patched, whole_result
from support.service import Service

pytestmark = pytest.mark.xdist_group("corrections")

REASON = "Fock lost the last phonon."
FOCK_WAS_WRONG = f"""
from nanoring_engine.ensembles.corrections import CORRECTIONS, Correction

CORRECTIONS.append(
    Correction("0.2.1", {REASON!r}, lambda spec: spec.get("solver", {{}}).get("method") == "fock")
)
"""
WARNING = (
    f"This job is outdated. Version 0.2.1 corrected an error: {REASON} "
    "Submit its spec again for a new job."
)


@pytest.fixture(scope="module")
def corrected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("corrected")
    FIRST.restore(folder / "data")
    service = Service(folder, workers=1, env=patched(folder, FOCK_WAS_WRONG))
    with service, service.client() as service.admin, service.http() as service.api:
        yield service


def test_the_affected_jobs_and_those_that_hold_them_are_listed_with_a_warning(corrected):
    listed = {job.id: job.status["warnings"] for job in corrected.admin.jobs()}
    warned = {name for name, job in FIRST.jobs.items() if WARNING in listed[job["id"]]}
    words = ("fock", "whole chunk", "target", "check", "sweep unfinished")
    assert warned == {name for name in FIRST.jobs if any(word in name for word in words)}


@pytest.mark.parametrize("name", ["fock finished", "check finished"])
def test_a_finished_job_stays_readable_and_its_data_carries_the_warning(corrected, name):
    job = corrected.admin.job(FIRST.jobs[name]["id"])
    result = whole_result(corrected.api, job.id)
    FIRST.assert_same(result, name)
    assert json.loads(result.warnings) == job.status["warnings"]
    assert (job.state, job.status["warnings"][0]) == ("succeeded", WARNING)


@pytest.mark.parametrize(
    ("name", "state"),
    [
        ("target mid-merge", "failed"),
        ("fock unfinished", "cancelled"),
        ("sweep unfinished", "cancelled"),
    ],
)
def test_an_unfinished_job_keeps_its_mean_so_far_and_gets_no_new_chunk(corrected, name, state):
    job = corrected.admin.job(FIRST.jobs[name]["id"])
    contents = job.contents()
    assert (job.state, contents["realizations"]) == (state, FIRST.row(name)["done"])
    assert json.loads(contents["attrs"]["warnings"])[0] == WARNING
    assert corrected.chunks_done(job) == []


@pytest.mark.parametrize("name", ["fock finished", "fock unfinished", "check unfinished"])
def test_retry_says_to_submit_again(corrected, name):
    with pytest.raises(ServiceError, match="Submit its spec again") as refused:
        corrected.admin.job(FIRST.jobs[name]["id"]).retry()
    assert refused.value.status == 409


@pytest.mark.parametrize(
    ("name", "which"), [("fock unfinished", "spec"), ("fock extended", "larger")]
)
def test_the_spec_makes_a_new_job_that_takes_nothing_over(corrected, name, which):
    job = corrected.admin.submit(FIRST.jobs[name][which]).wait()
    assert job.id != FIRST.jobs[name]["id"]
    assert WARNING not in job.status["warnings"]
    assert f"job={job.id} takes over" not in corrected.log()
    assert corrected.chunks_done(job)[0] == "0"
    FIRST.assert_same(whole_result(corrected.api, job.id), name, which)


def test_a_check_that_was_running_fails_and_a_new_one_reuses_its_sound_parts(corrected):
    name = "check unfinished"
    old = corrected.admin.job(FIRST.jobs[name]["id"])
    assert (old.state, old.error) == ("failed", WARNING)
    new = corrected.admin.submit(FIRST.jobs[name]["spec"]).wait()
    FIRST.assert_same(whole_result(corrected.api, new.id), name)
    pilot, *_, fock = FIRST.row(name)["parts"]
    assert f"job={pilot} succeeded" in corrected.log()
    assert f"job={pilot} chunk" not in corrected.log()
    assert f"job={fock} chunk" not in corrected.log()


def outdated(storage):
    with storage.database.read() as session:
        rows = session.execute(select(Job.id, Job.correction).where(Job.correction.is_not(None)))
        return dict(rows.all())


def is_warm(spec):
    return spec.get("phonons", {}).get("temperature_k", 0) > 0


def test_each_correction_is_applied_once_and_to_earlier_jobs_only(new_url, tmp_path, monkeypatch):
    def migrate(*corrections):
        monkeypatch.setattr(installation, "CORRECTIONS", corrections)
        installation.migrate(settings)

    settings = FIRST.restore(tmp_path, new_url(), with_store=False)
    first, second = (Correction("0.2.1", reason, is_warm) for reason in ("One.", "Two."))
    old = FIRST.jobs["warm unfinished"]
    with closing(Storage(settings)) as storage:
        migrate(first)
        marked = outdated(storage)
        new, is_new = storage.jobs.submit("admin", make_plan(old["spec"]), JobOptions())
        migrate(first)
        assert (is_new, outdated(storage)) == (True, marked)
        migrate(first, second)
        found = outdated(storage)
        assert found[new] == "Version 0.2.1 corrected an error: Two."
        assert found[old["id"]] == f"Version 0.2.1 corrected an error: One. {found[new]}"
    with pytest.raises(SetupError, match=r"has the correction 0\.2\.1 #2"):
        migrate(first)


def test_a_sweep_is_marked_even_if_the_job_of_its_wrong_point_was_deleted(tmp_path, monkeypatch):
    def is_that_point(spec):
        return is_warm(spec) and spec["disorder"]["site_sigma_cm1"] == 90

    settings = FIRST.restore(tmp_path, with_store=False)
    installation.migrate(settings)
    sweeps = [FIRST.row(name) for name in ("sweep finished", "sweep extended", "sweep mid-merge")]
    with closing(Storage(settings)) as storage:
        with storage.database.write() as session:
            session.execute(delete(Job).where(Job.id.in_([each["parts"][1] for each in sweeps])))
        monkeypatch.setattr(installation, "CORRECTIONS", [Correction("1", "Why.", is_that_point)])
        installation.migrate(settings)
        assert outdated(storage).keys() == {each["id"] for each in sweeps[:2]}
