"""Timing on a noisy machine, and the rows of the report."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from nanoring_engine.examples import examples

K = TypeVar("K")

_ALONE = r"""
import json, re, sys, time, nanoring
nanoring.simulate({"kind": "dynamics"})
started = time.perf_counter()
for spec in sys.argv[1:]:
    nanoring.simulate(json.loads(spec))
print(time.perf_counter() - started)
print(re.search(r"VmHWM:\s*(\d+)", open("/proc/self/status").read())[1])
"""


@dataclass(frozen=True)
class Row:
    work: str
    measured: str
    target: str = ""
    is_met: bool = True

    def __str__(self) -> str:
        return (
            f"| {self.work} | {self.measured} | {self.target}{'' if self.is_met else ' (missed)'} |"
        )


def at_least(work: str, ratio: float, target: float, detail: str = "") -> Row:
    return Row(work, f"{ratio:.1f} × {detail}".strip(), f"{target:g} ×", ratio >= target)


def example(name: str, realizations: int | None = None, **changes: Any) -> dict[str, Any]:
    spec: dict[str, Any] = json.loads(examples()[name]) | changes
    spec["ensemble"]["realizations"] = realizations or spec["ensemble"]["realizations"]
    return spec


def seconds(work: Callable[[], object]) -> float:
    return timed(work)[0]


def timed(work: Callable[[], K]) -> tuple[float, K]:
    started, result = time.perf_counter(), work()
    return time.perf_counter() - started, result


def race(works: Mapping[K, Callable[[], object]], rounds: int) -> dict[K, float]:
    """Each one's best time. They take turns, so that a slow spell of the machine hits all alike."""
    times = [{name: seconds(work) for name, work in works.items()} for _ in range(rounds)]
    return {name: min(each[name] for each in times) for name in works}


def side_by_side(*series: Sequence[Mapping[str, Any]]) -> list[tuple[float, float]]:
    """Run each series of specs in a new process, all at once. Each one's time and peak memory."""
    runs = [
        subprocess.Popen(
            [sys.executable, "-c", _ALONE, *map(json.dumps, specs)], stdout=subprocess.PIPE
        )
        for specs in series
    ]
    printed = (run.communicate()[0].split() for run in runs)
    return [(float(time), 1024 * float(kibibytes)) for time, kibibytes in printed]


def alone(spec: Mapping[str, Any]) -> tuple[float, float]:
    return side_by_side([spec])[0]


@contextmanager
def on_cores(count: int) -> Iterator[None]:
    """For this thread, and for the threads and processes that it starts meanwhile."""
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(before)[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)
