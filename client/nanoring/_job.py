"""One job on a service."""

import os
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, cast

from nanoring import _replies as replies
from nanoring._connection import Connection, segment
from nanoring._display import Picture, job_table
from nanoring._errors import JobError
from nanoring._imports import measured_file
from nanoring._progress import progress_bar
from nanoring._words import state_of
from nanoring_engine.base.errors import refusal

if TYPE_CHECKING:
    import xarray as xr

_QUIET_POLL, _SHOWN_POLL = 20, 0.5  # seconds


class Job:
    """A `Client` makes these. The properties are as of the last request about the job."""

    def __init__(self, connection: Connection, status: dict[str, Any]) -> None:
        self._connection, self._status = connection, status
        self._path = f"/v1/jobs/{status['id']}"

    def __repr__(self) -> str:
        done, total = self.progress["done"], self.progress["total"]
        return f"<nanoring.Job {self.id}: {self.state}, {done} of {total}>"

    def _repr_html_(self) -> str:
        return job_table(self.status)

    @property
    def status(self) -> replies.Status:
        """All that the service says of the job."""
        return cast(replies.Status, self._status)

    @property
    def id(self) -> str:
        return self.status["id"]

    @property
    def description(self) -> str:
        """One line, from what differs from the defaults in its spec."""
        return self.status["description"]

    @property
    def state(self) -> replies.State:
        return self.status["state"]

    @property
    def progress(self) -> replies.Progress:
        return self.status["progress"]

    @property
    def summary(self) -> dict[str, replies.Summary] | None:
        return self.status["summary"]

    @property
    def error(self) -> str | None:
        return self.status["error"]

    @property
    def spec(self) -> dict[str, Any]:
        """With every default filled in."""
        if "spec" not in self._status:  # a listing leaves it out
            self.refresh()
        return dict(self._status["spec"])

    @property
    def submitted_spec(self) -> dict[str, Any]:
        """As it was first given. Edit this one, and what was automatic stays automatic."""
        completed = self.spec  # which is all that a service of version 0.1.0 has
        return dict(self._status.get("submitted_spec", completed))

    def refresh(self) -> Self:
        return self._ask("GET")

    def wait(self, timeout: float | None = None, *, progress: bool | None = None) -> Self:
        """Until the job has succeeded. Raises `JobError` if it ends otherwise, and `TimeoutError`
        after `timeout` seconds. By default a terminal or a notebook shows a progress bar."""
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        with progress_bar(progress) as bar:
            hold = 0.0 if bar.is_shown else _QUIET_POLL
            while True:
                self._ask("GET", wait=max(min(hold, deadline - time.monotonic()), 0))
                note = self.status["waiting_for"] or self.status.get("stage") or self.state
                done, total = self.progress["done"], self.progress["total"]
                bar.update(
                    done, total, note, self.status["seconds_left"], self.progress.get("fraction")
                )
                if self.state not in replies.ACTIVE:
                    break
                if time.monotonic() >= deadline:
                    raise TimeoutError(f"Job {self.id} has not ended after {timeout:g} s: {note}")
                hold = hold or _SHOWN_POLL
        if self.state != "succeeded":
            ending = f"failed. {self.error}" if self.error else f"was {state_of(self.status)}."
            raise JobError(f"Job {self.id} {ending}", self.id, self.state)
        return self

    def cancel(self) -> Self:
        """Its finished chunks are kept."""
        return self._ask("POST", "/cancel")

    def retry(self) -> Self:
        """Go on from the finished chunks."""
        return self._ask("POST", "/retry")

    def update(
        self,
        *,
        name: str | None = None,
        tags: Sequence[str] | None = None,
        priority: int | None = None,
        device: replies.DeviceChoice | None = None,
        shared: bool | None = None,
        keep: bool | None = None,
    ) -> Self:
        """Change what is given. `keep` exempts the job from the service's retention period."""
        return self._ask("PATCH", body=job_options(name, tags, priority, device, shared, keep))

    def delete(self) -> None:
        self._connection.request("DELETE", self._path)

    def contents(self) -> replies.Contents:
        """The result's variables, with their dimensions, shapes and units."""
        return cast(replies.Contents, self._connection.json("GET", f"{self._path}/results"))

    def read(self, variable: str, /, **selection: Any) -> "xr.DataArray":
        """A slice, by coordinate: `read("population", time=slice(0, 100), site=8)`.

        Until the job has succeeded it is of the mean so far, and its attribute `partial` is 1.
        """
        from nanoring._results import as_array, as_query

        path = f"{self._path}/results/{segment(variable)}"
        return as_array(self._connection.request("GET", path, as_query(selection)).json())

    def dataset(self) -> "xr.Dataset":
        """The result. It is lazy: only the chunks that are used cross the network.

        Until the job has succeeded it holds the means so far, and its attribute `partial` is 1.
        """
        from nanoring._results import partial_dataset, provenance_in
        from nanoring_engine.ensembles.provenance import PROVENANCE
        from nanoring_storage.store.zarr_reader import open_dataset

        if self.state != "succeeded" and (contents := self.contents())["partial"]:
            return partial_dataset(contents, self.read)
        dataset = open_dataset(self._read_key)
        dataset.encoding[PROVENANCE] = provenance_in(self._read_key)
        return dataset

    def download(
        self, path: str | os.PathLike[str], *, overwrite: bool = False, variable: str | None = None
    ) -> Path:
        """Save the result: as NetCDF if the name ends in .nc, as a zipped Zarr store if in .zip,
        and otherwise as a Zarr folder. If it ends in .csv it gets one `variable`, by default the
        first that the overview shows."""
        from nanoring._results import save, save_table

        if Path(path).suffix.lower() == ".csv":
            return save_table(self._as_csv(variable), Path(path), overwrite)
        if variable is not None:
            raise refusal(
                "variable", variable, "only CSV holds a single one", "End the name in .csv."
            )
        return save(self._read_key, Path(path), overwrite)

    def _as_csv(self, variable: str | None) -> bytes:
        from nanoring_engine.specs import make_plan

        if variable is None:
            held = self.contents()["variables"]
            variable = next(
                name for name in (*make_plan(self.spec).pictured, *held) if name in held
            )
        path = f"{self._path}/results/{segment(variable)}"
        return self._connection.request("GET", path, {"format": "csv"}).content

    def plot(
        self,
        variable: str | None = None,
        *,
        format: Literal["png", "svg"] = "png",
        units: Literal["cm-1", "nm"] = "cm-1",
        measured: str | os.PathLike[str] | None = None,
        **reading: str | None,
    ) -> bytes:
        """The service's picture of one variable, or its overview of the result. The other options
        are those of `nanoring.plot`."""
        query = {
            "variable": variable,
            "format": format,
            "units": None if units == "cm-1" else units,
        }
        if (file := measured_file(measured, **reading)) is None:
            return Picture(self._connection.request("GET", f"{self._path}/plot", query).content)
        files = {"measured": (file.source.name, file.source.stored)}
        reply = self._connection.request("POST", f"{self._path}/plot", query | reading, files=files)
        return Picture(reply.content)

    def _read_key(self, key: str) -> bytes:
        return self._connection.request("GET", f"{self._path}/zarr/{key}").content

    def _ask(self, method: str, action: str = "", body: object = None, **query: Any) -> Self:
        self._status = self._connection.json(method, self._path + action, body, **query)
        return self


def job_options(
    name: str | None,
    tags: Sequence[str] | None,
    priority: int | None,
    device: str | None,
    shared: bool | None,
    keep: bool | None,
) -> dict[str, Any]:
    labels = None if tags is None else [tags] if isinstance(tags, str) else list(tags)
    given = {"name": name, "tags": labels, "priority": priority, "device": device, "shared": shared}
    return {field: value for field, value in (given | {"keep": keep}).items() if value is not None}
