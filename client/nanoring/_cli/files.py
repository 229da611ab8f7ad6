"""Commands that turn files into specs. They need no service."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from nanoring._cli.output import AsJson, complain, print_json, say

commands = typer.Typer()

_TABLES, _BATHS = "For tables: text, workbooks, .npy, .npz and .mat", "For baths"
_STRUCTURES = "For structures: PDB, mmCIF and .gro"


def _option(panel: str, text: str, *flags: str, metavar: str | None = None) -> Any:
    return typer.Option(*flags, help=text, metavar=metavar, rich_help_panel=panel)


@commands.command(
    "import",
    epilog="Examples: `nanoring import fmo.dat --dipoles dipoles.txt > fmo.json`; "
    "`nanoring import 1kzu.pdb --site-energy B850=12300 --site-energy B800=12500`; "
    "`nanoring import bath.dat --quantity coupling_constant --units hartree`",
)
def import_(
    file: Annotated[Path, typer.Argument(help="A Hamiltonian, a structure, or a bath's table.")],
    kind: Annotated[
        str | None, typer.Option(help="Print a whole spec of this kind, such as dynamics.")
    ] = None,
    site_energies: Annotated[
        Path | None, typer.Option(help="A column, or a table by label or residue.", metavar="FILE")
    ] = None,
    dipoles: Annotated[
        Path | None, _option(_TABLES, "N rows of x, y, z, or NISE's order.", metavar="FILE")
    ] = None,
    positions: Annotated[Path | None, _option(_TABLES, "Likewise.", metavar="FILE")] = None,
    position_units: Annotated[
        str | None, _option(_TABLES, "angstrom (the default), nm or bohr.")
    ] = None,
    units: Annotated[
        str | None, _option(_TABLES, "cm-1 (the default), eV, meV, hartree or THz.")
    ] = None,
    layout: Annotated[
        str | None,
        _option(_TABLES, "If it can be read in two ways: square, upper, lower, numbered or pairs."),
    ] = None,
    symmetrise: Annotated[
        bool, _option(_TABLES, "Average with the transpose.", "--symmetrise", "--symmetrize")
    ] = False,
    snapshot: Annotated[
        int | None, _option(_TABLES, "The index of a line of a NISE trajectory.")
    ] = None,
    columns: Annotated[
        str | None,
        _option(_TABLES, "Of a bath or of site energies, by name or number: E, or 1,3."),
    ] = None,
    table: Annotated[
        list[str] | None,
        _option(_TABLES, "The sheet or array: NAME, or for another file dipoles=NAME."),
    ] = None,
    modes: Annotated[bool, _option(_BATHS, "It holds a bath's modes.", "--modes")] = False,
    quantity: Annotated[
        str | None,
        _option(
            _BATHS,
            "What stands beside the frequencies. For modes: `huang_rhys`, `reorganization` or "
            "`coupling_constant`. For a spectral density: `density` or `huang_rhys_density`.",
        ),
    ] = None,
    select: Annotated[
        str | None, _option(_STRUCTURES, "Such as B850, ring1, A, BCL or 371-377.")
    ] = None,
    assembly: Annotated[str | None, _option(_STRUCTURES, "By default the first. Or none.")] = None,
    model: Annotated[
        str | None, _option(_STRUCTURES, "The number of a model or frame, or all.")
    ] = None,
    altloc: Annotated[str | None, _option(_STRUCTURES, "By default the most occupied.")] = None,
    dipole_strength: Annotated[
        list[str] | None,
        _option(_STRUCTURES, "Effective, in D². By default 29.7 for BCL.", metavar="[NAME=]VALUE"),
    ] = None,
    site_energy: Annotated[
        list[str] | None,
        _option(
            _STRUCTURES,
            "In cm⁻¹: for every site, or for a residue name or a ring. It may be repeated.",
            metavar="[NAME=]VALUE",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", hidden=True)] = True,
) -> None:
    """Print a file as a `custom` system or a bath, in JSON. What was read, with a bath's λ and ΣS,
    goes to standard error."""
    from nanoring._imports import read_files

    options = {
        "site_energies": site_energies,
        "dipoles": dipoles,
        "positions": positions,
        "position_units": position_units,
        "units": units,
        "layout": layout,
        "symmetrise": symmetrise,
        "snapshot": snapshot,
        "columns": columns,
        "table": table,
        "modes": modes,
        "quantity": quantity,
        "select": select,
        "assembly": assembly,
        "model": model,
        "altloc": altloc,
        "dipole_strength_d2": dipole_strength,
        "site_energy_cm1": site_energy,
    }
    imported = read_files(file, options)
    print(_indented({"kind": kind, imported.field: imported.value} if kind else imported.value))
    say(imported.summary)
    for warning in imported.warnings:
        complain(warning, "Warning")


def _indented(value: object, margin: str = "\n") -> str:
    """JSON, with a row of numbers on one line."""
    inner = margin + "  "
    if isinstance(value, dict):
        fields = (f"{json.dumps(name)}: {_indented(each, inner)}" for name, each in value.items())
        return "{" + inner + f",{inner}".join(fields) + margin + "}"
    if isinstance(value, list) and value and not isinstance(value[0], int | float):
        return f"[{inner}" + f",{inner}".join(_indented(e, inner) for e in value) + f"{margin}]"
    return json.dumps(value)


@commands.command(epilog="Example: `nanoring example lh2 > lh2.json`")
def example(
    name: Annotated[str | None, typer.Argument(help="Without one, the names are listed.")] = None,
    as_json: AsJson = False,
) -> None:
    """Print an example spec."""
    from nanoring_engine.base.errors import refusal
    from nanoring_engine.base.validation import choose_from
    from nanoring_engine.examples import examples

    known = examples()
    if name is None and as_json:
        print_json(list(known))
    elif name is None:
        print("\n".join(known))
    elif (text := known.get(name.removesuffix(".json"))) is None:
        raise refusal("example", name, "there is none of this name", choose_from(list(known), name))
    else:
        print(text, end="")
