"""A large ledger against a small one, on SQLite and, if its URL is set, on PostgreSQL."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from sqlalchemy import insert, select, text

from benchmarks.measure import Row, example, race
from nanoring_engine.index.conditions import condition_of
from nanoring_engine.index.fields import Value, fields_of
from nanoring_engine.specs import make_plan
from nanoring_storage.installation import migrate
from nanoring_storage.ledger.admission import JobOptions
from nanoring_storage.ledger.index import add_fields
from nanoring_storage.ledger.listing import Filter
from nanoring_storage.ledger.schema import Job
from nanoring_storage.ledger.sizing import Offer
from nanoring_storage.settings import Settings
from nanoring_storage.storage import Storage
from support.service import POSTGRESQL, new_database

_USERS, _WIDE, _AT_ONCE = 5, 100, 2000
# Half of all jobs meet the first condition, and in either ledger `_WIDE` meet the second.
_SELECTIVE = (
    ("phonons.huang_rhys=0.5", "disorder.site_sigma_cm1>=100"),
    ("steady_coherence_size>15", "solver.method=d1"),
    ("ensemble.seed=501",),
)


def _storage(stack: ExitStack, is_sqlite: bool, count: int) -> Storage:
    """Five users with a tenth of their jobs still queued. Every job has all of its fields."""
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    url = None if is_sqlite else stack.enter_context(new_database())
    migrate(settings := Settings(data_dir=folder, database_url=url))
    storage, plan = (
        stack.enter_context(closing(Storage(settings))),
        make_plan(example("lh2", 10**5)),
    )
    for number in range(_USERS):
        storage.accounts.issue(f"user{number}")
    storage.jobs.submit("user0", plan, JobOptions())
    usual = fields_of(plan.spec)

    def fields(n: int) -> dict[str, Value]:
        is_wide = n // _USERS % (count // _WIDE) == 0
        own = {
            "phonons.huang_rhys": 0.5 if n // (count // 10) % 2 else n % 7 / 16,
            "disorder.site_sigma_cm1": 100 * is_wide + n % 97,
            "steady_coherence_size": 15.5 if is_wide else n % 1009 / 100,
            "ensemble.seed": n,
        }
        return usual | {name: Value.of(each) for name, each in own.items()}

    with storage.database.write(may_pause=True) as session:
        (model,) = session.execute(select(Job.__table__)).mappings()
        for start in range(0, count, _AT_ONCE):
            some = {f"{n:024x}": n for n in range(start, min(start + _AT_ONCE, count - 1))}
            rows = [
                {
                    **model,
                    "id": key,
                    "fingerprint": key,
                    "family": key,
                    "owner": f"user{n % _USERS}",
                }
                | ({} if n % 50 < 5 else {"state": "succeeded", "due": False})
                for key, n in some.items()
            ]
            session.execute(insert(Job), rows)
            add_fields(session, {key: fields(n) for key, n in some.items()})
        if not is_sqlite:  # as its autovacuum would within a minute
            session.execute(text("ANALYZE"))
    return storage


def _listing(storage: Storage) -> None:
    states = Filter(state="queued"), Filter(state="failed")
    for wanted in (Filter(), *states, Filter(shared=True), Filter(tag="rare")):
        storage.jobs.page("user1", wanted, None, 20)


def _finding(storage: Storage) -> None:
    for conditions in _SELECTIVE:
        wanted = Filter(where=list(map(condition_of, conditions)), points=True)
        assert 0 < len(storage.jobs.page("user1", wanted, None, 50)) <= _WIDE // _USERS


def _dispatch(storage: Storage) -> None:
    assert storage.leases.is_work_due("cpu")
    lease = storage.leases.claim("worker", "cpu", lambda _: Offer())
    assert lease is not None
    storage.tasks.finish_chunks(lease, 1, 1)


def large_ledger() -> Iterator[Row]:
    works = ("Listing", _listing, 2), ("Selective queries", _finding, 3), ("Dispatch", _dispatch, 2)
    for database in ("SQLite", *["PostgreSQL"] * bool(POSTGRESQL)):
        with ExitStack() as stack:
            small, large = (_storage(stack, database == "SQLite", n) for n in (1000, 100_000))
            for name, work, most in works:
                runs = {"small": partial(work, small), "large": partial(work, large)}
                best = race(runs, rounds=25)
                ratio = best["large"] / best["small"]
                yield Row(
                    f"{name} with 100,000 jobs against 1,000, on {database}",
                    f"{ratio:.2f} × ({1000 * best['large']:.1f} ms)",
                    f"at most {most} ×",
                    ratio <= most,
                )
