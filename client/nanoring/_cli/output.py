"""What commands print. Results go to standard output, and everything else to standard error."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from nanoring._errors import JobError, ServiceError
from nanoring._replies import Status
from nanoring._words import progress_of, state_of, summaries
from nanoring_engine.base.errors import DeviceError, NanoringError, SolverError, printable

if TYPE_CHECKING:
    from nanoring._client import Client

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
JobId = Annotated[
    str, typer.Argument(metavar="JOB", help="Its id, the start of that, or its name.")
]
SpecFile = Annotated[
    str,
    typer.Argument(
        metavar="SPEC", help="A JSON, YAML or TOML file, a saved result, or - to read it in."
    ),
]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", help="FIELD=VALUE, such as phonons.huang_rhys=1. It may be repeated."),
]


class Exit(IntEnum):
    FAILED = 1
    MISTAKE = 2
    REFUSED = 3


def exit_code(error: NanoringError) -> Exit:
    from nanoring_storage.errors import SetupError

    if isinstance(error, JobError | SolverError):
        return Exit.FAILED
    if isinstance(error, ServiceError):
        return Exit.MISTAKE if error.status in {400, 404, 409, 413, 422} else Exit.REFUSED
    return Exit.REFUSED if isinstance(error, SetupError | DeviceError) else Exit.MISTAKE


def connect() -> "Client":
    from nanoring._client import Client

    return Client()


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def complain(message: str, label: str = "Error") -> None:
    say(f"{label}: " + "\n".join(printable(line, 2000) for line in message.splitlines()))


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2))


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(box=None, pad_edge=False)
    for column in columns:
        table.add_column(column, overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable("" if cell is None else str(cell))) for cell in row))
    Console(width=None if sys.stdout.isatty() else 400).print(table)


def print_records(records: Sequence[Mapping[str, Any]], as_json: bool, *columns: str) -> None:
    if as_json:
        print_json(records)
    else:
        print_table(columns, ([each[column] for column in columns] for each in records))


def print_status(status: Status, as_json: bool) -> None:
    if as_json:
        print_json(status)
        print_warnings(status["warnings"])
        return
    print(f"Job {status['id']}: {state_of(status)}, {progress_of(status)}")
    if description := status.get("description"):
        print(printable(description, 2000))
    if expires_at := status.get("expires_at"):
        print(f"It will be deleted on {expires_at[:10]}, unless you update it with --keep.")
    for line in filter(None, (status["waiting_for"], status.get("stage"), status["error"])):
        print(printable(line, 2000))
    if status["summary"]:
        print_table(("summary", "value"), summaries(status))
    print_warnings(status["warnings"])


def print_warnings(warnings: Iterable[str]) -> None:
    """After all that went before, also where both streams go to one file."""
    sys.stdout.flush()
    for warning in warnings:
        complain(warning, "Warning")
