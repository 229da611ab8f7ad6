"""A spec as JSON holds it, from a mapping or a file, with the files that it names read in."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from nanoring._imports import File, checked, import_file, report, source_of
from nanoring._provenance import note_file, note_inputs, noting_files, provenance
from nanoring_engine.base.errors import refusal

SpecLike: TypeAlias = Mapping[str, Any] | File


def load_spec(spec: SpecLike) -> dict[str, Any]:
    """Plain JSON data, from a mapping that may hold arrays, or from a JSON, YAML or TOML file.
    A saved result, as a Zarr folder or a NetCDF file, gives its own spec.

    Its `system` and `phonons` may be `{"file": PATH, …}` with the options of `import_file`, and a
    tabulated density may have a `file` and its options too. Paths count from the spec
    file's folder.
    """
    from nanoring_engine.base.json_data import as_json_data

    folder, data = Path(), spec
    if isinstance(spec, str | os.PathLike):
        is_result = Path(spec).is_dir() or Path(spec).suffix == ".nc"
        folder, data = Path(spec).parent, _spec_of_result(spec) if is_result else _document(spec)
    if not isinstance(data, Mapping):
        raise refusal("spec", data, "not an object", 'Give fields, starting with "kind".')
    return _with_files(as_json_data(data), folder)


class ReadSpec(dict[str, Any]):
    """A loaded spec that still knows the files that it was read from."""

    def __init__(self, data: Mapping[str, Any], input_files: Iterable[dict[str, str]]) -> None:
        super().__init__(data)
        self.input_files = list(input_files)


def read_with_files(spec: SpecLike, others: Iterable[File] | File = ()) -> ReadSpec:
    with noting_files() as files:
        note_inputs(spec.input_files if isinstance(spec, ReadSpec) else ())
        data = load_spec(spec)
        for path in [others] if isinstance(others, str | os.PathLike) else others:
            with Path(path).expanduser().open("rb") as file:
                note_file(Path(path).name, file.read())
    return ReadSpec(data, files)


def _spec_of_result(path: File) -> Any:
    """Its numbers came from the result's own input files."""
    from nanoring._results import open_result

    if made := provenance(path):
        note_inputs(made["input_files"])
    try:
        return json.loads(open_result(Path(path).expanduser()).attrs["spec"])
    except (KeyError, TypeError, ValueError):
        raise refusal("spec", str(path), "holds no spec", "Give a result of nanoring.") from None


def _document(path: File) -> Any:
    from nanoring_engine.readers.documents import parse

    return parse(source_of(path))


def _with_files(spec: dict[str, Any], folder: Path) -> dict[str, Any]:
    if isinstance(spec.get("base"), dict):
        return spec | {"base": _with_files(spec["base"], folder)}
    for field in ("system", "phonons"):
        if _names_a_file(spec.get(field)):
            spec[field] = _part(field, spec[field], folder)
    if isinstance(system := spec.get("system"), dict) and _names_a_file(system.get("of")):
        system["of"] = _part("system", system["of"], folder)
    components = spec["phonons"].get("components") if isinstance(spec.get("phonons"), dict) else []
    for at, each in enumerate(components) if isinstance(components, list) else []:
        if _names_a_file(each):
            spec["phonons"]["components"][at] = _component(each, folder)
    return spec


def _names_a_file(part: object) -> bool:
    return isinstance(part, dict) and "file" in part


def _part(field: str, given: dict[str, Any], folder: Path) -> dict[str, Any]:
    """What is no option of the reader is laid over its result."""
    from nanoring_engine.readers import SIDE_FILES
    from nanoring_engine.readers.bath_quantities import FOR_DENSITIES

    path = _path(folder, field, given.pop("file"))
    if (printed := _printed(path)) is not None:
        return _part_of(printed, field, path) | given
    options = _take_options(given)
    if field == "phonons":
        if given.get("type") == "spectral_density" or options.get("quantity") in FOR_DENSITIES:
            return {"type": "spectral_density", "components": [_density(path, options)]} | given
    elif "quantity" in options:
        raise refusal("system.quantity", options["quantity"], "is for a bath", "Leave it out.")
    for name in SIDE_FILES:
        if isinstance(given.get(name), str):
            options[name] = _path(folder, field, given.pop(name))
    return import_file(path, **{**options, "modes": field == "phonons"}) | given


def _part_of(printed: dict[str, Any], field: str, path: Path) -> dict[str, Any]:
    """The file may be a whole spec."""
    if "kind" not in printed:
        return printed
    spec = printed.get("base", printed)
    if not isinstance(spec, dict) or not isinstance(part := spec.get(field, {}), dict):
        raise refusal(f"{field}.file", path.name, f"is a spec with no {field}", "Correct it.")
    if _names_a_file(part):
        fault = f"is a spec that takes its {field} from another file"
        raise refusal(f"{field}.file", path.name, fault, "Name that file.")
    return part


def _component(given: dict[str, Any], folder: Path) -> dict[str, Any]:
    path = _path(folder, "phonons.components", given.pop("file"))
    match _printed(path):
        case None:
            component = _density(path, _take_options(given))
        case {"components": [dict(component)]} | ({"type": "tabulated"} as component):
            pass
        case _:
            remedy = "Give a table, or what `nanoring import` printed for one."
            raise refusal("phonons.components.file", path.name, "holds no one density", remedy)
    return given | component


def _density(path: Path, options: dict[str, Any]) -> dict[str, Any]:
    from nanoring_engine.readers import read_density

    imported = read_density(source_of(path), checked(options))
    report(imported.summary, imported.warnings)
    return imported.value


def _take_options(given: dict[str, Any]) -> dict[str, Any]:
    from nanoring_engine.readers import ImportOptions

    return {name: given.pop(name) for name in ImportOptions.model_fields if name in given}


def _printed(path: Path) -> dict[str, Any] | None:
    """The object that `nanoring import` printed. A JSON file that holds a list is a table."""
    from nanoring_engine.base.json_data import as_json_data

    if path.suffix.lower() != ".json" or not source_of(path).text.lstrip().startswith("{"):
        return None
    return dict(as_json_data(_document(path)))


def _path(folder: Path, field: str, name: object) -> Path:
    if not isinstance(name, str) or "\0" in name:
        raise refusal(f"{field}.file", name, "not a path", "Give the file's name in quotes.")
    return folder / Path(name).expanduser()
