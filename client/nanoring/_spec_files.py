"""A spec as JSON holds it, from a mapping or a file, with the files that it names read in."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from nanoring._imports import File, import_file, source_of
from nanoring_engine.base.errors import refusal

SpecLike: TypeAlias = Mapping[str, Any] | File


def load_spec(spec: SpecLike) -> dict[str, Any]:
    """Plain JSON data, from a mapping that may hold arrays, or from a JSON, YAML or TOML file.

    Its `system` and `phonons` may be `{"file": PATH, …}` with the options of `import_file`, and a
    tabulated density may have a `file` too. Paths count from the spec file's folder.
    """
    from nanoring_engine.base.json_data import as_json_data

    folder, data = Path(), spec
    if isinstance(spec, str | os.PathLike):
        folder, data = Path(spec).parent, _document(spec)
    if not isinstance(data, Mapping):
        raise refusal("spec", data, "not an object", 'Give fields, starting with "kind".')
    return _with_files(as_json_data(data), folder)


def _document(path: File) -> Any:
    from nanoring_engine.readers.documents import parse

    return parse(source_of(path))


def _with_files(spec: dict[str, Any], folder: Path) -> dict[str, Any]:
    from nanoring_engine.readers import read_density

    if isinstance(spec.get("base"), dict):
        return spec | {"base": _with_files(spec["base"], folder)}
    for field in ("system", "phonons"):
        if isinstance(spec.get(field), dict) and "file" in spec[field]:
            spec[field] = _part(field, spec[field], folder)
    components = spec["phonons"].get("components") if isinstance(spec.get("phonons"), dict) else []
    for each in components if isinstance(components, list) else []:
        if isinstance(each, dict) and "file" in each:
            each.update(
                read_density(source_of(_path(folder, "phonons.components", each.pop("file"))))
            )
    return spec


def _part(field: str, given: dict[str, Any], folder: Path) -> dict[str, Any]:
    """What is no option of the reader is laid over its result."""
    from nanoring_engine.base.json_data import as_json_data
    from nanoring_engine.readers import ImportOptions

    path = _path(folder, field, given.pop("file"))
    if path.suffix.lower() == ".json":  # as `nanoring import` printed it
        if not isinstance(part := as_json_data(_document(path)), dict):
            raise refusal(f"{field}.file", path.name, "holds no object", "Give one in braces.")
        return part | given
    options = {name: given.pop(name) for name in ImportOptions.model_fields if name in given}
    for name in ("dipoles", "positions"):
        if isinstance(given.get(name), str):
            options[name] = _path(folder, field, given.pop(name))
    return import_file(path, **{**options, "modes": field == "phonons"}) | given


def _path(folder: Path, field: str, name: object) -> Path:
    if not isinstance(name, str) or "\0" in name:
        raise refusal(f"{field}.file", name, "not a path", "Give the file's name in quotes.")
    return folder / Path(name).expanduser()
