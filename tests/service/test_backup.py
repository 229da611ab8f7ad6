"""A backup is the service as of one moment, whatever happens while it is made."""

import shutil
from contextlib import ExitStack, closing

import pytest

from nanoring import _backup
from nanoring_engine.devices import Cpu
from nanoring_storage.errors import SetupError
from nanoring_storage.ledger import holds
from nanoring_storage.ledger.sizing import Offer
from nanoring_storage.settings import Settings
from nanoring_storage.storage import Storage
from nanoring_worker.pipeline import Pipeline
from support.engine import assert_same_bits
from support.fixtures import database_url, databases
from support.jobs import SMALL, levels, undisturbed
from support.ledger import assert_as_simulated, assert_consistent, new_storage, shrink, submit, tiny
from support.release import RELEASES
from support.service import POSTGRESQL, Service, command, until


def work(storage, is_stopping=lambda: False):
    leases = []
    Pipeline(storage, "worker", Cpu(), is_stopping, leases.append).work()
    return [each.chunks.start for each in leases if not each.is_reduction]


@pytest.mark.parametrize("service", [databases("shared")[bool(POSTGRESQL)]], indirect=True)
def test_a_running_service_is_saved_and_another_goes_on_from_it(service, client, token, tmp_path):
    finished, running = client.submit(SMALL).wait(), client.submit(levels(20), priority=-1)
    until(lambda: running.refresh().progress["done"])
    running.update(device="cuda")  # so that it is unfinished however long the command takes
    client.submit(levels(2000))  # which keeps the workers busy
    saved = command("backup", tmp_path / "saved", env=service.env)
    assert saved.returncode == 0, saved.stderr
    for job in client.jobs(state="running"):
        job.cancel()
    with ExitStack() as stack:
        url = database_url(stack, POSTGRESQL and "postgresql")
        new = Service(tmp_path / "a new place", database_url=url)
        restored = command("restore", tmp_path / "saved", env=new.env)
        assert restored.returncode == 0, restored.stderr
        again = stack.enter_context(new).client(token)
        next(again.jobs()).cancel()
        assert_same_bits(again.job(finished.id).dataset(), undisturbed(SMALL))
        resumed = again.job(running.id).update(device="any").wait()
        assert_same_bits(resumed.dataset(), undisturbed(levels(20)))
        assert len(new.chunks_done(running)) < 20


@pytest.mark.parametrize("kind", databases("backup"))
def test_jobs_merge_end_and_are_deleted_before_their_files_are_copied(kind, tmp_path, monkeypatch):
    def copy_late(*arguments):
        monkeypatch.setattr(_backup, "_copy_tree", copy_tree)
        storage.tasks.release(held)
        work(storage)
        assert storage.jobs.get("ann", running).state == "succeeded"
        for job_id in (running, finished):
            storage.jobs.delete("ann", job_id)
        storage.delete_pending()
        copy_tree(*arguments)

    shrink(monkeypatch)
    copy_tree = _backup._copy_tree
    monkeypatch.setattr(_backup, "_copy_tree", copy_late)
    with new_storage(tmp_path / "old", kind) as storage:
        finished, running = submit(storage, tiny(2, seed=2)), submit(storage, tiny(30))
        work(storage, lambda: storage.jobs.get("ann", running).done >= 44)
        held = storage.leases.claim("worker", "cpu", lambda _: Offer())
        _backup.back_up(storage.settings, tmp_path / "saved")
        storage.delete_pending()
        assert [each.name for each in storage.settings.store_path.iterdir()] == ["identity"]
    _backup.restore(settings := Settings(data_dir=tmp_path / "new"), tmp_path / "saved")
    with closing(Storage(settings)) as restored:
        assert_consistent(restored)
        assert work(restored) == list(range(11, 30))
        assert_as_simulated(restored, finished, tiny(2, seed=2))
        assert_as_simulated(restored, running, tiny(30))


@pytest.mark.parametrize("release", RELEASES, ids=lambda each: each.version)
def test_a_data_folder_of_a_release_is_restored_and_does_not_change(release, new_url, tmp_path):
    (saved := tmp_path / "saved").mkdir()
    before = release.restore(saved, with_store=False).sqlite_path.read_bytes()
    _backup.restore(settings := Settings(data_dir=tmp_path / "new", database_url=new_url()), saved)
    with closing(Storage(settings)) as storage:
        storage.verify()
        assert_consistent(storage)
        assert all(
            storage.jobs.get(release.row(name)["owner"], job["id"])
            for name, job in release.jobs.items()
        )
    assert (saved / "ledger.sqlite").read_bytes() == before
    with pytest.raises(SetupError, match="store is in use"):
        _backup.restore(settings, saved)
    shutil.rmtree(settings.store_path)
    with pytest.raises(SetupError, match="already holds a ledger"):
        _backup.restore(settings, saved)


def test_a_backup_that_cannot_be_trusted_is_refused(tmp_path, monkeypatch):
    with new_storage(tmp_path / "old", "sqlite") as storage:
        for folder, fault in (("old", "is in use"), ("old/store/copy", "inside the store")):
            with pytest.raises(SetupError, match=fault):
                _backup.back_up(storage.settings, tmp_path / folder)
        monkeypatch.setattr(holds, "_UNTIL", "0")
        with pytest.raises(SetupError, match="stalled"):
            _backup.back_up(storage.settings, tmp_path / "saved")
    with pytest.raises(SetupError, match="no complete backup"):
        _backup.restore(Settings(data_dir=tmp_path / "new"), tmp_path / "saved")
