"""A real `nanoring serve` on a free loopback port, for the tests and the benchmarks."""

import os
import re
import secrets
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import httpx
import psutil

import nanoring

NANORING = [sys.executable, "-m", "nanoring"]
POSTGRESQL = os.environ.get("NANORING_TEST_DATABASE_URL")
REDIS = os.environ.get("NANORING_TEST_BROKER_URL")

# In this environment `serve` finds no Valkey or Redis, unless one lies beside Python.
NO_SERVER = {"PATH": "/nonexistent"}


def until(condition, seconds=60, pause=0.02):
    """The first true value of the condition."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(pause)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return not process.is_running() or (
            process.status() == psutil.STATUS_ZOMBIE and process.num_threads() <= 1
        )
    return True


def kill(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    until(lambda: all(map(is_gone, processes)))


def command(*arguments, env=None, **options):
    return subprocess.run(
        [*NANORING, *map(str, arguments)],
        env=os.environ | (env or {}),
        capture_output=True,
        text=True,
        timeout=200,
        **options,
    )


@contextmanager
def new_database():
    """The URL of an empty PostgreSQL database."""
    import psycopg
    from sqlalchemy import make_url

    name = f"nanoring_test_{secrets.token_hex(4)}"
    with psycopg.connect(POSTGRESQL, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
    try:
        yield make_url(POSTGRESQL).set(database=name).render_as_string(hide_password=False)
    finally:
        with psycopg.connect(POSTGRESQL, autocommit=True) as connection:
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


class Service:
    """Keyword arguments are settings. `prefix` goes before the command."""

    def __init__(self, folder, workers=2, prefix=(), env=None, **settings):
        self.folder, self.workers, self.prefix = folder, workers, prefix
        self.port, self.token = free_port(), secrets.token_hex(16)
        self.url, self.store = f"http://127.0.0.1:{self.port}", folder / "data" / "store"
        settings = {"data_dir": folder / "data", "admin_token": self.token, **settings}
        self.env = (env or {}) | {
            f"NANORING_{name.upper()}": str(value)
            for name, value in settings.items()
            if value is not None
        }
        self._started = []
        folder.mkdir(exist_ok=True)

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_):
        running = [each for each in self._started if not is_gone(each)]
        kill([process for each in running for process in (each, *each.children(recursive=True))])
        for each in self._started:
            each.wait()

    def spawn(self, *arguments, prefix=(), **settings):
        """Another nanoring process with this service's settings."""
        more = {f"NANORING_{name.upper()}": str(value) for name, value in settings.items()}
        with (self.folder / "log").open("ab") as log:
            process = psutil.Popen(
                [*prefix, *NANORING, *map(str, arguments)],
                env=os.environ | self.env | more,
                stdout=log,
                stderr=log,
            )
        self._started.append(process)
        return process

    def start(self):
        self.process = self.spawn(
            "serve", "--port", self.port, "--workers", self.workers, prefix=self.prefix
        )
        before = self.log().count("nanoring is ready")
        until(lambda: self.log().count("nanoring is ready") > before or is_gone(self.process), 120)
        assert not is_gone(self.process), self.log()[-2000:]
        return self

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        return self.process.wait(60)

    def log(self):
        return (self.folder / "log").read_text()

    def tree(self):
        return [self.process, *self.process.children(recursive=True)]

    def part(self, name):
        """The supervisor's child that is the `api`, the `worker` or the `broker`."""

        def find():
            for child in self.process.children():
                with suppress(psutil.Error):
                    words = child.cmdline()
                    if name in words or (name == "broker" and child.name().endswith("-server")):
                        return child
            return None

        return until(find)

    def chunks_done(self, job):
        return re.findall(rf"job={job.id} chunk=(\d+) done", self.log())

    def client(self, token=None):
        return nanoring.Client(self.url, token or self.token)

    def new_token(self):
        with self.client() as admin:
            return admin.issue_token(f"user-{secrets.token_hex(4)}")["token"]

    def http(self, token=None):
        headers = {"Authorization": f"Bearer {token or self.token}"}
        return httpx.Client(base_url=self.url, headers=headers, timeout=60, trust_env=False)
