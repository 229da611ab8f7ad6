"""Timing on a noisy machine, and the rows of the report."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from nanoring_engine.examples import examples

K = TypeVar("K")

_ALONE = r"""
import json, re, sys, time, nanoring
nanoring.simulate({"kind": "dynamics"})
started = time.perf_counter()
nanoring.simulate(json.loads(sys.argv[1]))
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
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def race(works: Mapping[K, Callable[[], object]], rounds: int) -> dict[K, float]:
    """Each one's best time. They take turns, so that a slow spell of the machine hits all alike."""
    times = [{name: seconds(work) for name, work in works.items()} for _ in range(rounds)]
    return {name: min(each[name] for each in times) for name in works}


def alone(*specs: Mapping[str, Any]) -> tuple[float, float]:
    """Run each spec in a new process, all at once. The longest time, and the peak memory."""
    runs = [
        subprocess.Popen([sys.executable, "-c", _ALONE, json.dumps(spec)], stdout=subprocess.PIPE)
        for spec in specs
    ]
    times, memories = zip(*(map(float, run.communicate()[0].split()) for run in runs), strict=True)
    return max(times), 1024 * max(memories)


@contextmanager
def on_cores(count: int) -> Iterator[None]:
    """For this thread, and for the threads and processes that it starts meanwhile."""
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(before)[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)
