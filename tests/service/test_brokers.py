"""Which broker is used, the one in a SQLite file, and TLS."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress

import pytest

from nanoring._local_broker import find_server, local_broker
from nanoring_storage.errors import SetupError
from nanoring_storage.settings import Settings
from nanoring_worker.broker import TASK, make_app, ping
from support.service import free_port, until


@pytest.fixture
def programs(tmp_path, monkeypatch):
    """The only folder in which programs are found."""
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    return tmp_path


def test_valkey_comes_first_and_a_server_that_is_old_or_broken_is_passed_over(programs):
    def install(name, script):
        (programs / name).write_text(f"#!/bin/sh\n{script}\n")
        (programs / name).chmod(0o755)

    install("valkey-server", "exit 127")
    install("redis-server", "echo Redis server v=5.0.3")
    assert find_server() is None
    install("redis-server", "echo Redis server v=7.0.15")
    assert find_server() == str(programs / "redis-server")
    install("valkey-server", "echo Valkey server v=8.1.1")
    assert find_server() == str(programs / "valkey-server")


def test_the_file_keeps_no_delivered_message_and_is_found_again_after_a_restart(programs):
    def deliver_three():
        for _ in range(3):
            app.send_task(TASK, queue="queue", connection=sender)
        assert sender.default_channel.queue_declare("queue").message_count == 3
        messages = [receiver.default_channel.basic_get("queue", no_ack=True) for _ in range(4)]
        assert [each and each.headers["task"] for each in messages] == [TASK] * 3 + [None]
        with closing(sqlite3.connect(home / "broker/messages.sqlite")) as connection:
            assert connection.execute("SELECT * FROM kombu_message").fetchall() == []

    (home := programs / "é; 100% a+b?").mkdir()
    with local_broker(home) as (url, server):
        assert (ping(Settings(broker_url=url)), server) == (url, None)
        app = make_app(Settings(broker_url=url))
        sender, receiver = app.connection_for_write(), app.connection_for_read()
        deliver_three()
    assert receiver.default_channel.basic_get("queue") is None
    with pytest.raises(SetupError, match="Cannot use the broker sqlite:"):
        ping(Settings(broker_url=url))
    with local_broker(home):
        deliver_three()


@pytest.fixture(scope="module")
def tls(tmp_path_factory):
    """A server's port on the loopback, and its self-signed certificate, for 127.0.0.1 alone."""
    if not (find_server() and shutil.which("openssl")):
        pytest.skip("TLS is tested with openssl, and valkey-server or redis-server")
    folder, port = tmp_path_factory.mktemp("tls"), free_port()
    make = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key "
        "-out cert -subj /CN=broker -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run(make.split(), cwd=folder, check=True, capture_output=True)
    options = (
        f"--port 0 --bind 127.0.0.1 --tls-port {port} --tls-cert-file cert --tls-key-file key "
        "--tls-auth-clients no --requirepass secret --logfile log"
    )

    def is_up():
        with suppress(SetupError):
            return ping(
                Settings(broker_url=f"rediss://:secret@127.0.0.1:{port}?ssl_cert_reqs=none")
            )

    with subprocess.Popen([find_server(), *options.split()], cwd=folder) as server:
        try:
            until(is_up, 20)
            yield port, folder / "cert"
        finally:
            server.kill()


@pytest.mark.xdist_group("tls")
@pytest.mark.parametrize(
    ("address", "ca_file", "refusal"),
    [
        ("127.0.0.1:{port}/0", "cert", None),
        ("127.0.0.1:{port}/0?ssl_ca_certs={cert}", None, None),
        ("127.0.0.1:{port}/0", None, "self.signed certificate.*NANORING_BROKER_CA_FILE"),
        ("localhost:{port}/0", "cert", "Hostname mismatch"),
        ("127.0.0.1:{port}/0?ssl_cert_reqs=yes", None, "must be required or none"),
        ("127.0.0.1:{port}/0", "key", "gives no certificate"),
        ("127.0.0.1:{port}/0", "missing", "gives no certificate"),
    ],
)
def test_the_certificate_and_its_host_are_verified(tls, address, ca_file, refusal):
    port, cert = tls
    url = f"rediss://:secret@{address.format(port=port, cert=cert)}"
    settings = Settings(broker_url=url, broker_ca_file=ca_file and cert.with_name(ca_file))
    if refusal is None:
        assert ping(settings) == f"rediss://:**@127.0.0.1:{port}/0"
        return
    with pytest.raises(SetupError, match=refusal) as refused:
        ping(settings)
    assert "secret" not in str(refused.value)
