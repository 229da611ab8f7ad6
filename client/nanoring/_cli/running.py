"""Commands that start a private service if none is set."""

import json
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nanoring._cli.inputs import name_of, read_spec
from nanoring._cli.jobs import Device, wait_for
from nanoring._cli.output import (
    AsJson,
    Changes,
    SpecFile,
    connect,
    print_json,
    print_status,
    print_table,
    print_warnings,
    say,
)
from nanoring._errors import UnreachableError
from nanoring_engine.base.errors import DeviceError

if TYPE_CHECKING:
    from nanoring._client import Client

commands = typer.Typer()


@contextmanager
def some_service(device: str | None = None, folder: Path | None = None) -> Iterator["Client"]:
    """The service that is set or runs locally, or else a private one that keeps its data in
    `folder`, or nowhere."""
    try:
        client = connect()
        client.health()
    except UnreachableError:
        if os.environ.get("NANORING_URL"):
            raise
    else:
        with client:
            yield client
        return

    from nanoring._embedded import private_service
    from nanoring_engine.selfcheck import check_apart

    if device == "cuda":
        try:
            check_apart(device)
        except DeviceError as error:
            raise DeviceError(
                f"No service is set, and this machine cannot use CUDA. {error}"
            ) from None
    say("Starting a private service.")
    with ExitStack() as stack:
        folder = folder or Path(stack.enter_context(tempfile.TemporaryDirectory("", "nanoring-")))
        yield stack.enter_context(private_service(folder))


@commands.command(epilog="Example: `nanoring run lh2.json --out results`")
def run(
    spec: SpecFile,
    changes: Changes = None,
    out: Annotated[Path, typer.Option(help="The folder for NAME.zarr and NAME.png.")] = Path(
        "results"
    ),
    device: Device = None,
    as_json: AsJson = False,
) -> None:
    """Compute a spec, print its summaries, and save its Zarr store and a picture.

    With no service set or running, a private one is started for the purpose.
    """
    import xarray as xr

    from nanoring._cli.results import save_picture
    from nanoring._results import check_destination
    from nanoring_engine.specs import make_plan

    data, name = read_spec(spec, changes), name_of(spec)
    make_plan(data)  # a mistake is told before a service is started
    store, picture = out / f"{name}.zarr", out / f"{name}.png"
    check_destination(store, overwrite=True)
    with some_service(device) as client:
        job = wait_for(client.submit(data, name=name, device=device), as_json)
        if store.exists():
            say(f"Replacing the earlier {store}.")
        job.download(store, overwrite=True)
    if as_json:
        print_json({**job.status, "store": str(store), "picture": str(picture)})
        print_warnings(job.status["warnings"])
    else:
        print_status(job.status, as_json)
    save_picture(xr.open_zarr(store, chunks=None), None, picture)
    say(f"Saved {store} and {picture}")


@commands.command(epilog="Example: `nanoring check lh2.json --budget 300`")
def check(
    spec: SpecFile,
    changes: Changes = None,
    realizations: Annotated[
        int | None, typer.Option(help="To compute again. By default 4.")
    ] = None,
    max_phonons: Annotated[
        int | None, typer.Option(help="The higher Fock cutoff. By default what the budget allows.")
    ] = None,
    budget: Annotated[
        float | None, typer.Option(help="CPU seconds for the reference runs. By default 120.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="Save a picture of D1 beside its reference.")
    ] = None,
    device: Device = None,
    as_json: AsJson = False,
) -> None:
    """Print each variable's statistical, integration and ansatz errors.

    Each is the largest over all times and sites, in the variable's own units. The reference is
    HEOM for a spectral density, and otherwise Fock.
    """
    from nanoring._cli.results import save_picture
    from nanoring_engine.specs import make_plan

    data = read_spec(spec, changes)
    make_plan(data)
    with some_service(device) as client:
        job = client.check(
            data,
            realizations=realizations,
            max_phonons=max_phonons,
            budget_cpu_seconds=budget,
            name=f"check: {name_of(spec)}",
            device=device,
        )
        wait_for(job, as_json)
        result = job.dataset().load()
    table = result[[name for name in result if result[name].dims == ("quantity",)]].to_dataframe()
    if out:
        save_picture(result, None, out)
    if as_json:
        print_json(
            {**job.status, "errors": json.loads(table.to_json(orient="index", double_precision=15))}
        )
        return
    sizes = table[["largest_value", "statistical_error", "integration_error", "ansatz_error"]]
    print_table(
        (
            "variable",
            "units",
            "size",
            "statistical",
            "integration",
            "ansatz",
            result.attrs.get("reference_method", "Fock"),
        ),
        (
            (name, units, *map(_two_digits, row), state)
            for name, units, row, state in zip(
                table.index, table.quantity_units, sizes.to_numpy(), table.fock_state, strict=True
            )
        ),
    )
    print()
    print_status(job.status, as_json)


def _two_digits(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}".replace("nan", "?")


@commands.command(epilog="Example: `nanoring paper --out paper --quick`")
def paper(
    out: Annotated[Path, typer.Option(help="The folder for the figures and the table.")] = Path(
        "paper"
    ),
    quick: Annotated[bool, typer.Option("--quick", help="With few realizations.")] = False,
    device: Device = None,
    converged: Annotated[
        bool, typer.Option("--converged", help="Add the converged value to each dynamical claim.")
    ] = False,
    budget: Annotated[
        float | None,
        typer.Option(min=0.001, help="CPU seconds to find each ensemble's cutoffs. By default 20."),
    ] = None,
) -> None:
    """Reproduce the figures of Somoza, Sun, Molina and Zhao, and test the paper's claims.

    If it is interrupted, the same command goes on from where it was.
    """
    from nanoring._paper import reproduce

    if budget is not None and not converged:
        raise typer.BadParameter("it needs --converged.", param_hint="--budget")
    budget = (budget or (1 if quick else 20)) if converged else None
    out.mkdir(parents=True, exist_ok=True)
    with some_service(device, out / "service") as client:
        print(reproduce(client, out, quick, device, budget))
    say(f"Saved the figures and claims.md in {out}")
