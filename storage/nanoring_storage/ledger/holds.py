"""A backup's holds: while one lasts, files that its copy of the ledger may name are not removed.

Whoever removes a file asks after the commit that made it needless. So either the copy has that
commit too, or the hold is seen.
"""

import secrets
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Literal

from sqlalchemy import Double, Text, case, cast, delete, insert, select, update

from nanoring_storage.errors import SetupError
from nanoring_storage.ledger.database import NOW, UNAVAILABLE, Database
from nanoring_storage.ledger.schema import Fact

PREFIX = "hold "
_SECONDS = 60  # after which the hold of a backup that was killed ends by itself
_UNTIL = cast(NOW + _SECONDS, Text)


class Holds:
    def __init__(self, database: Database) -> None:
        self._database = database

    def is_held(self, files: Literal["work", "any"]) -> bool:
        """Those of unfinished jobs are copied first, and are free sooner than the others."""
        names = Fact.name.startswith(f"{PREFIX}work " if files == "work" else PREFIX)
        with self._database.read() as session:
            ends = session.scalars(select(Fact.value).where(names)).all()
            return bool(ends) and max(map(float, ends)) > self._database.now(session)

    @contextmanager
    def holding(self, files: Literal["work", "any"]) -> Iterator[None]:
        """Raises `SetupError` at its end if it has lapsed meanwhile."""
        name, has_ended = f"{PREFIX}{files} {secrets.token_hex(4)}", threading.Event()

        def renew() -> bool:
            # The CASE keeps the database from reading other facts as numbers.
            until = cast(case((Fact.name == name, Fact.value), else_="0"), Double)
            return bool(
                self._database.execute(update(Fact).where(until > NOW).values(value=_UNTIL))
            )

        def keep_renewing() -> None:
            while not has_ended.wait(_SECONDS / 6):
                with suppress(*UNAVAILABLE):
                    renew()

        self._database.execute(insert(Fact).values(name=name, value=_UNTIL))
        threading.Thread(target=keep_renewing, daemon=True).start()
        try:
            yield
            if not renew():
                raise SetupError("The backup stalled for a minute, and may lack files. Repeat it.")
        finally:
            has_ended.set()
            self._database.execute(delete(Fact).where(Fact.name == name))
