"""Keeps processes running, and leaves none behind."""

import json
import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import psutil

from nanoring_storage.durable import replace_privately

log = logging.getLogger("nanoring.serve")

_EXIT_WITH_PARENT = [
    sys.executable,
    "-I",
    "-S",
    str(Path(__file__).with_name("_exit_with_parent.py")),
]
_GRACE_SECONDS = 10
_LONGEST_PAUSE = 10  # between the starts of a child that keeps dying
REFUSED = 3  # the exit code of a child that must not work, and has said why


@dataclass
class Child:
    name: str
    command: Sequence[str]
    descriptors: Sequence[int] = ()
    is_optional: bool = False  # the service goes on without it if it refuses to work
    is_needed: bool = False  # by the others, so it is stopped after them
    process: subprocess.Popen[bytes] | None = None
    started: float = 0
    pause: float = 0


class Children:
    """Use it from one thread that outlives them: a child is tied to the thread that started it.

    Each child leads a process group, so a terminal's Ctrl-C reaches only this process, which ends
    them in order. `record` lists them, for the next start after this process was killed.
    """

    def __init__(self, record: Path, environment: Mapping[str, str], output: IO[bytes] | None):
        self._record, self._environment, self._output = record, environment, output
        self._children: list[Child] = []
        self._end_leftovers()

    def add(self, child: Child) -> None:
        self._children.append(child)
        self._start(child)

    def dead(self) -> list[Child]:
        return [each for each in self._children if each.process and each.process.poll() is not None]

    def revive(self) -> None:
        for child in self.dead():
            assert child.process is not None
            code = child.process.returncode
            _signal_group(child.process.pid, signal.SIGKILL)
            child.process = None
            if code == REFUSED and child.is_optional:
                log.error("The %s refuses to work. The service goes on without it.", child.name)
                self._children.remove(child)
                continue
            log.warning("The %s ended with code %d, and is started again.", child.name, code)
            was_brief = time.monotonic() - child.started < _LONGEST_PAUSE
            child.pause = min(2 * child.pause + 0.25, _LONGEST_PAUSE) if was_brief else 0
        for child in self._children:
            if child.process is None and time.monotonic() >= child.started + child.pause:
                self._start(child)

    def stop(self) -> None:
        for goes_last in (False, True):
            running = [c.process for c in self._children if c.process and c.is_needed == goes_last]
            for process in running:
                process.terminate()
            deadline = time.monotonic() + _GRACE_SECONDS
            for process in running:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(max(deadline - time.monotonic(), 0))
                _signal_group(process.pid, signal.SIGKILL)
                process.wait()
        self._record.unlink(missing_ok=True)

    def _start(self, child: Child) -> None:
        child.started = time.monotonic()
        child.process = subprocess.Popen(
            [*_EXIT_WITH_PARENT, str(os.getpid()), *child.command],
            env=self._environment,
            stdin=subprocess.DEVNULL,
            stdout=self._output or sys.stderr,
            stderr=self._output,
            pass_fds=child.descriptors,
            process_group=0,  # not a session, across which Linux ignores the workers' niceness
        )
        living = {}
        for each in self._children:
            with suppress(psutil.Error):
                if each.process:
                    living[each.process.pid] = psutil.Process(each.process.pid).create_time()
        with suppress(OSError):  # a full disk must not keep a child from starting
            replace_privately(self._record, json.dumps(living).encode())

    def _end_leftovers(self) -> None:
        try:
            recorded = json.loads(self._record.read_text())
        except (OSError, ValueError):
            return
        for pid, created in recorded.items():
            with suppress(psutil.Error):
                process = psutil.Process(int(pid))
                if process.create_time() == created:  # and not another process with its number
                    log.warning("Ending process %s, left by an earlier service.", pid)
                    _signal_group(process.pid, signal.SIGKILL)
                    deadline = time.monotonic() + _GRACE_SECONDS
                    while not _has_exited(process) and time.monotonic() < deadline:
                        time.sleep(0.02)


def _has_exited(process: psutil.Process) -> bool:
    """A zombie's other threads hold its sockets until they have ended too."""
    return process.status() == psutil.STATUS_ZOMBIE and process.num_threads() <= 1


def _signal_group(leader: int, number: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, number)
