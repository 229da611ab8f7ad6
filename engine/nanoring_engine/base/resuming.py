"""Lets a long computation be saved between two steps, and go on later with the same bits.

Every heavy loop runs through `until` or `turns`, and keeps all that it changes in a `State`. To go
on, the computation is run again from its start. Loops are told apart by the order in which they
begin. One that had ended is skipped and gives its results, and one that had begun gets its state.

A loop's body may hold further loops. It must then change its own state only after them.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from nanoring_engine.base.arrays import DeviceArray, HostArray

State: TypeAlias = dict[str, Any]  # of Python's numbers, and of the device's arrays in C order

_NUMBER, _ENDED = "#", "ended"


@dataclass
class _Level:
    """A loop's present turn, or the whole computation."""

    path: str
    state: State
    begun: int = 0  # loops within it
    ended: dict[str, State] = field(default_factory=dict)  # their results, by path


class Journal:
    """Of one batch. `on_step` is told after each step how much of the batch is done."""

    def __init__(
        self,
        saved: Mapping[str, HostArray],
        to_device: Callable[[HostArray], DeviceArray],
        on_step: Callable[[float], None],
    ) -> None:
        self._to_device, self._on_step = to_device, on_step
        self._saved: dict[str, dict[str, HostArray]] = {}
        for key, value in saved.items():
            path, _, name = key.partition(" ")
            self._saved.setdefault(path, {})[name] = value
        self._levels = [_Level("", {})]
        self.span = (0.0, 1.0)  # of the batch: what is left to the work that is under way

    def snapshot(self, to_host: Callable[[DeviceArray], HostArray]) -> dict[str, HostArray]:
        """Only while `on_step` runs."""
        states = {level.path: level.state for level in self._levels}
        for level in self._levels:
            states |= {path: {**results, _ENDED: 1} for path, results in level.ended.items()}
        return {
            f"{path} {name}{_NUMBER * (is_number := not hasattr(value, 'shape'))}": (
                np.array(value) if is_number else to_host(value)
            )
            for path, state in states.items()
            for name, value in state.items()
        }

    def follow(
        self, state: State, done: Callable[[], float], results: Collection[str], turn: float
    ) -> Iterator[None]:
        parent, depth, (start, stop) = self._levels[-1], len(self._levels), self.span
        path, parent.begun = f"{parent.path}/{parent.begun}", parent.begun + 1
        if not self._restore(state, self._saved.pop(path, {})):
            fraction = done()
            while fraction < 1:
                self._levels[depth:] = [_Level(path, state)]
                now = start + fraction * (stop - start)
                self.span = now, min(now + turn * (stop - start), stop)
                yield
                self._levels[depth:] = [_Level(path, state)]
                fraction = done()
                self._on_step(start + min(fraction, 1) * (stop - start))
        del self._levels[depth:]
        parent.ended[path], self.span = (
            {n: state[n] for n in state if n.startswith(tuple(results))},
            (stop, stop),
        )

    def _restore(self, state: State, saved: dict[str, HostArray]) -> bool:
        """Returns whether the loop had ended."""
        has_ended = saved.pop(_ENDED + _NUMBER, None) is not None
        for name, value in saved.items():
            if name.endswith(_NUMBER):
                state[name.removesuffix(_NUMBER)] = value.item()
            else:
                state[name] = self._to_device(value)
        return has_ended


_JOURNAL: ContextVar[Journal | None] = ContextVar("journal", default=None)


@contextmanager
def journaled(journal: Journal | None) -> Iterator[None]:
    token = _JOURNAL.set(journal)
    try:
        yield
    finally:
        _JOURNAL.reset(token)


def until(
    done: Callable[[], float], state: State, results: Collection[str], turn: float = 0
) -> Iterator[None]:
    """Repeats until the fraction `done` is 1. Any entry of the state may have been replaced when
    the body begins. After the loop, only those whose names start with one of `results` are valid.

    `turn` is the share of the loop that one turn takes, for the progress of loops within it.
    """
    if journal := _JOURNAL.get():
        yield from journal.follow(state, done, results, turn)
    else:
        while done() < 1:
            yield


def turns(count: int, state: State, results: Collection[str]) -> Iterator[int]:
    """As `range(count)`."""
    state["turn"] = 0
    for _ in until(
        lambda: state["turn"] / count if count else 1, state, results, 1 / max(count, 1)
    ):
        yield state["turn"]
        state["turn"] += 1


@contextmanager
def portion(share: float) -> Iterator[None]:
    """The loops within it take this share of what is left. Otherwise the first takes it all."""
    if (journal := _JOURNAL.get()) is None:
        yield
        return
    start, stop = journal.span
    middle = start + min(share, 1) * (stop - start)
    journal.span = start, middle
    yield
    journal.span = middle, stop
