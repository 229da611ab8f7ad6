"""Finds the rings among some pigments, and selects pigments by ring or by name."""

import re
from collections.abc import Sequence

import numpy as np

from nanoring_engine.base.errors import refusal
from nanoring_engine.readers.structures import Pigment

_LAYER_GAP = 4.0  # Å along the axis
_FEWEST = 5
_ROUNDNESS = 0.1  # the scatter of the radius, over the radius
_WIDEST_GAP = 2.5  # of the mean angle between neighbours


def find_rings(pigments: Sequence[Pigment]) -> list[list[int]]:
    """Each ring's members in their order around it, the largest ring first. Empty unless every
    pigment is on one of some rings that share an axis."""
    centres = np.array([each.atoms[0] for each in pigments])
    centres -= centres.mean(axis=0)
    axis = np.linalg.eigh(centres.T @ centres)[1][:, 0]
    axis *= np.sign(axis[np.abs(axis).argmax()])  # so that the sense does not depend on LAPACK
    height = centres @ axis
    order = np.argsort(height, kind="stable")
    rings = []
    for layer in np.split(order, np.flatnonzero(np.diff(height[order]) > _LAYER_GAP) + 1):
        layer = np.sort(layer)
        flat = centres[layer] - np.outer(height[layer], axis)
        radius = np.linalg.norm(flat, axis=1)
        angles = np.arctan2(flat @ np.cross(axis, flat[0]), flat @ flat[0]) % (2 * np.pi)
        angles[0] = 0
        widest = np.diff(np.sort(angles), append=2 * np.pi).max() * len(layer) / (2 * np.pi)
        if (
            len(layer) < _FEWEST
            or radius.std() > _ROUNDNESS * radius.mean()
            or widest > _WIDEST_GAP
        ):
            return []
        rings.append(layer[np.argsort(angles)].tolist())
    return sorted(rings, key=len, reverse=True)


def select(pigments: Sequence[Pigment], terms: str) -> list[Pigment]:
    """Those that match any of the terms, which commas part."""
    rings = find_rings(pigments)
    named = {f"ring{number}": ring for number, ring in enumerate(rings, start=1)}
    if len(rings) == 2 and len(rings[0]) == 2 * len(rings[1]):  # as in LH2
        named |= {"b850": rings[0], "b800": rings[1]}
    chosen: set[int] = set()
    for term in map(str.strip, terms.split(",")):
        matching = named.get(term.lower()) or [
            at for at, p in enumerate(pigments) if _matches(p, term)
        ]
        if not matching:
            listed = "".join(f"{name} ({len(ring)} sites), " for name, ring in named.items())
            first = pigments[0]
            remedy = (
                f"Give {listed}a chain such as {first.chain}, a residue such as {first.residue} or "
                f"{first.number}, a range such as 1-9, or a label such as {first.label}."
            )
            raise refusal("select", term, "matches no pigment", remedy)
        chosen.update(matching)
    return [pigments[at] for at in sorted(chosen)]


def _matches(pigment: Pigment, term: str) -> bool:
    chain, colon, residue = term.rpartition(":")
    chains = {pigment.chain, pigment.label.partition(":")[0]}
    is_residue = residue in {pigment.residue, pigment.number, pigment.residue + pigment.number}
    if (span := re.fullmatch(r"([0-9]{1,9})-([0-9]{1,9})", residue)) and pigment.number.isdecimal():
        is_residue = int(span[1]) <= int(pigment.number) <= int(span[2])
    return (chain in chains and is_residue) if colon else (is_residue or term in chains)
