"""The whole complex: from the operators of an assembly, or from models that are its parts."""

import re
from collections.abc import Sequence
from dataclasses import replace

import gemmi
import numpy as np

from nanoring_engine.base.arrays import Floats
from nanoring_engine.base.errors import refusal
from nanoring_engine.base.validation import choose_from
from nanoring_engine.readers.options import ImportOptions, option
from nanoring_engine.readers.source import Source, listed
from nanoring_engine.readers.structures.atoms import Structure, read_structure
from nanoring_engine.readers.structures.pigments import (
    MAX_PIGMENTS,
    Pigment,
    check_count,
    distances,
    distinct,
    pigments_of,
)

_OVERLAP = 3.0  # Å between two centres
_RIGID = 0.02  # Å: what rounding does to the distances in a copy


def complex_of(source: Source, options: ImportOptions) -> tuple[list[Pigment], int]:
    """With how many pigments the file holds, if an assembly has more, and otherwise 0."""
    structure = read_structure(source)
    found, is_assembled = _of_models(source, structure, options)
    if not found:
        fault = "holds no chlorophyll: no residue has the atoms MG, NB and ND"
        remedy = " ".join(["Give a structure with the PDB's names of atoms.", *source.warnings])
        raise source.fault(None, None, fault, remedy)
    count = len(found)
    if options.assembly != "none" and not (is_assembled and options.assembly is None):
        found = _assembled(source, structure.header, found, options.assembly)
    return distinct(source, found), count if len(found) > count else 0


def _of_models(
    source: Source, structure: Structure, options: ImportOptions
) -> tuple[list[Pigment], bool]:
    """With whether several models were joined."""
    numbers = list(structure.models)
    if isinstance(options.model, int):
        if options.model not in numbers:
            choices = choose_from([*map(str, numbers[:50]), "all"], options.model)
            raise refusal("model", options.model, "no such model", choices)
        numbers = [options.model]
    parts = [pigments_of(source, structure.models[n], options.altloc) for n in numbers[:1]]
    if len(numbers) < 2:
        return parts[0] if parts else [], False
    # The Protein Data Bank names an assembly's file .pdb1, and gives it the code XXXX.
    is_marked = re.search(r"\.pdb[0-9]+$", source.plain_name) or re.match(
        r"HEADER.{56}XXXX", source.text
    )
    others = replace(source)  # whose warnings count only if the models are joined
    is_promising = options.model == "all" or is_marked or len(parts[0]) > 1
    for number in numbers[1:] if is_promising else []:
        parts.append(pigments_of(others, structure.models[number], options.altloc))
        if sum(map(len, parts)) > MAX_PIGMENTS or not _are_apart(parts[0], parts[-1]):
            is_promising = False
            if options.model != "all":
                break
            check_count(source, sum(map(len, parts)))
    if options.model != "all" and not (is_promising and (is_marked or _are_turned_copies(parts))):
        if is_marked:
            check_count(source, sum(map(len, parts)))
        source.warn(
            f"has {len(numbers)} models, and the first is used. Choose with {option('model')}, or "
            f"join the parts of one assembly with {option('model', 'all')}."
        )
        return parts[0], False
    source.warnings.extend(each for each in others.warnings[:5] if each not in source.warnings)
    if options.model != "all" and not is_marked:
        source.warn(
            f"has {len(numbers)} models that are turned copies of one another, and are joined. "
            f"{option('model')} takes one."
        )
    return [replace(each, copy=n) for n, part in enumerate(parts, start=1) for each in part], True


def _are_apart(first: list[Pigment], other: list[Pigment]) -> bool:
    """Most pigments of a frame or of an NMR model lie where those of the first do."""
    between = distances([*first, *other])[len(first) :, : len(first)]
    return bool(2 * (between < _OVERLAP).any(axis=1).sum() <= len(other))


def _are_turned_copies(parts: Sequence[list[Pigment]]) -> bool:
    if len(set(map(len, parts))) > 1:
        return False
    first, *others = (np.array([each.atoms for each in part[:50]]).reshape(-1, 3) for part in parts)
    return all(
        np.abs(_spans(first) - _spans(each)).max() < _RIGID
        and np.ptp(each - first, axis=0).max() > 1
        for each in others
    )


def _spans(places: Floats) -> Floats:
    return np.asarray(np.linalg.norm(places[:, None] - places, axis=2))


def _moved(source: Source, pigment: Pigment, transform: gemmi.Transform, copy: int) -> Pigment:
    turn, shift = np.array(transform.mat.tolist()), np.array(transform.vec.tolist())
    is_finite = np.abs(turn).max() < 2 and np.abs(shift).max() < 1e6
    if not (is_finite and np.abs(turn @ turn.T - np.eye(3)).max() < 0.05):
        raise source.fault(None, None, "its assembly's operators are damaged", "Correct them.")
    return replace(pigment, atoms=pigment.atoms @ turn.T + shift, copy=copy)


def _assembled(
    source: Source, header: gemmi.Structure, found: Sequence[Pigment], name: str | None
) -> list[Pigment]:
    missing = [each.tr for each in header.ncs if not each.given]
    check_count(source, len(found) * (1 + len(missing)))
    unit = [*found, *(_moved(source, p, tr, n) for n, tr in enumerate(missing, 2) for p in found)]
    names = [each.name for each in header.assemblies]
    if name is not None and name not in names:
        raise refusal("assembly", name, "no such assembly", choose_from([*names, "none"], name))
    if not names:
        return unit
    built, used, name = list[Pigment](), set[int](), name or names[0]
    for generator in header.assemblies[names.index(name)].generators:
        chains, subchains = set(generator.chains), set(generator.subchains)
        members = [p for p in unit if p.chain in chains or p.subchain in subchains]
        used.update(map(id, members))
        operators = generator.operators
        check_count(source, len(built) + len(members) * len(operators))
        for number, operator in enumerate(operators):
            for each in members:
                copy = number * (1 + len(missing)) + max(each.copy, 1)
                copy = copy if len(operators) > 1 else each.copy
                built.append(_moved(source, each, operator.transform, copy))
    if not built:
        raise refusal("assembly", name, "holds no chlorophyll", "Give another, or none.")
    if outside := [each.label for each in unit if id(each) not in used]:
        source.warn(
            f"has {len(outside)} pigments outside assembly {name}, which are left out: "
            f"{listed(outside, 3)}. {option('assembly')} chooses: {listed([*names, 'none'])}."
        )
    return built
