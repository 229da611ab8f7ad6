"""A completed spec as flat fields, such as `phonons.huang_rhys`, with one short value each."""

import json
import math
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from nanoring_engine.base.paths import PATH
from nanoring_engine.base.validation import Model
from nanoring_engine.index.memo import Memo
from nanoring_engine.specs import CheckOptions

MOST_ENTRIES = 10  # of a list of objects, or of a mapping
LONGEST_VALUE = 200  # characters
_EXACT = 2**53  # up to which a double holds every whole number
LONG_LIST, PART = "[…]", "{…}"
# Its own options are left out: who asks for `realizations` means those of an ensemble.
OF_A_CHECK = tuple(CheckOptions.model_fields)


class Value(NamedTuple):
    """A number, or else text. A whole number that a double cannot hold has both."""

    number: float | None
    text: str | None

    @classmethod
    def of(cls, value: Any) -> "Value":
        """A list of one number is that number. Other lists, and null, are their JSON."""
        if type(value) is list and len(value) == 1 and type(value[0]) in {int, float}:
            value = value[0]
        if type(value) in {int, float}:
            is_rounded = type(value) is int and abs(value) > _EXACT
            return cls(float(value), str(value) if is_rounded else None)
        return cls(None, value if isinstance(value, str) else short_json(value))

    def plain(self) -> float | str | None:
        if self.number is None:
            return None if self.text == "null" else self.text
        if self.text:
            return int(self.text)
        is_whole = self.number.is_integer() and abs(self.number) <= _EXACT
        return int(self.number) if is_whole else self.number


def short_json(value: Any) -> str:
    """1.0 is written as 1, so that equal lists have equal text."""
    room = LONGEST_VALUE

    def written(each: Any) -> str:
        nonlocal room
        room -= 2
        if isinstance(each, list):
            return f"[{','.join(written(entry) for entry in each if room > 0)}]"
        if type(each) is float:
            return repr(each + 0.0).removesuffix(".0")
        return json.dumps(each, ensure_ascii=False)

    if isinstance(value, list) and len(value) > LONGEST_VALUE:
        return LONG_LIST
    text = written(value)
    return text if room > 0 and len(text) <= LONGEST_VALUE else LONG_LIST


def fields_of(spec: Model, memo: Memo | None = None) -> dict[str, Value]:
    """With those that a completed spec leaves out while they have their default. The base of a
    sweep lacks what its axes replace."""
    found = dict(_walk(spec, "", memo or Memo()))
    for path in (*OF_A_CHECK, *(f"base.{axis}" for axis in getattr(spec, "axes", ()))):
        found.pop(path, None)
    return found


def _walk(model: Model, prefix: str, memo: Memo) -> Iterator[tuple[str, Value]]:
    for name, value in vars(model).items():
        path = prefix + name
        if isinstance(value, Model):
            if type(model).model_fields[name].default is None:  # so that sink!=null finds it
                yield path, Value(None, PART)
            yield from memo.of(path, value, partial(_walk, value, f"{path}.", memo))
        elif isinstance(value, dict):
            for key in islice(filter(PATH.fullmatch, value), MOST_ENTRIES):
                yield f"{path}.{key}", Value.of(value[key])
        elif isinstance(value, list) and value and isinstance(value[0], Model):
            for at, entry in enumerate(value[:MOST_ENTRIES]):
                yield from _walk(entry, f"{path}[{at}].", memo)
        else:
            yield path, Value.of(value)


def summary_fields(summary: Mapping[str, Mapping[str, Any]]) -> dict[str, Value]:
    """X and X_sem, of those that have a value."""
    return {
        name + ending: Value(number, None)
        for name, each in summary.items()
        for ending, number in (("", each.get("value")), ("_sem", each.get("sem")))
        if number is not None and math.isfinite(number)
    }
