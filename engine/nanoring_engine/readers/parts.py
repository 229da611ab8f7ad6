"""From files to a `custom` system, a local bath or a tabulated density."""

import re
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter

from nanoring_engine.base.arrays import Floats
from nanoring_engine.base.errors import SpecError, refusal
from nanoring_engine.base.validation import Model, Number, Positive, validate
from nanoring_engine.model.phonons import Local
from nanoring_engine.model.spectral_densities import Tabulated
from nanoring_engine.model.systems import Custom, dipole_couplings
from nanoring_engine.readers import layouts, rings, structures
from nanoring_engine.readers.source import Source

# In cm⁻¹, by CODATA 2018.
_UNITS = {"cm-1": 1.0, "eV": 8065.543937, "meV": 8.065543937, "hartree": 219474.6313632}
_SPELLINGS = {name.lower(): name for name in _UNITS} | {"ha": "hartree", "au": "hartree"}
_SPELLINGS |= dict.fromkeys(("cm1", "cm⁻¹", "cm^-1", "1/cm"), "cm-1")
_DEBYE_COUPLING = 5034.117  # cm⁻¹ Å³ / D²
# By residue: the Qy energy in cm⁻¹, and the effective dipole strength in D². docs/files.md says
# where the strengths come from.
_PIGMENTS = {"BCL": (12_400.0, 29.7), "CLA": (14_900.0, 16.8), "CHL": (15_400.0, 11.8)}
_FOR_STRUCTURES = ("select", "assembly", "model", "altloc", "dipole_strength_d2", "site_energy_cm1")

Units = Annotated[
    Literal["cm-1", "eV", "meV", "hartree"],
    BeforeValidator(
        lambda name: _SPELLINGS.get(name.lower(), name) if isinstance(name, str) else name
    ),
]


class ImportOptions(Model):
    """How to read a file."""

    modes: bool = False
    """The file holds frequencies and Huang–Rhys factors. A name that ends in .vib says so too."""
    units: Units = "cm-1"
    """Of the energies or frequencies in a table."""
    symmetrise: bool = False
    """Take the mean of a matrix and its transpose, rather than refuse it."""
    select: str | None = Field(None, max_length=1000)
    """Of a structure: rings (B850, ring1), chains (A), residues (BCL, 55, 371-377) or labels,
    parted by commas."""
    assembly: str | None = Field(None, max_length=64)
    """The biological assembly to build: by default the first. `none` takes the file as it is."""
    model: int | None = None
    """The number of the MODEL. By default the first."""
    altloc: str | None = Field(None, min_length=1, max_length=1)
    """The alternate location to prefer. By default the most occupied."""
    dipole_strength_d2: Positive | None = None
    """The effective dipole strength in D². By default 29.7 for bacteriochlorophyll a."""
    site_energy_cm1: Number | None = None
    """Of every pigment, in cm⁻¹. By default a typical one for its kind."""


@dataclass(frozen=True)
class Imported:
    field: Literal["system", "phonons"]  # where it goes in a spec
    value: dict[str, Any]
    warnings: list[str]


def read_part(
    source: Source, options: ImportOptions, dipoles: Source | None, positions: Source | None
) -> Imported:
    """Raises `SpecError`, with the file's line where there is one."""
    beside = {"dipoles": dipoles, "positions": positions}
    given = [name for name, each in beside.items() if each]
    given += options.model_dump(exclude_defaults=True)
    if structures.is_structure(source):
        _refuse_unused(given, _FOR_STRUCTURES, "a structure")
        return _from_structure(source, options)
    if options.modes or source.name.lower().endswith(".vib"):
        _refuse_unused(given, ("modes", "units"), "modes")
        return _from_modes(source, options.units)
    _refuse_unused(given, (*beside, "units", "symmetrise"), "a table")
    matrix, labels, warnings = layouts.hamiltonian(source, options.symmetrise)
    matrix = matrix * _UNITS[options.units]
    system = {"hamiltonian_cm1": matrix.tolist(), "labels": labels}
    if dipoles:
        system["dipoles"] = layouts.vectors(dipoles, len(matrix)).tolist()
    if positions:
        system["positions_angstrom"] = layouts.vectors(positions, len(matrix)).tolist()
    warnings += _unit_doubts(
        source, options.units, _is_unlikely(matrix), float(np.abs(matrix).max())
    )
    return Imported("system", _checked(source, Custom, system), warnings)


def read_density(source: Source) -> dict[str, Any]:
    frequency, density = layouts.two_columns(source, "J, both in cm⁻¹", r"j|dens|spec")
    table = {"frequency_cm1": frequency.tolist(), "density_cm1": density.tolist()}
    return _checked(source, Tabulated, {"type": "tabulated", **table})


def _refuse_unused(given: list[str], used: tuple[str, ...], what: str) -> None:
    for name in given:
        if name not in used:
            raise refusal(name, None, f"has no meaning for {what}", "Leave it out.")


def _checked(source: Source, model: type[Model], data: dict[str, Any]) -> dict[str, Any]:
    try:
        return validate(TypeAdapter(model), data).model_dump(exclude_none=True)
    except SpecError as error:
        first = error.mistakes[0]
        fault = f"its {first.field} {first.message}"
        raise source.fault(None, first.value, fault, "Check the numbers and their units.") from None


def _is_unlikely(matrix: Floats) -> bool:
    """Molecules couple by 1 to 5000 cm⁻¹, and absorb far above 4000 cm⁻¹ or are measured from 0."""
    energies = np.diag(matrix)
    spread = float(np.abs(matrix - energies.mean() * np.eye(len(matrix))).max())
    looks_like_mev = energies.min() > 1000 and energies.max() < 4000 and spread < 100
    return bool(0 < spread < 1 or spread > 1e4 or energies.max() > 6e4 or looks_like_mev)


def _unit_doubts(source: Source, units: str, is_unlikely: bool, largest: float) -> list[str]:
    if is_unlikely:
        return [
            f"Read as {units}, the largest number in {source.name} is {largest:.4g} cm⁻¹, and the "
            "sizes are unlikely for molecules. Are the units right?"
        ]
    head = "" if source.is_npy else source.text[:2000]
    named = {
        _SPELLINGS[word.lower()]
        for word in re.findall(r"(?i)\b(m?eV|hartree|cm\^?-1|1/cm)\b", head)
    }
    if named and units not in named:
        return [
            f"{source.name} mentions {min(named)}, and was read as {units}. Are the units right?"
        ]
    return []


def _from_modes(source: Source, units: str) -> Imported:
    frequency, factors = layouts.two_columns(source, "the Huang–Rhys factor", r"s\b|s_|hr|huang")
    frequency = frequency * _UNITS[units]
    pairs = zip(frequency.tolist(), factors.tolist(), strict=True)
    bath = _checked(
        source, Local, {"modes": [{"frequency_cm1": w, "huang_rhys": s} for w, s in pairs]}
    )
    largest = float(frequency.max())
    warnings = _unit_doubts(source, units, not 10 < largest < 5000, largest)
    if factors.max() > 20:
        warnings.append(
            f"{source.name} has a Huang–Rhys factor of {factors.max():g}. Is it the second column?"
        )
    return Imported("phonons", bath, warnings)


def _from_structure(source: Source, options: ImportOptions) -> Imported:
    found, warnings = structures.pigments(source, options.assembly, options.model, options.altloc)
    if options.select is not None:
        found = rings.select(found, options.select)
    bonds: list[list[int]] = []
    circles = rings.find_rings(found)
    for ring in circles:
        first = len(bonds)
        bonds += [[first + at, first + (at + 1) % len(ring)] for at in range(len(ring))]
    found = [found[at] for ring in circles for at in ring] or found
    energies, strengths = np.array([_constants(source, each.residue, options) for each in found]).T
    if options.site_energy_cm1 is None:
        warnings.append(
            "A structure gives no site energies, so each pigment has a typical one "
            f"({', '.join(f'{each:g}' for each in np.unique(energies))} cm⁻¹). Set your own."
        )
    positions, first, second = np.array([each.atoms for each in found]).swapaxes(0, 1)
    dipoles = (second - first) / np.linalg.norm(second - first, axis=1)[:, None]
    dipoles *= np.sqrt(strengths / strengths.max())[:, None]
    matrix = dipole_couplings(dipoles, positions, _DEBYE_COUPLING * strengths.max())
    system = {
        "hamiltonian_cm1": np.round((matrix + matrix.T) / 2 + np.diag(energies), 6).tolist(),
        "dipoles": np.round(dipoles, 9).tolist(),
        "positions_angstrom": np.round(positions, 6).tolist(),
        "bonds": bonds,
        "labels": [each.label[:64] for each in found],
    }
    return Imported("system", _checked(source, Custom, system), warnings)


def _constants(source: Source, residue: str, options: ImportOptions) -> tuple[float, float]:
    energy, strength = options.site_energy_cm1, options.dipole_strength_d2
    if energy is not None and strength is not None:
        return energy, strength
    if residue not in _PIGMENTS:
        remedy = (
            f"Give the site energy and the dipole strength, or select among {', '.join(_PIGMENTS)}."
        )
        raise source.fault(None, residue, "a pigment without default constants", remedy)
    return _PIGMENTS[residue][0] if energy is None else energy, strength or _PIGMENTS[residue][1]
