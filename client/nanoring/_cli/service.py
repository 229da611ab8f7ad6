"""Commands that are the service, or parts of it."""

import logging
import signal
import socket
import threading
from pathlib import Path
from typing import Annotated

import typer

from nanoring._cli.output import say

commands = typer.Typer()

DEFAULT_PORT = 8850
DataDir = Annotated[
    Path | None,
    typer.Option(help="By default NANORING_DATA_DIR, and then ~/.local/share/nanoring."),
]
Host = Annotated[str, typer.Option(help="The address to listen on. 0.0.0.0 is all of them.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")]


def _start_logging() -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(name)s[%(process)d] %(message)s")
    logging.getLogger("nanoring").setLevel(logging.INFO)


@commands.command(epilog="Example: `nanoring serve --data-dir /srv/nanoring --host 0.0.0.0`")
def serve(
    data_dir: DataDir = None,
    host: Host = "127.0.0.1",
    port: Port = DEFAULT_PORT,
    workers: Annotated[
        int | None,
        typer.Option(min=0, max=4096, help="CPU worker processes. By default one for each core."),
    ] = None,
) -> None:
    """Run the API, a broker, CPU workers and a worker for each GPU, until Ctrl-C."""
    from nanoring._embedded import supervise
    from nanoring_storage.home import admin_token_path
    from nanoring_storage.settings import Settings

    _start_logging()
    settings, stop = Settings.load(data_dir=data_dir), threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            # From a thread: the handler may have interrupted the holder of the event's lock.
            signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())

    def ready(url: str) -> None:
        where = "NANORING_ADMIN_TOKEN" if settings.admin_token else admin_token_path(settings.home)
        say(f"nanoring is ready at {url}\nThe admin's token is in {where}")

    supervise(settings, (host, port), workers, ready, stop)


@commands.command(epilog="Example: `nanoring worker --device cuda:0`")
def worker(
    device: Annotated[str, typer.Option(help="cpu, or cuda:N for one GPU.")] = "cpu",
    processes: Annotated[
        int | None, typer.Option(min=1, max=4096, help="On a CPU. By default one for each core.")
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Compute jobs, for the local service or for NANORING_DATABASE_URL and NANORING_BROKER_URL."""
    from nanoring_storage.settings import Settings
    from nanoring_worker.main import run_worker

    _start_logging()
    raise typer.Exit(run_worker(Settings.load(data_dir=data_dir), device, processes))


@commands.command(epilog="Example: `nanoring api --host 0.0.0.0`")
def api(
    data_dir: DataDir = None,
    host: Host = "127.0.0.1",
    port: Port = DEFAULT_PORT,
    fd: Annotated[int | None, typer.Option(hidden=True)] = None,
) -> None:
    """Run one API process alone, for a service on several machines."""
    from nanoring._embedded import listen
    from nanoring_api.app import run_api
    from nanoring_storage.settings import Settings

    _start_logging()
    listener = listen(host, port) if fd is None else socket.socket(fileno=fd)
    run_api(Settings.load(data_dir=data_dir), listener)


@commands.command(epilog="Example: `nanoring migrate`")
def migrate(data_dir: DataDir = None) -> None:
    """Create the database and the store, or bring them up to this version. `serve` does it too."""
    from nanoring_storage import installation
    from nanoring_storage.settings import Settings

    installation.migrate(Settings.load(data_dir=data_dir))
    say("The database and the store are up to date.")


@commands.command(epilog="Example: `nanoring backup /backups/monday`")
def backup(
    folder: Annotated[Path, typer.Argument(help="A new or empty folder.")],
    data_dir: DataDir = None,
) -> None:
    """Copy the ledger and the store as of one moment. Jobs may run meanwhile."""
    from nanoring._backup import back_up
    from nanoring_storage.settings import Settings

    back_up(Settings.load(data_dir=data_dir), folder)
    say(f"Saved the backup in {folder}.")


@commands.command(epilog="Example: `nanoring restore /backups/monday --data-dir /srv/nanoring`")
def restore(
    folder: Annotated[Path, typer.Argument(help="As `nanoring backup` made it.")],
    data_dir: DataDir = None,
) -> None:
    """Put a backup into an empty database and an empty store, before the service is started."""
    from nanoring import _backup
    from nanoring_storage.settings import Settings

    _backup.restore(Settings.load(data_dir=data_dir), folder)
    say("Restored. Start the service, and its unfinished jobs go on.")
