"""Setting up a ledger with its store, and refusing one that does not fit."""

from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import text

from nanoring_storage.errors import SetupError
from nanoring_storage.installation import check_store, migrate
from nanoring_storage.ledger.database import Database
from nanoring_storage.ledger.schema import Base
from nanoring_storage.settings import Settings


def test_the_migrations_give_the_declared_schema(new_url, tmp_path):
    settings = Settings(data_dir=tmp_path, database_url=new_url())
    migrate(settings)
    migrate(settings)
    with closing(Database(settings)) as database, database.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), Base.metadata) == []


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("UPDATE facts SET value = '9.0' WHERE name = 'version'", "the service runs 9.0"),
        ("UPDATE alembic_version SET version_num = '9999'", "has the schema 9999"),
    ],
)
def test_another_version_is_refused(new_url, tmp_path, change, message):
    settings = Settings(data_dir=tmp_path, database_url=new_url())
    migrate(settings)
    with closing(Database(settings)) as database:
        with database.write() as session:
            session.execute(text(change))
        with pytest.raises(SetupError, match=message):
            check_store(settings, database)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"max_sites": "many"}, "NANORING_MAX_SITES"),
        ({"database_url": "mysql://x"}, "postgresql://"),
    ],
)
def test_a_wrong_setting_is_named(tmp_path, setting, message):
    with pytest.raises(SetupError, match=message):
        migrate(Settings.load(data_dir=tmp_path, **setting))
