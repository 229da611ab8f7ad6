"""A spec of a release is still the same spec, and the migration keeps its job."""

import json
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import func, select

from nanoring_engine.index.conditions import condition_of
from nanoring_engine.index.descriptions import describe
from nanoring_engine.specs import make_plan
from nanoring_storage.installation import migrate
from nanoring_storage.ledger.database import Database
from nanoring_storage.ledger.listing import Filter
from nanoring_storage.ledger.schema import Base, Job, JobSpec, Part, PendingDeletion, Task
from nanoring_storage.storage import Storage
from support.release import FIRST, RELEASES

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda each: each.version)


@each_release
def test_a_submitted_spec_is_completed_to_the_same_text(release):
    for name, job in release.jobs.items():
        assert make_plan(job["spec"]).spec_json == release.row(name)["spec_json"], name


@each_release
def test_a_completed_spec_keeps_its_text_and_its_fingerprint(release):
    for row in release.rows.values():
        plan = make_plan(json.loads(row["spec_json"]))
        assert (plan.spec_json, plan.fingerprint) == (row["spec_json"], row["fingerprint"])


@each_release
def test_a_sweep_or_a_check_has_the_same_parts(release):
    for name, job in release.jobs.items():
        stored = [release.rows[part]["spec_json"] for part in release.row(name)["parts"]]
        assert not stored or [part.spec_json for part in make_plan(job["spec"]).parts] == stored


def test_the_release_s_jobs_are_found_by_their_fields(new_url, tmp_path):
    migrate(settings := FIRST.restore(tmp_path, new_url(), with_store=False))
    with closing(Storage(settings)) as storage:

        def found(*conditions, **more):
            wanted = Filter(where=list(map(condition_of, conditions)), **more)
            return [each.job for each in storage.jobs.page("admin", wanted, None, 200)]

        (job,) = found("solver.method=fock", "ensemble.seed=1", "ensemble.realizations=5")
        assert job.name == "fock finished"
        assert job.description == describe(make_plan(FIRST.jobs[job.name]["spec"]).spec)
        size = job.outcome["summary"]["steady_coherence_size"]["value"]
        assert [each.id for each in found(f"steady_coherence_size={size!r}")] == [job.id]
        assert [each.name for each in found(name="WARM FIN")] == ["warm finished"]
        points = found("ensemble.seed=8", "ensemble.realizations=3", points=True)
        assert {each.id for each in points} == set(FIRST.row("sweep finished")["parts"])
        assert all(": " in each.description for each in found(points=True))


def test_the_migration_changes_only_the_families(new_url, tmp_path):
    settings, frozen = FIRST.restore(tmp_path, new_url(), with_store=False), FIRST.rows
    migrate(settings)
    with closing(Database(settings)) as database, database.read() as session:
        context = MigrationContext.configure(session.connection())
        assert compare_metadata(context, Base.metadata) == []
        jobs = session.execute(select(Job, JobSpec.text).join(JobSpec)).all()
        links, done, deletions = (
            session.scalar(select(func.count()).select_from(table).where(*only))
            for table, *only in ([Part], [Task, Task.state == "done"], [PendingDeletion])
        )
        assert set(session.scalars(select(Task.chunks))) == {1}
    assert {job.id for job, _ in jobs} == frozen.keys()
    same = ("fingerprint", "state", "total", "done", "chunk_size", "merged_token", "source_id")
    for job, spec_json in jobs:
        row = frozen[job.id]
        assert [spec_json, *(getattr(job, n) for n in same)] == [
            *map(row.get, ("spec_json", *same))
        ]
        assert job.family == (None if job.parts else make_plan(json.loads(spec_json)).family)
        assert job.correction is None
    assert links == sum(len(row["parts"]) for row in frozen.values())
    assert done == sum(len(row["chunks_done"]) for row in frozen.values())
    assert deletions == sum(row["state"] == "succeeded" for row in frozen.values())
