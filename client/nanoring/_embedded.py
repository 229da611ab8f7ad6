"""The whole service on one machine: a broker, the API and workers, under one supervisor."""

import logging
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import httpx
from filelock import FileLock, Timeout
from pydantic import SecretStr

from nanoring._children import Child, Children
from nanoring._client import Client
from nanoring._local_broker import local_broker
from nanoring_engine.base.errors import DeviceError
from nanoring_engine.selfcheck import count_gpus_apart
from nanoring_storage import home
from nanoring_storage.errors import SetupError
from nanoring_storage.installation import migrate
from nanoring_storage.settings import Settings

log = logging.getLogger("nanoring.serve")

_NANORING = (sys.executable, "-P", "-m", "nanoring")
_START_SECONDS = 120
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0][0]
        listener = socket.create_server((host, port), family=family, backlog=1024)
    except (OSError, UnicodeError) as error:
        raise SetupError(
            f"Cannot listen on {host}, port {port}: {error}. Choose another."
        ) from None
    # Connections inherit it. Without it a reply's body would wait 40 ms behind its header.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def supervise(
    settings: Settings,
    address: tuple[str, int],
    workers: int | None,
    ready: Callable[[str], None],
    stop: threading.Event,
    output: IO[bytes] | None = None,
) -> None:
    """Run until `stop` is set. `ready` gets the URL once the service answers."""
    with ExitStack() as stack:
        _lock(stack, settings.home)
        broker, own_url = None, ""  # an outside broker's may hold a password, and is not recorded
        if settings.broker_url is None:
            own_url, broker = stack.enter_context(local_broker(settings.home))
            settings = settings.model_copy(update={"broker_url": SecretStr(own_url)})
        record = settings.home / "children.json"
        children = Children(record, settings.environment() | _ONE_THREAD, output)
        listener = stack.enter_context(listen(*address))
        migrate(settings)
        stack.callback(children.stop)
        if broker:
            children.add(broker)
        descriptor = listener.fileno()
        children.add(Child("API", [*_NANORING, "api", "--fd", str(descriptor)], [descriptor]))
        for child in _workers(workers):
            children.add(child)
        url = _url(listener)
        if _wait_until_up(url, children, stop, has_workers=workers != 0):
            home.write_address(settings.home, url=url, broker_url=own_url)
            stack.callback(home.remove_address, settings.home)
            ready(url)
        while not stop.wait(0.1):
            children.revive()


@contextmanager
def private_service(folder: Path, workers: int | None = None) -> Iterator[Client]:
    """A service on a free port of the loopback, which shares nothing with any other."""
    own = dict.fromkeys(("store_dir", "database_url", "broker_url", "admin_token"))
    settings = Settings.load(data_dir=folder).model_copy(update=own)
    token, log_path = home.ensure_admin_token(settings.home), settings.home / "service.log"
    url: Future[str] = Future()
    stop = threading.Event()
    with log_path.open("wb") as output, ThreadPoolExecutor(1) as thread:
        address = ("127.0.0.1", 0)
        running = thread.submit(supervise, settings, address, workers, url.set_result, stop, output)
        try:
            either: list[Future[Any]] = [url, running]
            wait(either, return_when="FIRST_COMPLETED")
            if running.done():
                raise SetupError(f"{running.exception()}\n{log_path.read_text()[-2000:]}".strip())
            with Client(url.result(), token) as client:
                yield client
        finally:
            stop.set()


def _lock(stack: ExitStack, folder: Path) -> None:
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    try:
        stack.enter_context(FileLock(folder / "serve.lock", timeout=0))
    except Timeout:
        where = home.read_address(folder).get("url", "still starting")
        raise SetupError(
            f"A service already runs on {folder} ({where}). Use that one, or give another "
            "--data-dir."
        ) from None


def _workers(processes: int | None) -> Iterator[Child]:
    if processes != 0:
        count = ["--processes", str(processes)] if processes else []
        yield Child("CPU worker", [*_NANORING, "worker", *count])
    try:
        gpus = count_gpus_apart()
    except DeviceError as error:
        log.info("No GPU workers. %s", error)
        return
    for device in (f"cuda:{index}" for index in range(gpus)):
        yield Child(f"{device} worker", [*_NANORING, "worker", "--device", device], (), True)


def _url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _wait_until_up(url: str, children: Children, stop: threading.Event, has_workers: bool) -> bool:
    """False if it was told to stop first."""
    deadline = time.monotonic() + _START_SECONDS
    with httpx.Client(trust_env=False, timeout=1) as http:
        while not stop.wait(0.05):
            for child in children.dead():
                if not child.is_optional:
                    raise SetupError(f"The {child.name} ended as it started. Its log says why.")
            if time.monotonic() > deadline:
                raise SetupError(f"The service did not start within {_START_SECONDS} s.")
            try:
                reply = http.get(f"{url}/healthz")
            except httpx.TransportError:
                continue
            if reply.is_success and (reply.json()["workers"] or not has_workers):
                return True
    return False
