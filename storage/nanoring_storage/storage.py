"""One process's handle on the ledger and the store."""

import shutil

from sqlalchemy import delete, select

from nanoring_storage.installation import check_store
from nanoring_storage.ledger.accounts import Accounts
from nanoring_storage.ledger.cleanup import Choice, Cleanup
from nanoring_storage.ledger.database import Database
from nanoring_storage.ledger.holds import Holds
from nanoring_storage.ledger.jobs import Jobs
from nanoring_storage.ledger.leases import Leases
from nanoring_storage.ledger.oversight import Oversight
from nanoring_storage.ledger.schema import PendingDeletion
from nanoring_storage.ledger.tasks import Tasks
from nanoring_storage.ledger.workers import Workers
from nanoring_storage.quantities import seconds_of
from nanoring_storage.results import Results
from nanoring_storage.settings import Settings


class Storage:
    """Making one connects to nothing. It must not cross a fork once it has been used."""

    def __init__(self, settings: Settings, is_worker: bool = False) -> None:
        self.settings = settings
        self.database = database = Database(settings, is_worker)
        self.accounts = Accounts(database, settings)
        self.holds = Holds(database)
        self.jobs = Jobs(database, settings)
        self.oversight = Oversight(database, settings)
        self.cleanup = Cleanup(database)
        self.leases = Leases(database, settings)
        self.tasks = Tasks(database, settings)
        self.workers = Workers(database, settings)
        self.results = Results(settings, self.jobs, self.tasks)

    def verify(self) -> str:
        """Raises `SetupError`. Returns the installation's id."""
        return check_store(self.settings, self.database)

    def delete_expired(self) -> None:
        """The jobs whose retention has ended, if there is one."""
        if (span := self.settings.retention) and self.cleanup.delete(Choice(seconds_of(span))).jobs:
            self.delete_pending()

    def delete_pending(self) -> None:
        """A worker may write to a deleted job's folder until its lease ends, so each path is
        removed again and again for that long."""
        with self.database.read() as session:
            pending = session.scalars(select(PendingDeletion)).all()
            cutoff = self.database.now(session) - 2 * self.settings.lease_seconds
        if not pending or self.holds.is_held("any"):
            return
        store = self.settings.store_path
        for each in pending:
            shutil.rmtree(store / each.path, ignore_errors=True)
        gone = [
            each.path
            for each in pending
            if each.since < cutoff and not (store / each.path).exists()
        ]
        if gone:
            path = PendingDeletion.path
            old = select(path).where(path.in_(gone[:1000]), PendingDeletion.since < cutoff)
            free = old.with_for_update(skip_locked=True).correlate(None)
            self.database.execute(delete(PendingDeletion).where(path.in_(free)))

    def close(self) -> None:
        self.database.close()
