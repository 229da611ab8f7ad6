"""How to read a file. The command line, Python, specs, HTTP and the page share these options."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from nanoring_engine.base.errors import refusal
from nanoring_engine.base.json_data import as_json_data
from nanoring_engine.base.validation import Model, choose_from
from nanoring_engine.readers.units import EnergyUnits, LengthUnits

SIDE_FILES = ("dipoles", "positions", "site_energies")
_BY_NAME = ("site_energy_cm1", "dipole_strength_d2", "table")

Quantity = Literal[
    "huang_rhys", "reorganization", "coupling_constant", "density", "huang_rhys_density"
]
Layout = Literal["square", "upper", "lower", "numbered", "pairs"]


def as_entries(given: object) -> list[str]:
    """A value, a mapping, or a list of them, as the texts VALUE and NAME=VALUE."""
    entries: list[str] = []
    for each in given if isinstance(given, list | tuple) else [given]:
        if isinstance(each, Mapping):
            entries += (f"{name}={value}" for name, value in each.items())
        elif each is not None:  # a comma parts entries only before a name, so 12,400 is one
            entries += re.split(r",(?=[^,=]*=)", str(each))
    return entries


def as_query(options: Mapping[str, object]) -> dict[str, Any]:
    """For a URL, which holds neither mappings nor arrays."""
    query = as_json_data(options)
    query |= {name: as_entries(query[name]) for name in _BY_NAME if name in query}
    return dict(query | {"columns": _joined(query.get("columns"))})


def _joined(columns: object) -> object:
    if isinstance(columns, list):
        return ",".join(map(str, columns))
    return str(columns) if type(columns) is int else columns


def by_name(entries: Sequence[str]) -> dict[str, str]:
    """A value without a name is under the empty one."""
    found: dict[str, str] = {}
    for entry in entries:
        name, _, value = map(str.strip, entry.rpartition("="))
        if name in found:
            remedy = "Give one value for each name, and at most one without a name."
            raise refusal("", entry, "is given twice", remedy)
        found[name] = value
    return found


def option(name: str, value: object = None) -> str:
    """For a message: an option as specs, Python and HTTP name it, and as a shell does."""
    flag = "--" + name.removesuffix("_cm1").removesuffix("_d2").replace("_", "-")
    return f"{name} ({flag})" if value is None else f"{name}: {value} ({flag} {value})"


Entries = Annotated[
    list[Annotated[str, Field(max_length=200)]], Field(max_length=2000), BeforeValidator(as_entries)
]


class ImportOptions(Model):
    """How to read a file."""

    modes: bool = False
    """The file holds a bath's modes. A name that ends in .vib says so too."""
    quantity: Quantity | None = None
    """The file is a bath, and this stands beside its frequencies. By default its header decides,
    and without one modes have Huang–Rhys factors."""
    units: EnergyUnits | None = None
    """Of the energies or frequencies in a table. By default cm-1, unless the header of a bath or
    of site energies names another."""
    position_units: LengthUnits | None = None
    """Of the file of positions. By default angstrom."""
    layout: Layout | None = None
    """Of a Hamiltonian that can be read in two ways."""
    symmetrise: bool = False
    """Take the mean of a matrix and its transpose, rather than refuse it."""
    snapshot: int | None = Field(None, ge=0, le=10**15)
    """The index of the line to take from a NISE trajectory."""
    columns: Annotated[str | None, BeforeValidator(_joined)] = Field(None, max_length=200)
    """Of a bath or of site energies: the column of values, by its name or its number from 1. The
    column of frequencies or of residue numbers may come first, with a comma."""
    table: Entries = []
    """The sheet of a workbook, or the array of a .npz or .mat file. For another file, write
    dipoles=NAME, positions=NAME or site_energies=NAME."""
    select: str | None = Field(None, max_length=1000)
    """Of a structure: rings (B850, ring1), chains (A), residues (BCL, 55, 371-377) or labels,
    parted by commas."""
    assembly: str | None = Field(None, max_length=64)
    """The biological assembly to build: by default the first. `none` takes the file as it is."""
    model: int | Literal["all"] | None = None
    """The number of the MODEL or frame, or `all`. By default the first, unless the models are
    parts of one assembly."""
    altloc: str | None = Field(None, min_length=1, max_length=1)
    """The alternate location to prefer. By default the most occupied."""
    dipole_strength_d2: Entries = []
    """The effective dipole strength in D²: one for all pigments, or NAME=VALUE, with a name as in
    `select`. By default 29.7 for bacteriochlorophyll a."""
    site_energy_cm1: Entries = []
    """In cm⁻¹: one for all pigments, or NAME=VALUE. By default a typical one for each kind."""

    @field_validator("model", mode="before")
    @classmethod
    def _is_a_model(cls, given: object) -> object:
        if isinstance(given, str) and re.fullmatch(r"-?[0-9]{1,9}", given):
            return int(given)
        if given is None or given == "all" or type(given) is int:
            return given
        raise refusal("", given, "not a model", "Give a whole number, or all.")

    @field_validator("table")
    @classmethod
    def _names_files(cls, entries: list[str]) -> list[str]:
        for name in by_name(entries):
            if name and name not in SIDE_FILES:
                raise refusal("", name, "no such file", choose_from(SIDE_FILES, name))
        return entries

    @field_validator("site_energy_cm1")
    @classmethod
    def _are_energies(cls, entries: list[str]) -> list[str]:
        return _numbers_from(-1e7, entries)

    @field_validator("dipole_strength_d2")
    @classmethod
    def _are_strengths(cls, entries: list[str]) -> list[str]:
        return _numbers_from(1e-6, entries)


def _numbers_from(lowest: float, entries: list[str]) -> list[str]:
    for text in by_name(entries).values():
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not lowest <= value <= 1e7:
            remedy = "Give a number or NAME=NUMBER, with a point as the decimal mark."
            raise refusal("", text, f"not a number from {lowest:g} to 1e7", remedy)
    return entries
