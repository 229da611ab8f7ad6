"""`nanoring doctor`: what this machine can do, and whether the service's parts answer."""

import shutil
import socket
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import product
from typing import TYPE_CHECKING, Annotated, TypeAlias

import typer
from rich.filesize import decimal

from nanoring._cli.output import AsJson, Exit, connect, print_records
from nanoring._cli.service import DataDir
from nanoring_engine.base.errors import DeviceError, NanoringError

if TYPE_CHECKING:
    from nanoring_storage.settings import Settings

commands = typer.Typer()

Check: TypeAlias = tuple[str, Callable[[], str]]


class _AbsentError(Exception):
    """The part is not there, and need not be."""


@commands.command(epilog="Example: `nanoring doctor --compile-cuda sm_80`")
def doctor(
    compile_cuda: Annotated[
        list[str] | None,
        typer.Option(metavar="ARCH", help="Also compile the GPU kernel for it. Needs no GPU."),
    ] = None,
    worker: Annotated[
        bool, typer.Option("--worker", help="Check only that a worker on this host is alive.")
    ] = False,
    benchmark: Annotated[
        bool,
        typer.Option("--benchmark", help="Also time each method on each device, against one core."),
    ] = False,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Check the devices, the database, the store and the broker. Exits with 3 if one has failed."""
    from nanoring_storage.settings import Settings

    settings = Settings.load(data_dir=data_dir)
    checks: list[Check] = [("worker", partial(_live_worker, settings))]
    if not worker:
        checks = [*_devices(benchmark), *_compilations(compile_cuda or []), *_service(settings)]
    findings = []
    for name, check in checks:
        try:
            state, detail = "ok", check()
        except _AbsentError as error:
            state, detail = "absent", str(error)
        except (NanoringError, OSError) as error:
            state, detail = "failed", str(error)
        findings.append({"part": name, "state": state, "detail": detail})
    print_records(findings, as_json, "part", "state", "detail")
    if any(each["state"] == "failed" for each in findings):
        raise typer.Exit(Exit.REFUSED)


def _absent(reason: str) -> str:
    raise _AbsentError(reason)


def _devices(benchmark: bool) -> Iterator[Check]:
    from nanoring_engine.devices import open_device
    from nanoring_engine.devices.cpu import usable_cores
    from nanoring_engine.selfcheck import check_apart, count_gpus_apart

    sound = {"cpu"}

    def check_gpu(name: str) -> str:
        passed = check_apart(name)
        sound.add(name)
        return str(passed)

    speeds = _Speeds(sound).checks if benchmark else lambda _: ()
    yield "cpu", lambda: f"{open_device('cpu').name}, {usable_cores()} cores"
    yield from speeds("cpu")
    try:
        for name in (f"cuda:{index}" for index in range(count_gpus_apart())):
            yield name, partial(check_gpu, name)
            yield from speeds(name)
    except DeviceError as error:
        yield "cuda", partial(_absent, str(error))


class _Speeds:
    """Each device is timed once, and only if it has passed its check by then."""

    def __init__(self, sound: set[str]) -> None:
        self._sound, self._rates = sound, cache(self._measure)

    def checks(self, device: str) -> Iterator[Check]:
        from nanoring_engine.speed import TRIALS

        for trial in TRIALS:
            yield f"{device} {trial}", partial(self._describe, device, trial)

    def _measure(self, device: str) -> dict[str, float]:
        from nanoring_engine.selfcheck import apart
        from nanoring_engine.speed import rates

        return rates(device) if device == "cpu" else apart(rates, device)

    def _describe(self, device: str, trial: str) -> str:
        if device not in self._sound:
            raise _AbsentError("Not timed, because the device has failed.")
        rate, core = self._rates(device)[trial], self._rates("cpu")[trial]
        against = " on one core" if device == "cpu" else f", {rate / core:.1f} × one core"
        return f"{rate:,.0f} realizations a second{against}"


def _compilations(architectures: list[str]) -> Iterator[Check]:
    from nanoring_engine.devices.cuda_build import OTHER_KERNELS, PRECISIONS, compile_for
    from nanoring_engine.methods import KERNELS

    def compiled(kernel: str, architecture: str, precision: str) -> str:
        return str(compile_for(kernel, architecture, PRECISIONS[precision]))

    for architecture, precision in product(architectures, PRECISIONS):
        for kernel in (*KERNELS, *OTHER_KERNELS):
            # D1's part has no prefix, as scripts that read this table expect.
            name = f"{kernel} {architecture} {precision}".removeprefix(f"{KERNELS[0]} ")
            yield name, partial(compiled, kernel, architecture, precision)


def _live_worker(settings: "Settings") -> str:
    from nanoring_storage.errors import SetupError
    from nanoring_storage.storage import Storage

    storage, host = Storage(settings), socket.gethostname()
    storage.verify()
    count = sum(each.is_live and each.worker.host == host for each in storage.workers.statuses(""))
    if not count:
        raise SetupError(f"No worker on {host} has been heard from within a lease.")
    return f"{count} live on {host}"


def _service(settings: "Settings") -> Iterator[Check]:
    from nanoring._local_broker import find_server
    from nanoring_storage.home import read_address
    from nanoring_storage.installation import check_schema, check_store
    from nanoring_storage.storage import Storage
    from nanoring_worker.broker import ping

    def database() -> str:
        check_schema(storage.database)
        return str(storage.database)

    def store() -> str:
        check_store(settings, storage.database)
        return f"{settings.store_path}, {decimal(shutil.disk_usage(settings.store_path).free)} free"

    def api() -> str:
        client = connect()
        return f"{client.url}, {client.health()['workers']} live workers"

    if settings.database_url or settings.sqlite_path.exists():
        storage = Storage(settings)
        yield from (("database", database), ("store", store))
    else:
        for name in ("database", "store"):
            yield name, partial(_absent, f"`nanoring serve` makes it in {settings.home}.")
    if settings.broker_url or read_address(settings.home):
        yield "broker", partial(ping, settings)
    else:
        broker = find_server() or "one in a SQLite file, for want of Valkey or Redis"
        yield "broker", partial(_absent, f"`nanoring serve` starts {broker}.")
    if settings.url:
        yield "service", api
