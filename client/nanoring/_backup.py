"""Backs up a service while it runs, and restores it.

A backup is laid out as a data folder: a SQLite ledger, the store and the admin's token. Its ledger
gets its name last, so a folder that has one is complete.
"""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from sqlalchemy.exc import DBAPIError

from nanoring_storage.durable import make_folder, sync, sync_tree
from nanoring_storage.errors import SetupError
from nanoring_storage.home import admin_token_path
from nanoring_storage.installation import migrate
from nanoring_storage.ledger.copies import check_empty, copy_ledger, job_ids
from nanoring_storage.ledger.database import Database
from nanoring_storage.settings import Settings
from nanoring_storage.storage import Storage

_DRAFTS = ("result-*", "replaced-*", "*.draft")


def back_up(settings: Settings, folder: Path) -> None:
    copy = _as_data_folder(folder)
    if copy.home.resolve().is_relative_to(settings.store_path.resolve()):
        raise SetupError(f"{folder} is inside the store. Give a folder elsewhere.")
    _check_unused(copy.home)
    with _explaining(), closing(Storage(settings)) as storage:
        storage.verify()
        copy.home.mkdir(mode=0o700, parents=True, exist_ok=True)
        draft = _as_data_folder(copy.home / "unfinished")
        make_folder(draft.home)
        with closing(Database(draft)) as ledger, storage.holds.holding("any"):
            with storage.holds.holding("work"):
                copy_ledger(storage.database, ledger)
                for job_id in job_ids(ledger, succeeded=False):
                    _copy_work(settings.store_path / job_id, copy.store_path / job_id)
            for job_id in job_ids(ledger, succeeded=True):
                _copy_tree(settings.store_path / job_id, copy.store_path / job_id, "work")
    make_folder(copy.store_path)
    shutil.copy(settings.store_path / "identity", copy.store_path)
    _copy_token(settings.home, copy.home)
    sync_tree(copy.home)
    draft.sqlite_path.rename(copy.sqlite_path)
    draft.home.rmdir()
    sync(copy.home)


def restore(settings: Settings, folder: Path) -> None:
    """The backup does not change, even if an earlier version made it."""
    backup = _as_data_folder(folder)
    if not (backup.sqlite_path.is_file() and backup.store_path.is_dir()):
        raise SetupError(f"{folder} is no complete backup: it lacks ledger.sqlite or store.")
    _check_unused(settings.store_path)
    settings.home.mkdir(mode=0o700, parents=True, exist_ok=True)
    with (
        _explaining(),
        closing(Database(settings)) as target,
        tempfile.TemporaryDirectory(dir=settings.home) as scratch,
    ):
        check_empty(target)
        migrated = _as_data_folder(Path(scratch), backup.store_path)
        for file in backup.home.glob(f"{backup.sqlite_path.name}*"):  # with its log, if it has one
            shutil.copyfile(file, migrated.home / file.name)
        migrate(migrated)
        shutil.copytree(backup.store_path, settings.store_path, dirs_exist_ok=True)
        sync_tree(settings.store_path)
        _copy_token(backup.home, settings.home)
        with closing(Database(migrated)) as source:
            copy_ledger(source, target)


def _as_data_folder(folder: Path, store: Path | None = None) -> Settings:
    return Settings.load(data_dir=folder).model_copy(
        update={"database_url": None, "store_dir": store}
    )


def _check_unused(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise SetupError(f"{folder} is in use. Give a new or empty folder.")


def _copy_work(source: Path, target: Path) -> None:
    _copy_tree(source / "work", target / "work", *_DRAFTS)


def _copy_tree(source: Path, target: Path, *skipped: str) -> None:
    """A file that vanishes meanwhile is one that the ledger's copy does not name."""
    ignored = shutil.ignore_patterns(*skipped)
    for parent, folders, files in os.walk(source, onerror=_raise_unless_missing):
        unwanted = ignored(parent, folders + files) if Path(parent) == source else set()
        folders[:] = [name for name in folders if name not in unwanted]
        place = target / Path(parent).relative_to(source)
        place.mkdir(parents=True, exist_ok=True)
        for name in set(files) - unwanted:
            with suppress(FileNotFoundError):
                shutil.copyfile(Path(parent, name), place / name)


def _raise_unless_missing(error: OSError) -> None:
    if not isinstance(error, FileNotFoundError):
        raise error


def _copy_token(source: Path, target: Path) -> None:
    if admin_token_path(source).exists():
        shutil.copy(admin_token_path(source), admin_token_path(target))


@contextmanager
def _explaining() -> Iterator[None]:
    try:
        yield
    except DBAPIError as error:
        raise SetupError(
            f"The ledger cannot be copied: {str(error.orig).splitlines()[0]}"
        ) from None
