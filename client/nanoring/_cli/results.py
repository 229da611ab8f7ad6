"""Commands that save results and pictures."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nanoring._cli.inputs import find_job
from nanoring._cli.output import AsJson, JobId, print_json, print_table, print_warnings
from nanoring._imports import measured_file
from nanoring._provenance import provenance
from nanoring_engine.base.errors import NanoringError

if TYPE_CHECKING:
    import xarray as xr

    from nanoring_engine.readers.spectra import MeasuredFile

commands = typer.Typer()


def save_picture(
    dataset: "xr.Dataset",
    variable: str | None,
    path: Path,
    units: str = "cm-1",
    measured: "MeasuredFile | None" = None,
) -> None:
    from nanoring_engine.plots import FORMATS, render

    if (suffix := path.suffix.lower().lstrip(".")) not in FORMATS:
        raise NanoringError(f"Cannot tell the format of {path}. End it in {', '.join(FORMATS)}.")
    picture = render(dataset, variable, suffix, units, measured)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(picture)


def _result(source: str) -> "xr.Dataset":
    from nanoring._results import open_result

    is_file = Path(source).exists() or "/" in source or source.endswith((".zarr", ".nc", ".zip"))
    return open_result(Path(source)) if is_file else find_job(source).dataset()


def _report(path: Path, as_json: bool) -> None:
    if as_json:
        print_json({"path": str(path)})
    else:
        print(path)


@commands.command(epilog="Example: `nanoring fetch $job lh2.nc`")
def fetch(
    job: JobId,
    path: Annotated[
        Path | None,
        typer.Argument(
            help="NAME.zarr, NAME.zarr.zip, NAME.nc for NetCDF, or NAME.csv. By default JOB.zarr."
        ),
    ] = None,
    variable: Annotated[
        str | None, typer.Option(help="For CSV. By default the first that the overview shows.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace what is there.")] = False,
    as_json: AsJson = False,
) -> None:
    """Download a result, or one of its variables as CSV."""
    found = find_job(job)
    path = path or Path(f"{found.id}.zarr")
    _report(found.download(path, overwrite=overwrite, variable=variable), as_json)


@commands.command(epilog="Example: `nanoring plot results/lh2.zarr superradiance --out s.svg`")
def plot(
    source: Annotated[str, typer.Argument(help="A job, or a saved result.")],
    variable: Annotated[str | None, typer.Argument(help="By default an overview.")] = None,
    out: Annotated[Path | None, typer.Option(help="A .png, .svg or .pdf file.")] = None,
    units: Annotated[str, typer.Option(help="Of a spectrum's axes: cm-1 or nm.")] = "cm-1",
    measured: Annotated[
        Path | None, typer.Option(help="A measured spectrum's table, to lay over the computed one.")
    ] = None,
    measured_units: Annotated[
        str | None,
        typer.Option(help="Of its axis: cm-1, nm, eV or THz. By default those that fit."),
    ] = None,
    measured_columns: Annotated[
        str | None, typer.Option(help="AXIS,SIGNAL by name or number, where it has more columns.")
    ] = None,
    measured_table: Annotated[
        str | None, typer.Option(help="Its sheet or array, where the file holds several.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Draw a result, or a running job's mean so far."""
    file = measured_file(
        measured,
        measured_units=measured_units,
        measured_columns=measured_columns,
        measured_table=measured_table,
    )
    dataset = _result(source)
    out = out or Path("-".join(filter(None, (Path(source).stem, variable))) + ".png")
    save_picture(dataset, variable, out, units, file)
    print_warnings(file.source.warnings if file else [])
    _report(out, as_json)


@commands.command("provenance", epilog="Example: `nanoring provenance results/lh2.zarr`")
def show_provenance(
    source: Annotated[str, typer.Argument(help="A job, or a saved result.")],
    as_json: AsJson = False,
) -> None:
    """Print when a result was made, by which build, and from which files."""
    made = provenance(source if Path(source).exists() else _result(source))
    if made is None:
        raise NanoringError(
            "It has no provenance: it is unfinished, of version 0.1.0, or a copy made by xarray."
        )
    if as_json:
        print_json(made)
        return
    files = ((f"file {each['name']}", each["sha256"]) for each in made["input_files"])
    print_table(("made", made["created_at"]), [*made["build"].items(), *files])
