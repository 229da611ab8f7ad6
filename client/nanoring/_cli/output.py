"""What commands print. Results go to standard output, and everything else to standard error."""

import json
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from nanoring._errors import JobError, ServiceError
from nanoring._replies import Status, Summary, cancellation
from nanoring_engine.base.errors import DeviceError, NanoringError, SolverError, printable

if TYPE_CHECKING:
    from nanoring._client import Client

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
JobId = Annotated[str, typer.Argument(metavar="JOB", help="The job's id.")]
SpecFile = Annotated[str, typer.Argument(metavar="SPEC", help="A JSON, YAML or TOML file.")]

_TRUNCATION = "_truncation_error"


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
    done, total = status["progress"]["done"], status["progress"]["total"]
    state = cancellation(status) if status["state"] == "cancelled" else status["state"]
    fraction = status["progress"].get("fraction", 0)
    within = f" ({fraction:.0%})" * (fraction * total > done + 0.01)
    print(f"Job {status['id']}: {state}, {done} of {total} realizations{within}")
    if expires_at := status.get("expires_at"):
        print(f"It will be deleted on {expires_at[:10]}, unless you update it with --keep.")
    for line in filter(None, (status["waiting_for"], status.get("stage"), status["error"])):
        print(printable(line, 2000))
    if summary := status["summary"]:
        names = [name for name in summary if not name.endswith(_TRUNCATION)]
        rows = ((name, _shown(summary[name], summary.get(name + _TRUNCATION))) for name in names)
        print_table(("summary", "value"), rows)
    print_warnings(status["warnings"])


def print_warnings(warnings: Iterable[str]) -> None:
    """After all that went before, also where both streams go to one file."""
    sys.stdout.flush()
    for warning in warnings:
        complain(warning, "Warning")


def _shown(summary: Summary, truncation: Summary | None) -> str:
    value, error = summary["value"], summary["sem"]
    if value is None:
        return f"none: {summary['reason']}"
    text = with_error(value, error) + ("" if summary["units"] == "1" else f" {summary['units']}")
    return f"{text}, truncation error {truncation['value']:.2g}" if truncation else text


def with_error(value: float, error: float | None) -> str:
    if not error or error < 1e-9 * abs(value):
        return f"{value:.4g}"
    places = max(0, 1 - math.floor(math.log10(error)))  # two digits of the error
    return f"{value:.{places}f} ± {error:.{places}f}"


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
