"""Some of a system's sites, as a spec names them: by index, by range or by label."""

import re
from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field

from nanoring_engine.base.arrays import HostArray
from nanoring_engine.base.errors import refusal
from nanoring_engine.base.validation import Model, added, choose_from
from nanoring_engine.model.matrices import check_index

_LONGEST, _MOST = 80, 4096


def _index_or_text(value: object) -> object:
    is_index = type(value) is int and value >= 0
    if not (is_index or (isinstance(value, str) and 0 < len(value) <= _LONGEST)):
        remedy = 'Give an index from 0, a range such as "0-15", or a label.'
        raise refusal("", value, "names no site", remedy)
    return value


Sites = Annotated[
    list[Annotated[int | str, BeforeValidator(_index_or_text)]],
    Field(min_length=1, max_length=_MOST, fail_fast=True),
]


def indices_of(
    field: str, names: Sequence[int | str], labels: Sequence[str], size: int
) -> list[int]:
    """In order, and each once. A label comes before a range, and may end in * for any rest."""
    found: set[int] = set()
    for at, name in enumerate(names):
        where = f"{field}[{at}]"
        if isinstance(name, int):
            check_index(where, name, size)
            found.add(name)
        elif named := _labelled(name, labels):
            found.update(named)
        elif (ends := re.fullmatch(r"([0-9]{1,9})-([0-9]{1,9})", name)) and int(ends[1]) <= int(
            ends[2]
        ):
            check_index(where, int(ends[2]), size)
            found.update(range(int(ends[1]), int(ends[2]) + 1))
        else:
            remedy = choose_from(labels[:30], name) if labels else "The system has no labels."
            raise refusal(
                where, name, "no site has this label", f'{remedy} Or give indices, or "0-3".'
            )
    return sorted(found)


def _labelled(name: str, labels: Sequence[str]) -> list[int]:
    exact = [at for at, label in enumerate(labels) if label == name]
    if exact or not name.endswith("*"):
        return exact
    return [at for at, label in enumerate(labels) if label.startswith(name[:-1])]


class Placed(Model):
    """A part of a bath that only some sites may have."""

    sites: Sites | None = added(None)
    """The sites that have it: indices, ranges such as "0-15", or labels. By default all."""

    def completed(self, field: str, labels: Sequence[str], size: int) -> Self:
        if self.sites is None:
            return self
        found = indices_of(f"{field}.sites", self.sites, labels, size)
        return self.model_copy(update={"sites": None if len(found) == size else found})

    def is_on(self, size: int) -> HostArray:
        """For each site. It must have been completed."""
        return np.ones(size, bool) if self.sites is None else np.isin(np.arange(size), self.sites)
