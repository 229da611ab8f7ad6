"""Commands that start a private service if none is set."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nanoring._cli.jobs import Device, wait_for
from nanoring._cli.output import AsJson, SpecFile, connect, print_json, print_status, say
from nanoring._errors import UnreachableError
from nanoring_engine.errors import DeviceError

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
    from nanoring._spec_files import as_spec
    from nanoring_engine.specs import make_plan

    data, name = as_spec(spec), Path(spec).stem
    make_plan(data)  # a mistake is told before a service is started
    store, picture = out / f"{name}.zarr", out / f"{name}.png"
    check_destination(store, overwrite=True)
    with some_service(device) as client:
        job = wait_for(client.submit(data, name=name, device=device), as_json)
        job.download(store, overwrite=True)
    if as_json:
        print_json({**job.status, "store": str(store), "picture": str(picture)})
    else:
        print_status(job.status, as_json)
    save_picture(xr.open_zarr(store, chunks=None), None, picture)
    say(f"Saved {store} and {picture}")
