"""From files to a part of a spec: a `custom` system, a `local` bath or a tabulated density."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
from pydantic import TypeAdapter

from nanoring_engine.base.errors import SpecError, refusal
from nanoring_engine.base.validation import Model, choose_from, validate
from nanoring_engine.model.phonons import Local
from nanoring_engine.model.spectral_densities import Tabulated
from nanoring_engine.model.systems import Custom
from nanoring_engine.readers.bath_quantities import FOR_DENSITIES
from nanoring_engine.readers.baths import read_bath
from nanoring_engine.readers.hamiltonians import read_hamiltonian
from nanoring_engine.readers.options import SIDE_FILES, ImportOptions, by_name, option
from nanoring_engine.readers.site_energies import SiteEnergies, on_diagonal, read_site_energies
from nanoring_engine.readers.source import Source
from nanoring_engine.readers.structures.atoms import structure_format
from nanoring_engine.readers.structures.system import system_of
from nanoring_engine.readers.tables.containers import read_table
from nanoring_engine.readers.vectors import read_positions, read_vectors

_FOR_STRUCTURES = {"select", "assembly", "model", "altloc", "dipole_strength_d2", "site_energy_cm1"}
_FOR_TABLES = {*SIDE_FILES, "units", "symmetrise", "layout", "snapshot", "table"}
_FOR_BATHS = {"units", "quantity", "columns", "table"}
_FOR_SIDE_FILES = {
    "dipoles": {"table"},
    "positions": {"table", "position_units"},
    "site_energies": {"table", "units", "columns"},
}


@dataclass(frozen=True)
class Imported:
    field: Literal["system", "phonons"]  # where it goes in a spec
    value: dict[str, Any]
    warnings: list[str]
    summary: str


def read_part(
    source: Source,
    options: ImportOptions,
    dipoles: Source | None = None,
    positions: Source | None = None,
    site_energies: Source | None = None,
) -> Imported:
    """Raises `SpecError`, with the file's line where there is one."""
    given = zip(SIDE_FILES, (dipoles, positions, site_energies), strict=True)
    # Copies, so that they gather the warnings of this reading alone.
    source, beside = replace(source), {name: replace(each) for name, each in given if each}
    if structure_format(source):
        _refuse_unused(options, beside, {*_FOR_STRUCTURES, "site_energies"}, "a structure")
        system, more = system_of(source, options, _site_energies(beside, options))
    elif options.quantity in FOR_DENSITIES:
        _refuse_unused(options, beside, _FOR_BATHS, "a density")
        found = read_density(source, options)
        return replace(found, value={"type": "spectral_density", "components": [found.value]})
    elif options.modes or options.quantity or source.plain_name.endswith(".vib"):
        _refuse_unused(options, beside, {*_FOR_BATHS, "modes"}, "modes")
        return _read_modes(source, options)
    else:
        _refuse_unused(options, beside, _FOR_TABLES, "a table")
        system, more = _of_tables(source, options, beside), ""
    warnings = source.warnings + [text for each in beside.values() for text in each.warnings]
    summary = _summary(system) + more
    plain = {
        n: each.tolist() if isinstance(each, np.ndarray) else each for n, each in system.items()
    }
    return Imported("system", _checked(source, Custom, plain), warnings, summary)


def read_density(source: Source, options: ImportOptions) -> Imported:
    """The value is one `tabulated` component."""
    _refuse_unused(options, {}, _FOR_BATHS, "a density")
    if options.quantity not in {*FOR_DENSITIES, None}:
        raise refusal("quantity", options.quantity, "is for modes", choose_from(FOR_DENSITIES, ""))
    source = replace(source)
    bath = read_table(source, "bath", options, lambda table: read_bath(table, options, True))
    table = {"frequency_cm1": bath.frequency.tolist(), "density_cm1": bath.strengths.tolist()}
    value = _checked(source, Tabulated, {"type": "tabulated", **table})
    return Imported("phonons", value, source.warnings, bath.summary)


def _read_modes(source: Source, options: ImportOptions) -> Imported:
    bath = read_table(source, "bath", options, lambda table: read_bath(table, options, False))
    pairs = zip(bath.frequency.tolist(), bath.strengths.tolist(), strict=True)
    modes = [{"frequency_cm1": w, "huang_rhys": s} for w, s in pairs]
    value = _checked(source, Local, {"modes": modes})
    return Imported("phonons", value, source.warnings, bath.summary)


def _of_tables(
    source: Source, options: ImportOptions, beside: Mapping[str, Source]
) -> dict[str, Any]:
    matrix, labels = read_table(source, "", options, lambda table: read_hamiltonian(table, options))
    sites = len(matrix)
    if energies := _site_energies(beside, options):
        if np.diag(matrix).any():
            source.warn(f"has a diagonal, which {energies.source.name} replaces.")
        diagonal, labels = on_diagonal(energies, sites, labels)
        np.fill_diagonal(matrix, diagonal)
    system: dict[str, Any] = {"hamiltonian_cm1": matrix, "labels": labels}
    for role, field, read in (
        ("dipoles", "dipoles", read_vectors),
        ("positions", "positions_angstrom", read_positions),
    ):
        if role in beside:
            for_sites = partial(read, sites=sites, labels=labels, options=options)
            system[field] = read_table(beside[role], role, options, for_sites)
    return system


def _site_energies(beside: Mapping[str, Source], options: ImportOptions) -> SiteEnergies | None:
    if (source := beside.get("site_energies")) is None:
        return None
    found = read_table(source, "site_energies", options, lambda t: read_site_energies(t, options))
    return replace(found, source=source)


def _refuse_unused(
    options: ImportOptions, beside: Mapping[str, Source], used: set[str], what: str
) -> None:
    used = used.union(*(_FOR_SIDE_FILES[name] for name in beside))
    if options.units == "cm-1":  # which a structure's energies are in too
        used.add("units")
    for name in (*beside, *options.model_dump(exclude_defaults=True)):
        if name not in used:
            files = [role for role, names in _FOR_SIDE_FILES.items() if name in names]
            without = f" without {files[-1]}" if files else ""
            raise refusal(name, None, f"has no meaning for {what}{without}", "Leave it out.")
    for role in by_name(options.table):
        if role not in beside and (role or what == "a structure"):
            raise refusal("table", role, "names no file of tables that is given", "Leave it out.")


def _checked(source: Source, model: type[Model], data: dict[str, Any]) -> dict[str, Any]:
    try:
        return validate(TypeAdapter(model), data).model_dump(exclude_none=True)
    except SpecError as error:
        first = error.mistakes[0]
        fault = f"its {first.field} {first.message}"
        check = f"Check the numbers and their {option('units')}."
        raise source.fault(None, first.value, fault, " ".join([check, *source.warnings])) from None


def _summary(system: dict[str, Any]) -> str:
    matrix = system["hamiltonian_cm1"]
    energies, strongest = np.diag(matrix), np.abs(np.triu(matrix, 1)).max()
    span = " to ".join(dict.fromkeys(f"{each:.6g}" for each in (energies.min(), energies.max())))
    return (
        f"Read {len(matrix)} sites. The site energies are {span} cm⁻¹, and the strongest "
        f"coupling is {strongest:.4g} cm⁻¹."
    )
