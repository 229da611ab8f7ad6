"""Installations: several machines, Compose, migrations and a full disk."""

import json
import os
import re
import shutil
import signal
import stat
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest
import yaml
from sqlalchemy import make_url

import nanoring
from nanoring import JobError
from nanoring._children import Children
from nanoring._local_broker import find_server
from support.engine import ROOT, assert_same_bits, times
from support.fixtures import databases, on_sqlite
from support.jobs import SMALL, levels, undisturbed
from support.service import Service, command, free_port, kill, until

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())


@on_sqlite
def test_a_worker_that_sees_another_store_refuses_to_start(service, tmp_path):
    refused = command("worker", env=service.env | {"NANORING_STORE_DIR": str(tmp_path)})
    assert refused.returncode == 3
    assert f"{tmp_path} is not this service's store" in refused.stderr


def test_a_start_ends_the_children_of_a_killed_supervisor_and_no_other_process(tmp_path):
    left, other = (psutil.Popen(["sleep", "100"], process_group=0) for _ in range(2))
    record = {left.pid: left.create_time(), other.pid: other.create_time() - 1}
    (tmp_path / "children.json").write_text(json.dumps(record))
    Children(tmp_path / "children.json", {}, None)
    assert (left.poll(), other.poll()) == (-signal.SIGKILL, None)
    other.kill()
    other.wait()


def test_one_two_and_three_workers_give_the_same_bits(tmp_path):
    spec = {**SMALL, "ensemble": {"realizations": 200}, "time": times(300, 10)}
    with Service(tmp_path, workers=1, admin_token=None) as service:
        token = tmp_path / "data" / "admin-token"
        assert stat.S_IMODE(token.stat().st_mode) == 0o600
        listening = [
            c.laddr for p in service.tree() for c in p.net_connections() if c.status == "LISTEN"
        ]
        assert set(listening) == {("127.0.0.1", service.port)}
        client = service.client(token.read_text().strip())
        for count in (1, 2, 3):
            if count > 1:
                service.spawn("worker", "--processes", 1)
            until(lambda: client.health()["workers"] == count)  # noqa: B023
            job = client.submit(spec).wait()
            assert_same_bits(job.dataset(), undisturbed(spec))
            assert len(set(re.findall(rf"\[(\d+)\] job={job.id} chunk", service.log()))) == count
            job.delete()


def test_a_full_disk_fails_one_job_and_retry_keeps_its_chunks(tmp_path):
    """The store is a small file system that only the service sees."""
    store = tmp_path / "store"
    store.mkdir()
    mount = 'mount -t tmpfs -o size=12m none "$0" && exec "$@"'
    prefix = ["unshare", "--mount", "--map-root-user", "sh", "-c", mount, str(store)]
    if (
        not shutil.which("unshare")
        or subprocess.run([*prefix, "true"], capture_output=True).returncode
    ):
        pytest.skip("this system gives no private mounts")
    with Service(tmp_path, prefix=prefix, store_dir=store, min_free_bytes=0) as service:
        ballast = Path(f"/proc/{service.process.pid}/root{store}/ballast")
        ballast.write_bytes(bytes(11 << 20))
        client, spec = service.client(), levels(12.5)
        job = client.submit(spec)
        with pytest.raises(JobError, match="No space left on device"):
            job.wait()
        assert job.progress["done"]
        ballast.write_bytes(bytes(9 << 20))
        assert client.submit(SMALL).wait()
        ballast.unlink()
        assert_same_bits(job.retry().wait().dataset(), undisturbed(spec))
        assert sorted(map(int, service.chunks_done(job))) == list(range(13))


def test_the_compose_file_is_valid_and_closed():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    subprocess.run([*check, ROOT / "docker-compose.yml"], check=True, capture_output=True)
    services = COMPOSE["services"]
    assert [name for name, each in services.items() if "ports" in each] == ["api"]
    assert all("healthcheck" in each for name, each in services.items() if name != "migrate")
    secrets = re.findall(
        r"\$\{\w*(?:PASSWORD|TOKEN)(.?.?)", (ROOT / "docker-compose.yml").read_text()
    )
    assert set(secrets) == {":?"}
    assert re.search(r"^USER (?!root|0\b)", (ROOT / "Dockerfile").read_text(), re.MULTILINE)
    gpus = [
        each["deploy"]["resources"]["reservations"]["devices"][0]
        for each in services.values()
        if "profiles" in each
    ]
    assert [each["device_ids"] for each in gpus] == [[str(n)] for n in range(len(gpus))]


@pytest.mark.skipif(not find_server(), reason="it needs valkey-server or redis-server")
@pytest.mark.parametrize("new_url", databases("compose")[1:], indirect=True)
def test_the_compose_file_s_commands_run_as_local_processes(new_url, tmp_path):
    """With two API processes, each part in a data folder of its own, and only the store shared."""
    url, broker_port, ports = new_url(), free_port(), [free_port(), free_port()]
    services, processes = COMPOSE["services"], []

    def local(value, port=0):
        value = re.sub(r"\$\{(\w+):\?[^}]*\}", r"secret-\1", str(value))
        value = re.sub(r"\$\{\w+:-([^}]*)\}", r"\1", value)
        value = re.sub(r"postgresql://.*@postgres/.*", url, value)
        value = value.replace("@redis", f"@127.0.0.1:{broker_port}").replace("0.0.0.0", "127.0.0.1")
        return value.replace("/data/", f"{tmp_path}/").replace("8850", str(port))

    def environment(name):
        given = {key: local(value) for key, value in services[name]["environment"].items()}
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        return os.environ | given | {"NANORING_DATA_DIR": str(tmp_path / name), "PATH": path}

    def words(values, port=0):
        return [local(word, port) for word in values]

    with ExitStack() as stack:

        def start(arguments, env=None):
            processes.append(process := psutil.Popen(arguments, env=env, cwd=tmp_path))
            stack.callback(lambda: kill([process, *process.children()]))

        own = ["--bind", "127.0.0.1", "--port", str(broker_port)]
        start([find_server(), *words(services["redis"]["command"][1:]), *own])
        subprocess.run(
            words(services["migrate"]["command"]), env=environment("migrate"), check=True
        )
        for port in ports:
            start(words(services["api"]["command"], port), environment("api"))
        start(words(services["worker"]["command"]), environment("worker"))
        first, second = (
            nanoring.Client(
                f"http://127.0.0.1:{port}", "secret-NANORING_ADMIN_TOKEN", patience=1200
            )
            for port in ports
        )
        job = second.job(first.submit(levels(2.5)).id).wait(60)
        assert_same_bits(job.dataset(), undisturbed(levels(2.5)))
        for process in (processes[-1], *processes[-1].children()):  # the worker's
            peers = [each.raddr.port for each in process.net_connections() if each.raddr]
            assert peers.count(make_url(url).port or 5432) <= (process is not processes[-1])
        for name in ("api", "worker"):
            probe = words(services[name]["healthcheck"]["test"][1:], ports[0])
            assert subprocess.run(probe, env=environment(name)).returncode == 0
        gpu = subprocess.run(
            words(services["gpu0"]["command"]),
            env=environment("gpu0") | {"CUDA_VISIBLE_DEVICES": ""},
            capture_output=True,
            text=True,
        )
        assert (gpu.returncode, "There is no cuda:0" in gpu.stderr) == (3, True)
