"""The points of a sweep mostly have the parts of the point before, which need no second look."""

from collections.abc import Callable, Iterable
from typing import Any

from nanoring_engine.base.validation import Model


class Memo:
    def __init__(self) -> None:
        self._latest: dict[object, tuple[Model, list[Any]]] = {}

    def of(self, key: object, part: Model, find: Callable[[], Iterable[Any]]) -> list[Any]:
        before = self._latest.get(key)
        if before is None or type(before[0]) is not type(part) or vars(before[0]) != vars(part):
            before = self._latest[key] = part, list(find())
        return before[1]
