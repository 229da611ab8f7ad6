"""The broker of `serve` and `run`: the machine's own Valkey or Redis, or else a SQLite file."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

from nanoring._children import Child
from nanoring_storage.errors import SetupError

_OLDEST_SERVER = 6


def find_server() -> str | None:
    """On the PATH, or beside this Python, as in a conda environment that is not activated."""
    places = os.pathsep.join([os.environ.get("PATH", os.defpath), str(Path(sys.executable).parent)])
    for name in ("valkey-server", "redis-server"):
        if program := shutil.which(name, path=places):
            with suppress(OSError, subprocess.TimeoutExpired):
                said = subprocess.run([program, "--version"], capture_output=True, timeout=10)
                version = re.search(rb" v=(\d+)", said.stdout)
                if version and int(version[1]) >= _OLDEST_SERVER:
                    return program
    return None


@contextmanager
def local_broker(data_dir: Path) -> Iterator[tuple[str, Child | None]]:
    """Its URL, and the server if there is one to run. The URL is the same at every start, so that
    outside workers find it again. It keeps nothing: the ledger holds all that matters."""
    folder, program = data_dir / "broker", find_server()
    if program and not re.fullmatch(r"[A-Za-z0-9_./-]{1,90}", str(folder)):
        name = hashlib.sha256(os.fsencode(data_dir)).hexdigest()[:16]
        folder = Path("/tmp", f"nanoring-{os.getuid()}-{name}")  # a socket's path is short
    shutil.rmtree(folder, ignore_errors=True)
    try:
        folder.mkdir(mode=0o700)
    except FileExistsError:
        raise SetupError(f"Another user holds {folder}. Give a shorter --data-dir.") from None
    try:
        if program:
            server = Child("broker", _command(program, folder), is_needed=True)
            yield f"redis+socket://{folder}/socket", server
        else:
            yield f"sqlite:///{quote(str(folder))}/messages.sqlite", None
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _command(program: str, folder: Path) -> list[str]:
    """It opens no TCP port. Its log is kept apart, being advice on tuning for large data."""
    options = {"port": 0, "unixsocket": folder / "socket", "unixsocketperm": 700, "dir": folder}
    options |= {"save": "", "logfile": folder / "log"}
    return [program, *(text for name, each in options.items() for text in (f"--{name}", str(each)))]
