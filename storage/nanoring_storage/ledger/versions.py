"""The revision of the ledger's schema, and the version of nanoring that may work on it."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import select
from sqlalchemy.orm import Session

from nanoring_engine import VERSION
from nanoring_storage.errors import SetupError
from nanoring_storage.ledger.schema import Fact

SERVICE_VERSION = select(Fact.value).where(Fact.name == "version").scalar_subquery()


def alembic_config(session: Session) -> Config:
    config = Config(attributes={"connection": session.connection()})
    folder = Path(__file__).parent / "migrations"
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


def upgrade_schema(session: Session, database_name: str) -> None:
    current, known = _revisions(session)
    if current is not None and current not in known:
        raise SetupError(f"A later nanoring than {VERSION} made {database_name}. Upgrade.")
    command.upgrade(alembic_config(session), "head")


def check_revision(session: Session) -> None:
    current, known = _revisions(session)
    if current != known[0]:
        raise SetupError(
            f"The ledger has the schema {current}, and nanoring {VERSION} needs {known[0]}. "
            "Install the same version everywhere, and run `nanoring migrate`."
        )


def check_version(session: Session) -> None:
    require_version(session.scalar(select(SERVICE_VERSION)))


def require_version(version: str | None) -> None:
    if version != VERSION:
        raise SetupError(
            f"This is nanoring {VERSION}, and the service runs {version}. "
            "Install the same version everywhere, and run `nanoring migrate`."
        )


def _revisions(session: Session) -> tuple[str | None, list[str]]:
    """The ledger's, and this version's from the newest down."""
    scripts = ScriptDirectory.from_config(alembic_config(session))
    current = MigrationContext.configure(session.connection()).get_current_revision()
    return current, [script.revision for script in scripts.walk_revisions()]
