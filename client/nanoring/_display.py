"""How jobs, estimates and pictures show in a notebook. Users' text stays text."""

from collections.abc import Iterable, Iterator, Sequence
from html import escape
from itertools import chain, islice
from typing import TYPE_CHECKING, Any

from nanoring._replies import Status
from nanoring._words import duration, progress_of, size, state_of, summaries

if TYPE_CHECKING:
    from nanoring._job import Job

_SHOWN_JOBS = 50


def table(rows: Iterable[Sequence[object]], heads: Sequence[str] = ()) -> str:
    def row(cells: Sequence[object], tag: str) -> str:
        texts = (escape("" if cell is None else str(cell)) for cell in cells)
        return (
            "<tr>"
            + "".join(f'<{tag} style="text-align: left">{x}</{tag}>' for x in texts)
            + "</tr>"
        )

    lines = [row(heads, "th")] * bool(heads) + [row(cells, "td") for cells in rows]
    # Jupyter would otherwise typeset what stands between dollar signs.
    return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(lines)}</table>'


def job_table(status: Status) -> str:
    rows = [
        *((name, status.get(name)) for name in ("id", "name", "description")),
        ("state", f"{state_of(status)}, {progress_of(status)}"),
        ("error", status["error"]),
        *summaries(status),
        *(("warning", text) for text in status["warnings"]),
    ]
    return table(row for row in rows if row[1])


class Jobs(Iterator["Job"]):
    """Showing it uses none of its jobs up."""

    def __init__(self, jobs: Iterator["Job"]) -> None:
        self._jobs = jobs

    def __next__(self) -> "Job":
        return next(self._jobs)

    def __repr__(self) -> str:
        return "<an iterator of jobs>"

    def _repr_html_(self) -> str:
        first = list(islice(self._jobs, _SHOWN_JOBS + 1))
        self._jobs = chain(first, self._jobs)
        rows = [
            (
                s["id"],
                s["name"],
                s["description"],
                state_of(s),
                progress_of(s),
                s["created_at"][:10],
            )
            for s in (job.status for job in first[:_SHOWN_JOBS])
        ]
        more = f"<p>These are the first {_SHOWN_JOBS}.</p>" * (len(first) > _SHOWN_JOBS)
        return table(rows, ("id", "name", "description", "state", "progress", "submitted")) + more


class Estimate(dict[str, Any]):
    def _repr_html_(self) -> str:
        ends = self.get("cpu_seconds_range", [self["cpu_seconds"]])
        return table(
            [
                ("realizations", self["realizations"]),
                ("time on one core", " to ".join(dict.fromkeys(map(duration, ends)))),
                ("stored", size(self["stored_bytes"])),
                ("memory", size(self["memory_bytes"])),
            ]
        )


class Picture(bytes):
    def _repr_png_(self) -> bytes | None:
        return bytes(self) if self.startswith(b"\x89PNG") else None

    def _repr_svg_(self) -> str | None:
        return None if self._repr_png_() else self.decode()

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(f"<a picture of {size(len(self))}>")
