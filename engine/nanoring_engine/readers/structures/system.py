"""A `custom` system from a structure: which pigments are sites, their constants, and couplings."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nanoring_engine.model.systems import dipole_couplings
from nanoring_engine.readers.options import ImportOptions, by_name, option
from nanoring_engine.readers.site_energies import SiteEnergies, warn_of_rows
from nanoring_engine.readers.source import Source, listed
from nanoring_engine.readers.structures.assemblies import complex_of
from nanoring_engine.readers.structures.chemistry import DIPOLE_STRENGTHS, SITE_ENERGIES, kind_of
from nanoring_engine.readers.structures.pigments import check_shape
from nanoring_engine.readers.structures.rings import find_rings
from nanoring_engine.readers.structures.selection import Names

_DEBYE_COUPLING = 5034.117  # cm⁻¹ Å³ / D²

Named = dict[str, tuple[set[int], float]]  # by term: the pigments that it names, and their value


def system_of(
    source: Source, options: ImportOptions, table: SiteEnergies | None
) -> tuple[dict[str, Any], str]:
    """With a sentence on what the sites are."""
    pigments, copied = complex_of(source, options)
    names = Names(pigments)
    sites = _chosen(source, names, options)
    rings = find_rings([names.pigments[at] for at in sites])
    sites = [sites[at] for ring in rings for at in ring] or sites
    bonds: list[list[int]] = []
    for ring in rings:
        first = len(bonds)
        bonds += [[first + at, first + (at + 1) % len(ring)] for at in range(len(ring))]
    energies = _energies(source, names, sites, options, table)
    given = _given(names, "dipole_strength_d2", options.dipole_strength_d2, sites, {})
    strengths = np.array(_completed(source, names, sites, given, DIPOLE_STRENGTHS))
    found = [names.pigments[at] for at in sites]
    positions, tail, head = np.array([each.atoms for each in found]).swapaxes(0, 1)
    dipoles = (head - tail) / np.linalg.norm(head - tail, axis=1)[:, None]
    dipoles *= np.sqrt(strengths / strengths.max())[:, None]
    matrix = dipole_couplings(dipoles, positions, _DEBYE_COUPLING * strengths.max())
    system = {
        "hamiltonian_cm1": np.round((matrix + matrix.T) / 2 + np.diag(energies), 6),
        "dipoles": np.round(dipoles, 9),
        "positions_angstrom": np.round(positions, 6),
        "bonds": bonds,
        "labels": [each.label[:64] for each in found],
    }
    kinds = listed(f"{count} {name}" for name, count in Counter(p.residue for p in found).items())
    sizes = f", in rings of {listed(map(len, rings))}" if rings else ""
    summary = f" The pigments are {kinds}{sizes}."
    if copied:
        summary += f" {option('assembly', 'none')} takes only the {copied} pigments of the file."
    return system, summary


def _chosen(source: Source, names: Names, options: ImportOptions) -> list[int]:
    """A pigment without magnesium is a site only if a term names it and no chlorophyll."""
    pigments = names.pigments
    terms = [] if options.select is None else [t.strip() for t in options.select.split(",")]
    groups = [names.required("select", term) for term in terms]
    selected = set[int]().union(*groups) if groups else set(range(len(pigments)))
    groups += map(
        names.find, by_name(options.dipole_strength_d2) | by_name(options.site_energy_cm1)
    )
    usual = {at for at, each in enumerate(pigments) if each.is_chlorophyll}
    asked = usual.union(*(group for group in groups if not group & usual))
    sites, left = sorted(selected & asked), [pigments[at] for at in sorted(selected - asked)]
    if left:
        text = (
            f"has pigments without magnesium, such as pheophytins, which are left out: "
            f"{listed(each.label for each in left)}. To include them, {_constants(left[0].residue)}"
        )
        if not sites:
            raise source.fault(None, None, "holds no chlorophyll", f"It {text}")
        source.warn(text)
    for at in set(sites) - usual:
        check_shape(source, pigments[at])
    names.name_rings(sites)
    return sites


def _constants(residue: str) -> str:
    return (
        f"give {option('site_energy_cm1', f'{residue}=VALUE')} and "
        f"{option('dipole_strength_d2', f'{residue}=VALUE')}."
    )


def _given(
    names: Names, field: str, entries: Sequence[str], sites: Sequence[int], more: Named
) -> dict[int, float]:
    values = {term: float(text) for term, text in by_name(entries).items()}
    named = {term: (names.required(field, term), value) for term, value in values.items() if term}
    general = dict.fromkeys(sites, values[""]) if "" in values else {}
    return general | names.assign(field, more | named, sites)


def _completed(
    source: Source,
    names: Names,
    sites: Sequence[int],
    given: Mapping[int, float],
    defaults: Mapping[str, float],
) -> list[float]:
    residues = {at: names.pigments[at].residue for at in sites if at not in given}
    if unknown := sorted({each for each in residues.values() if kind_of(each) not in defaults}):
        remedy = f"Leave it out with {option('select')}, or {_constants(unknown[0])}"
        raise source.fault(None, listed(unknown), "a pigment without default constants", remedy)
    return [given[at] if at in given else defaults[kind_of(residues[at])] for at in sites]


def _energies(
    source: Source,
    names: Names,
    sites: Sequence[int],
    options: ImportOptions,
    table: SiteEnergies | None,
) -> list[float]:
    rows = _rows(names, sites, table) if table else {}
    given = _given(names, "site_energy_cm1", options.site_energy_cm1, sites, rows)
    missing = [at for at in sites if at not in given]
    if table and missing:
        remedy = (
            f"Add their rows, give {option('site_energy_cm1')} for them, or give a plain column."
        )
        raise table.lacks([names.pigments[at].label for at in missing], remedy)
    energies = _completed(source, names, sites, given, SITE_ENERGIES)
    if missing:
        kinds = sorted({kind_of(names.pigments[at].residue) for at in missing})
        typical = ", ".join(f"{SITE_ENERGIES[kind]:g} cm⁻¹ for {kind}" for kind in kinds)
        source.warn(
            f"gives no site energies, so {len(missing)} pigments have a typical one ({typical}). "
            f"Set your own with {option('site_energy_cm1')} or {option('site_energies')}."
        )
    return energies


def _rows(names: Names, sites: Sequence[int], table: SiteEnergies) -> Named:
    groups = [_named_by(names, key) for key in table.keys]
    unused = [key for key, group in zip(table.keys, groups, strict=True) if not group]
    if table.keys and not (table.is_counted and len(unused) == len(groups)):
        if table.is_counted and unused and len(groups) == len(sites):
            fault = "its numbers may count the sites, or may be residues, of which only some exist"
            remedy = "Name the sites by their labels, or give a column without numbers."
            raise table.source.fault(None, None, fault, remedy)
        warn_of_rows(table, unused)
        rows = zip(table.keys, groups, table.values.tolist(), strict=True)
        return {key: (group, value) for key, group, value in rows}
    values = table.in_order(len(sites)).tolist()
    labels = [names.pigments[at].label for at in sites]
    if list(sites) != sorted(sites):
        table.source.warn(
            f"is taken in the sites' order around the ring, which is not the structure's: "
            f"{listed(labels, 4)}."
        )
    return {label: ({at}, value) for label, at, value in zip(labels, sites, values, strict=True)}


def _named_by(names: Names, key: str) -> set[int]:
    """A table may part a label into cells, as `A BCL 371`, or write `Chl a602` for 602."""
    words = key.split()
    spellings = ["".join(words), f"{words[0]}:{''.join(words[1:])}", "".join(words).upper()]
    if words[0].isdecimal():  # `601 CHL`, or a count of the rows in `1 CHL 601`
        spellings += ["".join([*words[1:], words[0]]), "".join(words[1:])][
            : 1 + words[-1].isdecimal()
        ]
    number = re.sub(r"b?chl ?[ab]?|\b[ab](?=[0-9])", "", key, flags=re.IGNORECASE).strip()
    if number.isdecimal():
        spellings.append(number)
    return next(filter(None, map(names.find, spellings)), set())
