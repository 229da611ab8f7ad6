"""The `nanoring` command. Each module adds its commands, and imports heavy code only in them."""

import atexit
import gc
import logging
import signal
import sys
import warnings

import typer

from nanoring import __version__
from nanoring._cli import accounts, admin, doctor, files, jobs, results, running, service
from nanoring._cli.output import Exit, complain, exit_code
from nanoring_engine.base.errors import NanoringError

app = typer.Typer(
    help="Disorder ensembles of exciton dynamics.\n\n"
    "Commands talk to NANORING_URL with NANORING_TOKEN, or else to the local `nanoring serve`.",
    epilog="Exit codes: 0 done; 1 the job failed or was cancelled; 2 a mistake in the command, a "
    "spec or a file; 3 the service or a device is missing, or refused; 130 interrupted.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)
for module in (running, jobs, results, files, service, doctor, accounts, admin):
    app.add_typer(module.commands)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Print the version."
    ),
) -> None:
    pass


def main() -> None:
    # The libraries make many objects and no garbage. Collecting among them would take a quarter of
    # the time that they load in, and would delay the exit too.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for number in (signal.SIGTERM, signal.SIGHUP):  # unwind, so that a private service is stopped
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, lambda received, _: sys.exit(128 + received))
    warnings.showwarning = lambda message, *_, **__: complain(str(message), "Warning")
    summaries = logging.getLogger("nanoring.files")  # what a spec's files were read as
    summaries.setLevel(logging.INFO)
    summaries.addHandler(logging.StreamHandler())
    summaries.propagate = False
    try:
        app(prog_name="nanoring")
    except NanoringError as error:
        complain(str(error))
        sys.exit(exit_code(error))
    except OSError as error:
        complain(f"{error.filename}: {error.strerror}." if error.filename else str(error))
        sys.exit(Exit.MISTAKE)
