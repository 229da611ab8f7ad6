"""The atoms of a PDB, mmCIF or GROMACS file that tell pigments, in the file's order."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import gemmi
import numpy as np

from nanoring_engine.base.arrays import Floats
from nanoring_engine.base.errors import SpecError
from nanoring_engine.readers import libraries
from nanoring_engine.readers.source import Source
from nanoring_engine.readers.structures.chemistry import ATOM_NAMES, FORCE_FIELD_NAMES

MAX_MODELS = 2000
_GRO = re.compile(r"[^\n]*+\n *+[0-9]++ *+\n[ 0-9-]{4}[0-9][^\n]{10}[ 0-9]{4}[0-9] *-?[0-9]+\.")
_COORDINATE = re.compile(r" *-?[0-9]*\.[0-9]+ *")
_COUPLED = 20.0  # Å: pigments this near are neighbours


class Residue(NamedTuple):
    chain: str
    subchain: str  # or the segment
    name: str
    number: str


class Atom(NamedTuple):
    residue: Residue
    name: str  # a value of ATOM_NAMES, or empty for an atom that only shows its residue
    altloc: str = ""
    occupancy: float = 1.0
    place: tuple[float, ...] = ()  # Å


@dataclass(frozen=True)
class Structure:
    models: dict[int, list[Atom]]  # by number
    header: gemmi.Structure  # for its assemblies and operators


def structure_format(source: Source) -> str | None:
    if source.format != "text":
        return None
    text = "\n" + source.text
    if "_atom_site." in text and re.search(r"\n *_atom_site\.", text):
        return "mmcif"
    if "\nATOM  " in text or "\nHETATM" in text:
        return "pdb"
    return "gro" if source.plain_name.endswith(".gro") or _GRO.match(source.text) else None


def read_structure(source: Source) -> Structure:
    text = source.text.encode("ascii", errors="replace").decode()
    reader = {"mmcif": _of_mmcif, "pdb": _of_pdb, "gro": _of_gro}[structure_format(source) or "pdb"]
    try:
        structure = reader(source, text)
    except SpecError:
        raise
    except (RuntimeError, ValueError, IndexError) as error:  # gemmi's
        raise source.fault(None, str(error), "cannot be read", "Correct the file.") from None
    if len(structure.models) > MAX_MODELS:
        raise source.fault(None, None, f"over {MAX_MODELS} models", "Save only those needed.")
    return structure


def _of_pdb(source: Source, text: str) -> Structure:
    """gemmi reads the operators. It would merge residues of one number, cut names to three
    letters, and read a spoilt coordinate as far as it can, so the atoms' columns are read here."""
    # The column after the name holds its fourth letter, or the first of a chain's two.
    has_wide_chains = re.search(r"^ATOM.{13}(?:ALA|GLY|LEU)\w\w", text, re.MULTILINE)
    models: dict[int, list[Atom]] = {}
    header, atoms, model, seen = [], None, 1, ""
    for number, line in enumerate(text.split("\n"), start=1):
        if line.startswith(("ATOM", "HETATM")):
            if atoms is None:
                model = model if model not in models else max(models) + 1
                atoms, seen = models.setdefault(model, []), ""
            name = ATOM_NAMES.get(line[12:16].strip().upper(), "")
            if name or line[17:27] != seen:
                atoms.append(_pdb_atom(source, number, line, name, bool(has_wide_chains)))
                seen = line[17:27]
        elif line.startswith(("MODEL", "END")):  # frames may be parted by END alone
            stated = re.match(r"MODEL +([0-9]{1,9})", line)
            atoms, model = None, int(stated[1]) if stated else model
            if len(models) > MAX_MODELS:
                break
        elif line.startswith(("HEADER", "REMARK 350", "MTRIX")):
            header.append(line)
    return Structure(models, gemmi.read_pdb_string("\n".join(header) + "\n"))


def _pdb_atom(source: Source, number: int, line: str, name: str, has_wide_chains: bool) -> Atom:
    is_long = not line[21:22].strip() or (line[17:21] in FORCE_FIELD_NAMES and not has_wide_chains)
    end = 21 if is_long else 20
    fields = line[end:22], line[72:76], line[17:end], line[22:27]
    residue = Residue(*map(str.strip, fields))
    if not name:
        return Atom(residue, "")
    place, occupancy = (line[30:38], line[38:46], line[46:54]), line[54:60]
    for field in place:
        if len(line) < 54 or not _COORDINATE.fullmatch(field):
            raise source.fault(number, field, "not a coordinate", "Keep the PDB's columns.")
    share = float(occupancy) if _COORDINATE.fullmatch(occupancy) else 1.0
    return Atom(residue, name, line[16].strip(), share, tuple(map(float, place)))


def _of_mmcif(source: Source, text: str) -> Structure:
    blocks = [b for b in gemmi.cif.read_string(text) if b.find_values("_atom_site.Cartn_x")]
    if not blocks:
        raise source.fault(None, None, "has no _atom_site.Cartn_x", "Give the atoms' coordinates.")
    if len(blocks) > 1:
        source.warn(f"has {len(blocks)} structures, and the first is used.")
    # gemmi would expand a range of any length, and would ignore the second of two factors.
    for expression in blocks[0].find_values("_pdbx_struct_assembly_gen.oper_expression"):
        if re.search(r"\)\s*\(|-\s*[0-9]{4}", expression) or len(expression) > 1000:
            fault = "an assembly of products or thousands of operators"
            raise source.fault(None, expression, fault, "Give the built assembly's own file.")
    structure = gemmi.make_structure_from_block(blocks[0])
    return Structure({model.num: list(_of_model(model)) for model in structure}, structure)


def _of_model(model: gemmi.Model) -> Iterator[Atom]:
    for chain in model:
        for each in chain:
            residue = Residue(chain.name, each.subchain, each.name, str(each.seqid))
            yield Atom(residue, "")
            for atom in each:
                if name := ATOM_NAMES.get(atom.name.upper()):
                    altloc = atom.altloc.strip("\0")
                    yield Atom(residue, name, altloc, atom.occ, tuple(atom.pos.tolist()))


def _of_gro(source: Source, text: str) -> Structure:
    if text.strip().count("\n") < 2:
        raise source.fault(None, None, "holds no atoms", "Give a title, a count, atoms and a box.")
    # MDTraj fails on a time without a decimal point, and on blank lines at the end.
    content = (text.replace("t=", "t ").rstrip() + "\n").encode()
    found = libraries.read(source, "gromacs", content, *ATOM_NAMES)
    named = [
        (Residue("", "", residue, str(number)), ATOM_NAMES.get(name.upper(), ""))
        for residue, number, name in found["atoms"]
    ]
    models = {
        number: [
            Atom(residue, name, place=tuple(10 * x for x in place))
            for (residue, name), place in zip(named, frame, strict=True)
        ]
        for number, frame in enumerate(found["places_nm"], start=1)
    }
    if models:
        _question_wrapping(source, models[1], 10 * np.array(found["boxes_nm"][0]))
    return Structure(models, gemmi.Structure())


def _question_wrapping(source: Source, atoms: list[Atom], box: Floats) -> None:
    """Neighbours on opposite sides of a periodic box would lose their coupling."""
    places = np.array([atom.place for atom in atoms if atom.name == "NB"][:1000]).reshape(-1, 3)
    if np.abs(places).max(initial=0) < 1e6 and np.abs(box).max() < 1e6 and np.linalg.det(box) > 1:
        between = places[:, None] - places
        wrapped = between - np.round(between @ np.linalg.inv(box)) @ box
        direct, nearest = (np.linalg.norm(each, axis=2) for each in (between, wrapped))
        if ((nearest < _COUPLED) & (nearest < direct / 2)).any():
            source.warn(
                "has pigments that are neighbours only across its periodic box, and are read as "
                "far apart. Make the complex whole first."
            )
