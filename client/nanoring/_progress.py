"""A progress bar for a terminal or a notebook."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any


class Bar:
    """One that shows nothing."""

    is_shown = False

    def update(
        self,
        done: int,
        total: int,
        note: str = "",
        seconds_left: float | None = None,
        fraction: float | None = None,
    ) -> None:
        if fraction is not None and fraction * total > done + 0.01:
            note += f", {fraction:.0%}"
        if seconds_left is not None:
            note += f", {timedelta(seconds=round(seconds_left))} left"
        self._show(max(done, (fraction or 0) * total - 0.01), total, note)

    def _show(self, done: float, total: int, note: str) -> None:
        pass


class _TerminalBar(Bar):
    is_shown = True

    def __init__(self) -> None:
        from rich import progress
        from rich.console import Console

        self.live = progress.Progress(
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.description}", markup=False),
            console=Console(stderr=True),
            refresh_per_second=4,
        )
        self._task = self.live.add_task("", total=None)

    def _show(self, done: float, total: int, note: str) -> None:
        self.live.update(self._task, completed=done, total=total, description=note)


class _NotebookBar(Bar):
    """Plain text that is shown again in place, which needs no widgets."""

    is_shown = True

    def __init__(self, display: Any) -> None:
        self._handle = display({"text/plain": ""}, raw=True, display_id=True)

    def _show(self, done: float, total: int, note: str) -> None:
        bar = ("█" * int(30 * done / total)).ljust(30, "░")
        self._handle.update({"text/plain": f"{bar} {int(done)}/{total} {note}"}, raw=True)


@contextmanager
def progress_bar(wanted: bool | None) -> Iterator[Bar]:
    """None shows one where somebody is watching."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if wanted is not False and hasattr(shell, "kernel"):
        yield _NotebookBar(sys.modules["IPython.display"].display)
    elif wanted or (wanted is None and sys.stderr.isatty()):
        bar = _TerminalBar()
        with bar.live:
            yield bar
    else:
        yield Bar()
