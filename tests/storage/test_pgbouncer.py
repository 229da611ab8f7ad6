"""The ledger behind PgBouncer in transaction mode, with fewer backends than clients."""

import os
import shutil
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import pytest
from sqlalchemy import make_url

from nanoring_engine.devices import Cpu
from nanoring_storage.installation import migrate
from nanoring_storage.settings import Settings
from nanoring_storage.storage import Storage
from nanoring_worker.pipeline import Pipeline
from support.fixtures import databases
from support.ledger import assert_as_simulated, shrink, submit, tiny
from support.service import free_port, until

PGBOUNCER = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
pytestmark = [
    pytest.mark.skipif(not PGBOUNCER, reason="it needs pgbouncer"),
    pytest.mark.parametrize("new_url", databases("pgbouncer")[1:], indirect=True),
]


@pytest.fixture
def pooled_url(new_url, tmp_path):
    import psycopg

    def is_up():
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True

    with psycopg.connect(url := new_url()) as connection:
        info, port = connection.info, free_port()
        password = f" password={info.password}" if info.password else ""
        target = f"{info.dbname} = host={info.host} port={info.port} user={info.user}{password}"
    (tmp_path / "ini").write_text(
        f"[databases]\n{target}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\n"
        "unix_socket_dir =\nauth_type = any\npool_mode = transaction\ndefault_pool_size = 2\n"
    )
    user = [] if os.getuid() else ["--user", "nobody"]  # it refuses to run as root
    with subprocess.Popen([PGBOUNCER, "--quiet", *user, tmp_path / "ini"]) as pooler:
        try:
            until(is_up, 20)
            yield make_url(url).set(host="127.0.0.1", port=port).render_as_string(False)
        finally:
            pooler.kill()


def test_migration_submission_and_four_workers(pooled_url, tmp_path, monkeypatch):
    def work(name):
        with closing(Storage(settings, is_worker=True)) as own:
            Pipeline(own, name, Cpu(), lambda: False, own.tasks.renew).work()

    shrink(monkeypatch)
    migrate(settings := Settings(data_dir=tmp_path, database_url=pooled_url))
    with closing(Storage(settings)) as storage, ThreadPoolExecutor(4) as pool:
        storage.verify()
        job_id = submit(storage, tiny(60), "admin")
        list(pool.map(work, "abcd"))
        assert_as_simulated(storage, job_id, tiny(60), "admin")
