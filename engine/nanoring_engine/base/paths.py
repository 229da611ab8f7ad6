"""The fields of a spec by their paths, such as `phonons.modes[0].huang_rhys`."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from nanoring_engine.base.errors import printable, refusal

PATH = re.compile(r"[a-z_0-9]+(\.[a-z_0-9]+|\[[0-9]{1,6}\]){0,7}")
_UNITS = {"cm1": "cm-1", "fs": "fs", "k": "K", "deg": "degree", "angstrom": "angstrom"}


def steps_of(path: str) -> list[str]:
    return re.findall(r"[a-z_0-9]+", path)


def units_of(path: str) -> str:
    suffixes = [step.rpartition("_")[2] for step in steps_of(path)]
    return next((_UNITS[each] for each in reversed(suffixes) if each in _UNITS), "1")


def in_words(path: str) -> str:
    """For an axis of a plot, such as "disorder: site σ". The unit is left out."""
    text = re.sub(rf"_({'|'.join(_UNITS)})\b", "", path).replace("huang_rhys", "Huang–Rhys factor")
    return text.replace("sigma", "σ").replace("_", " ").replace(".", ": ")


def leaves(data: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Each value with its path. A list is one value, unless it holds objects."""
    if isinstance(data, dict):
        for name, each in data.items():
            yield from leaves(each, f"{path}.{name}" if path else name)
    elif isinstance(data, list) and data and isinstance(data[0], dict):
        for at, each in enumerate(data):
            yield from leaves(each, f"{path}[{at}]")
    else:
        yield path, data


def assign(data: Any, path: str, value: object, field: str) -> None:
    """`field` is what an error names."""
    steps = steps_of(path)
    for depth, step in enumerate(steps):
        key: int | str = step
        if isinstance(data, list) and step.isdecimal() and int(step) < len(data):
            key = int(step)
        elif not isinstance(data, dict):
            parent = printable(".".join(steps[:depth]))
            raise refusal(field, path, f"{parent} has no entry {step}", "Correct the path.")
        if depth == len(steps) - 1:
            data[key] = value
        elif isinstance(data, dict) and data.get(key) is None:
            data[key] = {}  # a part such as the sink, which the spec leaves out
        data = data[key]


def dimension_names(paths: Sequence[str], taken: set[str]) -> list[str]:
    """The field's own name, or where that is ambiguous its whole path with underscores."""
    names = [steps_of(path)[-1] for path in paths]
    return [
        leaf
        if names.count(leaf) == 1 and leaf not in taken and leaf.isidentifier()
        else "_".join(steps_of(path))
        for path, leaf in zip(paths, names, strict=True)
    ]
