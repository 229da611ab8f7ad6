"""200 jobs of 5 users, while parts of the service are killed at random."""

import random
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import nanoring
from benchmarks.measure import Row
from benchmarks.service import running, seeded
from nanoring._local_broker import find_server
from support.jobs import levels
from support.service import POSTGRESQL, kill, new_database

_USERS, _JOBS, _KILLS, _SEED = 5, 200, 50, 1
_LONG_EVERY = 50  # of so many jobs, one is a single realization of several seconds
_VICTIMS = {"child": 4, "worker": 2, "api": 2, "broker": 2, "everything": 1}  # with their odds


def _spec(number: int) -> dict[str, Any]:
    """Each user asks for the same ensembles again and again, with more realizations."""
    if number % _LONG_EVERY == 1:
        return seeded(number, 1, system={"type": "ring", "sites": 100}, time={"stop_fs": 1800})
    more, seed = divmod(number, 40)
    options = {"time": {"stop_fs": 100}, "output": {"samples": ["population"]}}
    dynamics = seeded(seed, 30 + 23 * more, **options)
    sweep = {"kind": "sweep", "base": dynamics, "axes": {"phonons.huang_rhys": [0, 0.3]}}
    spectrum = {
        "kind": "absorption",
        **{name: seeded(seed, 6 + 3 * more)[name] for name in ("disorder", "ensemble")},
    }
    specs: list[dict[str, Any]] = [dynamics, levels(2.5 + 1.7 * more, seed), sweep, spectrum]
    return specs[number % len(specs)]


def soak() -> Iterator[Row]:
    yield _soak("SQLite", None)
    if not POSTGRESQL:
        yield Row("The same on PostgreSQL", "needs NANORING_TEST_DATABASE_URL", is_met=False)
        return
    with new_database() as url:
        yield _soak("PostgreSQL", url)


def _soak(database: str, url: str | None) -> Row:
    dice, kills = random.Random(_SEED), Counter[str]()
    victims = {name: odds for name, odds in _VICTIMS.items() if name != "broker" or find_server()}
    settings: dict[str, Any] = {"lease_seconds": 3, "save_seconds": 1, "database_url": url}
    with running(**settings) as service, ThreadPoolExecutor(_USERS) as pool:
        clients = [service.client(service.new_token()) for _ in range(_USERS)]
        for client in clients:
            client.health()
        submissions = []
        for turn in range(_KILLS):  # new jobs keep coming, so that every kill meets work
            for number in range(turn * _JOBS // _KILLS, (turn + 1) * _JOBS // _KILLS):
                submissions.append(pool.submit(clients[number % _USERS].submit, _spec(number)))
            time.sleep(dice.uniform(0.2, 3))
            (victim,) = dice.choices(list(victims), list(victims.values()))
            kills[victim] += 1
            if victim == "everything":
                kill(service.tree())
                service.start()
            elif victim == "child":
                while not (children := service.part("worker").children()):
                    time.sleep(0.1)
                kill([children[int(dice.random() * len(children))]])
            else:
                kill([service.part(victim)])
        lost = different = 0
        for number, submission in enumerate(submissions):
            try:
                found = submission.result().wait(600, progress=False).dataset()
                different += not found.identical(nanoring.simulate(_spec(number), progress=False))
            except (nanoring.NanoringError, TimeoutError):
                lost += 1
        events = " lost with ", " takes over ", " saved in "
        lapsed, extended, saved = map(service.log().count, events)
    killed = ", ".join(f"{count} {name}" for name, count in kills.most_common())
    detail = (
        f"{killed}; {lapsed} leases lapsed; {extended} ensembles extended; {saved} states saved"
    )
    measured = f"{lost} lost, {different} different ({detail})"
    return Row(
        f"{_JOBS} jobs of {_USERS} users under {_KILLS} kills, on {database}",
        measured,
        "none",
        not lost + different,
    )
