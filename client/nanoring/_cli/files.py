"""Commands that turn files into specs. They need no service."""

import json
import re
from pathlib import Path
from typing import Annotated

import typer

from nanoring._cli.output import AsJson, print_json

commands = typer.Typer()

_TABLES, _STRUCTURES = "For tables", "For PDB and mmCIF structures"


@commands.command(
    "import",
    epilog="Examples: `nanoring import fmo.dat --dipoles dipoles.txt > fmo.json`; "
    "`nanoring import 1kzu.pdb --select B850 --kind absorption > b850.json`",
)
def import_(
    file: Annotated[Path, typer.Argument(help="A Hamiltonian, a structure, or a table of modes.")],
    kind: Annotated[
        str | None, typer.Option(help="Print a whole spec of this kind, such as dynamics.")
    ] = None,
    dipoles: Annotated[
        Path | None,
        typer.Option(help="N rows of x, y, z, or NISE's order.", rich_help_panel=_TABLES),
    ] = None,
    positions: Annotated[
        Path | None, typer.Option(help="Likewise, in Å.", rich_help_panel=_TABLES)
    ] = None,
    units: Annotated[
        str, typer.Option(help="cm-1, eV, meV or hartree.", rich_help_panel=_TABLES)
    ] = "cm-1",
    symmetrise: Annotated[
        bool,
        typer.Option(
            "--symmetrise",
            "--symmetrize",
            help="Average with the transpose.",
            rich_help_panel=_TABLES,
        ),
    ] = False,
    modes: Annotated[
        bool,
        typer.Option(
            "--modes", help="It holds frequencies and Huang–Rhys factors.", rich_help_panel=_TABLES
        ),
    ] = False,
    select: Annotated[
        str | None,
        typer.Option(help="Such as B850, ring1, A, BCL or 371-377.", rich_help_panel=_STRUCTURES),
    ] = None,
    assembly: Annotated[
        str | None, typer.Option(help="By default the first. Or none.", rich_help_panel=_STRUCTURES)
    ] = None,
    model: Annotated[
        int | None, typer.Option(help="By default the first.", rich_help_panel=_STRUCTURES)
    ] = None,
    altloc: Annotated[
        str | None, typer.Option(help="By default the most occupied.", rich_help_panel=_STRUCTURES)
    ] = None,
    dipole_strength: Annotated[
        float | None,
        typer.Option(
            help="Effective, in D². By default 29.7 for BCL.", rich_help_panel=_STRUCTURES
        ),
    ] = None,
    site_energy: Annotated[
        float | None, typer.Option(help="In cm⁻¹, for every site.", rich_help_panel=_STRUCTURES)
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", hidden=True)] = True,
) -> None:
    """Print a file as a `custom` system or a `local` bath, in JSON."""
    from nanoring._imports import import_file

    part = import_file(
        file,
        dipoles=dipoles,
        positions=positions,
        units=units,
        symmetrise=symmetrise,
        modes=modes,
        select=select,
        assembly=assembly,
        model=model,
        altloc=altloc,
        dipole_strength_d2=dipole_strength,
        site_energy_cm1=site_energy,
    )
    field = "system" if part["type"] == "custom" else "phonons"
    text = json.dumps({"kind": kind, field: part} if kind else part, indent=2)
    # A row of numbers on one line. A label cannot match: its quotes would be in the way.
    print(re.sub(r'\[\n[^]["{]*\]', lambda row: json.dumps(json.loads(row[0])), text))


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
