"""Copies a whole ledger into an empty database, of either kind."""

from sqlalchemy import delete, insert, inspect, select

from nanoring_storage.errors import SetupError
from nanoring_storage.ledger.database import Database
from nanoring_storage.ledger.holds import PREFIX
from nanoring_storage.ledger.schema import Base, Fact, Job, JobSpec, Task, Worker
from nanoring_storage.ledger.versions import upgrade_schema

_ROWS, _SPECS = 1000, 20  # at once; a spec can take megabytes


def check_empty(database: Database) -> None:
    with database.read() as session:
        if Job.__tablename__ in inspect(session.connection()).get_table_names():
            raise SetupError(f"{database} already holds a ledger. Restore into an empty database.")


def copy_ledger(source: Database, target: Database) -> None:
    """As of one moment, and all or nothing. In the copy no worker is known, and no work leased."""
    with source.read() as reader, target.write(may_pause=True) as writer:
        upgrade_schema(writer, str(target))
        for table in Base.metadata.sorted_tables:
            size = _SPECS if table.name == JobSpec.__tablename__ else _ROWS
            rows = reader.execute(select(table).execution_options(yield_per=size))
            for some in rows.mappings().partitions():
                writer.execute(insert(table), list(map(dict, some)))
        for task in writer.scalars(select(Task).filter_by(state="leased")).all():
            task.requeue()
            writer.get_one(Job, task.job_id).due = True
        writer.execute(delete(Worker))
        writer.execute(delete(Fact).where(Fact.name.startswith(PREFIX)))


def job_ids(database: Database, succeeded: bool) -> list[str]:
    with database.read() as session:
        is_wanted = Job.state == "succeeded" if succeeded else Job.state != "succeeded"
        return list(session.scalars(select(Job.id).where(is_wanted)))
