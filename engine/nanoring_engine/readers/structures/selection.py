"""The names by which users pick pigments: rings, chains, residues and labels."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from nanoring_engine.base.errors import refusal
from nanoring_engine.readers.structures.chemistry import kind_of
from nanoring_engine.readers.structures.pigments import Pigment
from nanoring_engine.readers.structures.rings import find_rings


class Names:
    """Gives the places in `pigments` that a term names."""

    def __init__(self, pigments: Sequence[Pigment]) -> None:
        self.pigments = pigments
        self._rings: dict[str, set[int]] = {}
        self._named: dict[str, set[int]] = defaultdict(set)
        for at, each in enumerate(pigments):
            kinds = {each.residue, kind_of(each.residue)}
            residues = {each.number, *kinds, *(kind + each.number for kind in kinds)}
            chains = _chains(each)
            for name in (*chains, *residues, *(f"{c}:{r}" for c in chains for r in residues)):
                self._named[name].add(at)
        self.name_rings([at for at, each in enumerate(pigments) if each.is_chlorophyll])

    def name_rings(self, places: Sequence[int]) -> None:
        """Those among some of the pigments, unless rings have their names already."""
        found = [] if self._rings else find_rings([self.pigments[at] for at in places])
        rings = [{places[at] for at in ring} for ring in found]
        self._rings |= {f"ring{number}": ring for number, ring in enumerate(rings, start=1)}
        if len(rings) == 2 and len(rings[0]) == 2 * len(rings[1]):  # as in LH2
            self._rings |= {"b850": rings[0], "b800": rings[1]}

    def find(self, term: str) -> set[int]:
        chain, colon, residue = term.rpartition(":")
        if span := re.fullmatch(r"([0-9]{1,9})-([0-9]{1,9})", residue):
            return {
                at
                for at, each in enumerate(self.pigments)
                if re.fullmatch("[0-9]{1,9}", each.number)
                and int(span[1]) <= int(each.number) <= int(span[2])
                and (not colon or chain in _chains(each))
            }
        return self._rings.get(term.lower()) or (self._named.get(term, set()) if term else set())

    def required(self, field: str, term: str) -> set[int]:
        if found := self.find(term):
            return found
        rings = "".join(f"{name} ({len(ring)} sites), " for name, ring in self._rings.items())
        first = self.pigments[0]
        chain = f"a chain such as {first.chain}, " if first.chain else ""
        remedy = (
            f"Give {rings}{chain}a residue such as {first.residue} or {first.number}, a range such "
            f"as 1-9, or a label such as {first.label}."
        )
        raise refusal(field, term, "matches no pigment", remedy)

    def assign(
        self, field: str, values: Mapping[str, tuple[set[int], float]], sites: Sequence[int]
    ) -> dict[int, float]:
        """A site takes the value of its narrowest name: B800 holds against BCL."""
        chosen: dict[int, str] = {}
        for term in sorted(values, key=lambda term: len(values[term][0])):
            members, value = values[term]
            for at in members.intersection(sites):
                other = chosen.setdefault(at, term)
                if values[other][1] != value and not values[other][0] < members:
                    fault = f"{other} and {term} give {self.pigments[at].label} different values"
                    raise refusal(field, term, fault, "Keep one, or add that label with its value.")
        return {at: values[term][1] for at, term in chosen.items()}


def _chains(pigment: Pigment) -> set[str]:
    return {pigment.chain, pigment.label.partition(":")[0]}
