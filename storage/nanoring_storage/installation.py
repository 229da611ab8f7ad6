"""Sets up a database with its store, and checks that a process has the right pair."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import select
from sqlalchemy.exc import DBAPIError
from sqlalchemy.orm import Session

from nanoring_engine import VERSION
from nanoring_engine.ensembles.corrections import CORRECTIONS
from nanoring_storage.constants import ADMIN
from nanoring_storage.durable import create_once, make_folder
from nanoring_storage.errors import SetupError
from nanoring_storage.ledger.corrections import apply_corrections
from nanoring_storage.ledger.database import Database
from nanoring_storage.ledger.index import index_stored_jobs
from nanoring_storage.ledger.schema import Fact, User
from nanoring_storage.ledger.versions import check_revision, check_version, upgrade_schema
from nanoring_storage.settings import Settings

_IDENTITY = "identity"


def migrate(settings: Settings) -> None:
    """Create the ledger and the store, or bring them up to this version, all or nothing."""
    settings.home.mkdir(mode=0o700, parents=True, exist_ok=True)
    database = Database(settings)
    try:
        with database.write(may_pause=True) as session:  # a correction may plan a large sweep
            upgrade_schema(session, str(database))
            # No job may change while corrections are applied and the version moves.
            session.execute(select(User.name).with_for_update(key_share=True))
            if session.get(Fact, "store_id") is None:
                _adopt_store(session, settings.store_path)
            _check_store(session, settings.store_path)
            apply_corrections(session, CORRECTIONS)
            index_stored_jobs(session)
            session.merge(Fact(name="version", value=VERSION))
            if session.get(User, ADMIN) is None:
                session.add(User(name=ADMIN))
    except DBAPIError as error:
        raise _unreachable(database, error) from None
    finally:
        database.close()


def check_schema(database: Database) -> None:
    """Raise unless this version can work on the ledger."""
    with _reading(database) as session:
        check_revision(session)
        check_version(session)


def check_store(settings: Settings, database: Database) -> str:
    """Raise unless this process sees the ledger's store. Returns the installation's id."""
    check_schema(database)
    with _reading(database) as session:
        return _check_store(session, settings.store_path)


@contextmanager
def _reading(database: Database) -> Iterator[Session]:
    if database.is_sqlite and not Path(database.url.database or "").exists():
        raise SetupError(f"There is no ledger at {database}. Run `nanoring migrate` or `serve`.")
    try:
        with database.read() as session:
            yield session
    except DBAPIError as error:
        raise _unreachable(database, error) from None


def _adopt_store(session: Session, store: Path) -> None:
    make_folder(store)
    if (store / _IDENTITY).exists() and any(store.glob("[0-9a-f]*/")):
        raise SetupError(
            f"The store {store} holds the results of another ledger. Restore that ledger, or set "
            "NANORING_STORE_DIR to an empty folder."
        )
    create_once(store / _IDENTITY, secrets.token_hex(8).encode(), 0o644)
    session.add(Fact(name="store_id", value=(store / _IDENTITY).read_text()))


def _check_store(session: Session, store: Path) -> str:
    expected = session.get_one(Fact, "store_id").value
    try:
        found = (store / _IDENTITY).read_text(errors="replace")
    except OSError as error:
        found = f"unreadable ({error.strerror})"
    if found != expected:
        raise SetupError(
            f"{store} is not this service's store: its identity file is {found[:60]}, and the "
            f"ledger expects {expected}. Mount the shared folder, and set NANORING_STORE_DIR to it."
        )
    return expected


def _unreachable(database: Database, error: Exception) -> SetupError:
    cause = str(getattr(error, "orig", error)).splitlines()[0]
    return SetupError(f"Cannot use the database {database}: {cause}")
