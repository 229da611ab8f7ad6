"""The chlorophylls and their relatives among a model's atoms."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from nanoring_engine.base.arrays import Floats
from nanoring_engine.readers.options import option
from nanoring_engine.readers.source import Source, listed
from nanoring_engine.readers.structures.atoms import Atom
from nanoring_engine.readers.structures.chemistry import (
    HAEMS,
    KNOWN_PIGMENTS,
    SITE_ENERGIES,
    kind_of,
)

MAX_PIGMENTS = 2000
_SAME_PLACE = 1.0  # Å: a pigment on a symmetry axis is its own copy
_SAME_SITE = 3.0  # Å, for alternate locations


@dataclass(frozen=True)
class Pigment:
    chain: str
    subchain: str
    residue: str
    number: str
    atoms: Floats  # (3, 3) Å: the centre, NB and ND
    altloc: str = ""
    occupancy: float = 1.0
    is_chlorophyll: bool = True  # the others become sites only on request
    copy: int = 0  # 0 if the assembly has only one

    @property
    def label(self) -> str:
        return f"{self.chain}{f'.{self.copy}' if self.copy else ''}:{self.residue}{self.number}"


def pigments_of(source: Source, atoms: Sequence[Atom], altloc: str | None) -> list[Pigment]:
    found, incomplete = [], []
    for residue in _residues(atoms):
        names, (chain, _, name, number) = {atom.name for atom in residue}, residue[0].residue
        if "FE" in names or kind_of(name) in HAEMS:
            continue
        if {"NB", "ND"} <= names:
            found.append(_pigment(source, residue, altloc))
            check_count(source, len(found))
        elif kind_of(name) in KNOWN_PIGMENTS or ("MG" in names and not _is_ion(name, names)):
            incomplete.append(f"{chain}:{name}{number}")
    if incomplete:
        source.warn(f"has pigments that lack NB or ND, and are left out: {listed(incomplete)}.")
    found = _one_for_each_site(source, found, altloc)
    if rare := [f"{p.label} ({p.occupancy:.2f})" for p in found if 0 < p.occupancy < 0.5]:
        source.warn(f"has pigments with an occupancy of under a half: {listed(rare)}.")
    return found


def _is_ion(residue: str, names: set[str]) -> bool:
    return residue.upper().startswith(("MG", "MO")) and names <= {"MG", ""}


def _residues(atoms: Sequence[Atom]) -> Iterator[list[Atom]]:
    """Numbers repeat in files without chains, so an atom that comes again starts a new residue."""
    residues: list[list[Atom]] = []
    latest: dict[object, tuple[list[Atom], set[tuple[str, str]]]] = {}
    for atom in atoms:
        if atom.name or kind_of(atom.residue.name) in KNOWN_PIGMENTS:
            key = atom.name, atom.altloc
            if atom.residue not in latest or (atom.name and key in latest[atom.residue][1]):
                residues.append([])
                latest[atom.residue] = residues[-1], set()
            latest[atom.residue][0].append(atom)
            latest[atom.residue][1].add(key)
    return iter(residues)


def _pigment(source: Source, atoms: Sequence[Atom], altloc: str | None) -> Pigment:
    """All its atoms come from one conformer: that asked for, or else the most occupied."""
    alternates = [atom for atom in atoms if atom.altloc and atom.name in {"MG", "NB", "ND"}]
    best = max(alternates, key=lambda atom: (atom.altloc == altloc, atom.occupancy), default=None)
    wanted = best.altloc if best else ""
    ranked = sorted(atoms, key=lambda atom: (atom.altloc == wanted, atom.occupancy))
    picked = {atom.name: atom for atom in ranked if atom.name}
    places = {name: np.array(atom.place) for name, atom in picked.items()}
    chain, subchain, name, number = atoms[0].residue
    where = f"{chain}:{name}{number}"
    if not np.abs(list(places.values())).max() < 1e6:
        raise source.fault(None, where, "its coordinates are damaged", "Correct them.")
    middle = np.mean([places[n] for n in ("NA", "NB", "NC", "ND") if n in places], axis=0)
    if not {"NA", "NC"} <= set(places):
        middle = (places["NB"] + places["ND"]) / 2
    centre = places.get("MG", middle)
    is_chlorophyll = "MG" in places or kind_of(name) in SITE_ENERGIES
    if is_chlorophyll and "MG" not in places:
        source.warn(f"has {name} without MG, which is put at the centre of its nitrogens.")
    ring = np.array([centre, places["NB"], places["ND"]])
    occupancy = picked.get("MG", picked["NB"]).occupancy
    pigment = Pigment(chain, subchain, name, number, ring, wanted, occupancy, is_chlorophyll)
    if is_chlorophyll:
        check_shape(source, pigment)
    return pigment


def check_shape(source: Source, pigment: Pigment) -> None:
    centre, first, second = pigment.atoms
    is_centred = np.linalg.norm(centre - (first + second) / 2) < 2
    if not (3 < np.linalg.norm(first - second) < 5.5 and is_centred):
        fault = "NB and ND are not about 4 Å apart, on either side of its centre"
        raise source.fault(None, pigment.label, fault, "Make the molecule whole, in Å.")


def _one_for_each_site(source: Source, found: list[Pigment], altloc: str | None) -> list[Pigment]:
    """A site may hold one pigment in some cells of a crystal, and another in the rest."""
    alternates = [each for each in found if each.altloc]
    if altloc and altloc not in {each.altloc for each in alternates}:
        source.warn(f"has no pigment with the alternate location {altloc}.")
    alternates.sort(key=lambda each: (each.altloc == altloc, each.occupancy), reverse=True)
    distance, beaten = distances(alternates), dict[int, str]()
    for at, each in enumerate(alternates):
        for rival in (alternates[i] for i in np.flatnonzero(distance[at, :at] < _SAME_SITE)):
            if rival.altloc != each.altloc and id(rival) not in beaten:
                beaten[id(each)] = (
                    f"{each.label} ({each.altloc}) for {rival.residue} ({rival.altloc})"
                )
    if beaten:
        source.warn(
            f"has sites with two kinds of pigment. Left out: {listed(beaten.values())}. "
            f"{option('altloc')} chooses."
        )
    return [each for each in found if id(each) not in beaten]


def distances(pigments: Sequence[Pigment]) -> Floats:
    """(N, N) in Å, between the centres."""
    centres = np.array([each.atoms[0] for each in pigments]).reshape(-1, 3)
    return np.asarray(np.sqrt(sum((x[:, None] - x) ** 2 for x in centres.T)))


def check_count(source: Source, count: int) -> None:
    if count > MAX_PIGMENTS:
        fault = f"over {MAX_PIGMENTS} pigments"
        raise source.fault(None, count, fault, "Give a smaller structure.")


def distinct(source: Source, found: Sequence[Pigment]) -> list[Pigment]:
    """One in each place, and each with a label of its own."""
    is_repeat = np.tril(distances(found) < _SAME_PLACE, -1).any(axis=1)
    if repeats := [found[at].label for at in np.flatnonzero(is_repeat).tolist()]:
        source.warn(f"has pigments in the place of another, which are left out: {listed(repeats)}.")
    kept = [found[at] for at in np.flatnonzero(~is_repeat).tolist()]
    labels, seen = Counter(each.label for each in kept), Counter[tuple[str, str, str]]()
    clashing = {each.chain for each in kept if labels[each.label] > 1}
    for at, each in enumerate(kept):
        if each.chain in clashing:
            seen[key := (each.chain, each.residue, each.number)] += 1
            kept[at] = replace(each, copy=seen[key])
    return kept
