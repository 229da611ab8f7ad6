"""The services that tests share. Each test has a user of its own.

With SQLite the broker is a SQLite file too, and with PostgreSQL it is a server.
"""

from contextlib import ExitStack

import pytest

from support.service import NO_SERVER, POSTGRESQL, REDIS, Service, new_database

_SKIP = pytest.mark.skipif(
    not POSTGRESQL, reason="PostgreSQL tests need NANORING_TEST_DATABASE_URL and the postgres extra"
)


def databases(group):
    """Tests of one group and database run in one process, and so share a service."""
    marks = [_SKIP, pytest.mark.postgresql, pytest.mark.xdist_group(f"{group}-postgresql")]
    return [
        pytest.param("sqlite", marks=pytest.mark.xdist_group(f"{group}-sqlite")),
        pytest.param("postgresql", marks=marks),
    ]


def database_url(stack, kind):
    return stack.enter_context(new_database()) if kind == "postgresql" else None


@pytest.fixture(
    params=[pytest.param(*each.values, marks=each.marks[:-1]) for each in databases("")]
)
def new_url(request):
    """Gives the URL of an empty database, or None for SQLite."""
    with ExitStack() as stack:
        yield lambda: database_url(stack, request.param)


@pytest.fixture(scope="session")
def _services(tmp_path_factory):
    with ExitStack() as stack:
        running = {}

        def get(kind):
            if kind not in running:
                url = database_url(stack, kind)
                settings = {"database_url": url, "broker_url": url and REDIS, "lease_seconds": 8}
                running[kind] = stack.enter_context(
                    Service(
                        tmp_path_factory.mktemp(kind), env=None if url else NO_SERVER, **settings
                    )
                )
            return running[kind]

        yield get


@pytest.fixture(params=databases("shared"))
def service(request, _services):
    return _services(request.param)


@pytest.fixture
def token(service):
    token = service.new_token()
    yield token
    with service.client(token) as client:
        for job in list(client.jobs()):
            job.delete()


@pytest.fixture
def client(service, token):
    with service.client(token) as client:
        yield client


@pytest.fixture
def http(service, token):
    with service.http(token) as http:
        yield http


# For a module whose subject does not depend on the database.
on_sqlite = pytest.mark.parametrize("service", databases("shared")[:1], indirect=True)
