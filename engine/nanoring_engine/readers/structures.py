"""The chlorophylls and bacteriochlorophylls of a PDB or mmCIF file."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import gemmi
import numpy as np

from nanoring_engine.base.arrays import Floats
from nanoring_engine.base.errors import refusal
from nanoring_engine.base.validation import choose_from
from nanoring_engine.readers.source import Source

MAX_PIGMENTS = 2000
_ATOMS = ("MG", "NB", "ND")
_SAME_PLACE = 1.0  # Å: a pigment on a symmetry axis is its own copy


@dataclass(frozen=True)
class Pigment:
    chain: str
    subchain: str
    residue: str
    number: str
    atoms: Floats  # (3, 3) Å: Mg, NB and ND
    copy: int = 0  # 0 if the assembly has only one

    @property
    def label(self) -> str:
        return f"{self.chain}{f'.{self.copy}' if self.copy else ''}:{self.residue}{self.number}"

    def moved(self, transform: gemmi.Transform, copy: int) -> "Pigment":
        turn, shift = np.array(transform.mat.tolist()), np.array(transform.vec.tolist())
        return replace(self, atoms=self.atoms @ turn.T + shift, copy=copy)


def is_structure(source: Source) -> bool:
    if source.is_npy:
        return False
    return bool(re.search(r"^(ATOM  |HETATM|_atom_site\.)", source.text, re.MULTILINE))


def pigments(
    source: Source, assembly: str | None, model: int | None, altloc: str | None
) -> tuple[list[Pigment], list[str]]:
    """With any warnings."""
    structure, warnings = _parse(source), list[str]()
    numbers = [each.num for each in structure]
    if model is not None and model not in numbers:
        raise refusal(
            "model", model, "no such model", choose_from(list(map(str, numbers[:50])), model)
        )
    if model is None and len(numbers) > 1:
        warnings.append(f"{source.name} has {len(numbers)} models, and the first is used.")
    chosen = list(structure[0 if model is None else numbers.index(model)]) if numbers else []
    found = [each for chain in chosen for each in _of_chain(source, chain, altloc, warnings)]
    if not found:
        fault = "holds no chlorophyll: no residue has the atoms MG, NB and ND"
        raise source.fault(None, None, fault, "Give a structure with the PDB's names of atoms.")
    if assembly != "none":
        found = _assembled(source, structure, found, assembly)
    return _distinct(source, found), warnings


def _parse(source: Source) -> gemmi.Structure:
    text = source.text.encode("ascii", errors="replace").decode()
    try:
        if not re.search(r"^_atom_site\.", text, re.MULTILINE):
            _check_coordinates(source, text)
            return gemmi.read_pdb_string(text)
        block = gemmi.cif.read_string(text)[0]
        # gemmi would expand a range of any length, and would ignore the second of two factors.
        for expression in block.find_values("_pdbx_struct_assembly_gen.oper_expression"):
            if re.search(r"\)\s*\(|-\s*[0-9]{4}", expression) or len(expression) > 1000:
                fault = "an assembly of products or thousands of operators"
                raise source.fault(None, expression, fault, "Give the built assembly's own file.")
        return gemmi.make_structure_from_block(block)
    except (RuntimeError, ValueError, IndexError) as error:
        if type(error) not in {RuntimeError, ValueError, IndexError}:
            raise
        raise source.fault(None, str(error), "cannot be read", "Correct the file.") from None


def _check_coordinates(source: Source, text: str) -> None:
    """gemmi reads a spoilt column as far as it can, and as 0 if it cannot."""
    for number, line in enumerate(text.split("\n"), start=1):
        if line.startswith(("ATOM", "HETATM")) and line[12:16].strip().upper() in _ATOMS:
            for field in (line[30:38], line[38:46], line[46:54]):
                if not re.fullmatch(r" *-?[0-9]*\.[0-9]+ *", field):
                    raise source.fault(number, field, "not a coordinate", "Keep the PDB's columns.")


def _of_chain(
    source: Source, chain: gemmi.Chain, altloc: str | None, warnings: list[str]
) -> Iterator[Pigment]:
    for residue in chain:
        atoms = [[atom for atom in residue if atom.name.upper() == name] for name in _ATOMS]
        where = f"{chain.name}:{residue.name}{residue.seqid}"
        if not atoms[0] or len(residue) == len(atoms[0]):  # or it is a magnesium ion
            continue
        if not all(atoms):
            warnings.append(f"{where} of {source.name} lacks NB or ND, and is left out.")
            continue
        # All three come from one conformer: that asked for, or else the most occupied.
        alternates = [atom for group in atoms for atom in group if atom.has_altloc()]
        best = max(alternates, key=lambda atom: (atom.altloc == altloc, atom.occ), default=None)
        wanted = best.altloc if best else None
        picked = [max(group, key=lambda atom: (atom.altloc == wanted, atom.occ)) for group in atoms]
        places = np.array([atom.pos.tolist() for atom in picked])
        if not 3 < np.linalg.norm(places[1] - places[2]) < 5.5 or not np.abs(places).max() < 1e6:
            fault = "NB and ND are not about 4 Å apart"
            raise source.fault(None, where, fault, "Make the molecule whole, in Å.")
        if picked[0].occ < 0.5 and len(atoms[0]) == 1 and picked[0].occ:
            warnings.append(f"{where} has an occupancy of only {picked[0].occ:.2f}.")
        yield Pigment(chain.name, residue.subchain, residue.name, str(residue.seqid), places)


def _assembled(
    source: Source, structure: gemmi.Structure, found: Sequence[Pigment], name: str | None
) -> list[Pigment]:
    missing = [each.tr for each in structure.ncs if not each.given]
    _check_count(source, len(found) * (1 + len(missing)))
    unit = [*found, *(each.moved(tr, n) for n, tr in enumerate(missing, start=2) for each in found)]
    names = [each.name for each in structure.assemblies]
    if name is not None and name not in names:
        raise refusal("assembly", name, "no such assembly", choose_from([*names, "none"], name))
    if not names:
        return unit
    built: list[Pigment] = []
    for generator in structure.assemblies[names.index(name) if name else 0].generators:
        members = [
            p for p in unit if p.chain in generator.chains or p.subchain in generator.subchains
        ]
        operators = generator.operators
        _check_count(source, len(built) + len(members) * len(operators))
        for number, operator in enumerate(operators, start=1):
            for each in members:
                copy = (number - 1) * (1 + len(missing)) + max(each.copy, 1)
                built.append(
                    each.moved(operator.transform, copy if len(operators) > 1 else each.copy)
                )
    if not built:
        raise refusal(
            "assembly", name or names[0], "holds no chlorophyll", "Give another, or none."
        )
    return built


def _check_count(source: Source, count: int) -> None:
    if count > MAX_PIGMENTS:
        raise source.fault(
            None, count, f"over {MAX_PIGMENTS} pigments", "Give a smaller structure."
        )


def _distinct(source: Source, found: Sequence[Pigment]) -> list[Pigment]:
    _check_count(source, len(found))
    centres = np.array([each.atoms[0] for each in found])
    if not np.abs(centres).max() < 1e6:
        raise source.fault(None, None, "its assembly's operators are damaged", "Correct them.")
    distance = np.linalg.norm(centres[:, None] - centres, axis=2)
    is_repeat = np.tril(distance < _SAME_PLACE, -1).any(axis=1)
    return [each for each, repeats in zip(found, is_repeat, strict=True) if not repeats]
