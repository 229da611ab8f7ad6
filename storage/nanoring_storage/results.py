"""From finished chunks to a result: the mean so far, and the published store."""

import json
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import Any

import xarray as xr

from nanoring_engine.plan import Plan
from nanoring_engine.result import as_samples, assemble, summarise
from nanoring_engine.specs import make_plan
from nanoring_engine.tally import Tally, merge
from nanoring_engine.variables import Keep
from nanoring_storage.errors import ConflictError
from nanoring_storage.folders import DamagedChunkError, JobFolder
from nanoring_storage.jobs import Jobs
from nanoring_storage.published import Published
from nanoring_storage.schema import REDUCTION, Job
from nanoring_storage.settings import Settings
from nanoring_storage.tasks import Tasks
from nanoring_storage.zarr_writer import StoreWriter


class Results:
    def __init__(self, settings: Settings, jobs: Jobs, tasks: Tasks) -> None:
        self._settings, self._jobs, self._tasks = settings, jobs, tasks
        self.plan = lru_cache(maxsize=8)(self._plan)
        self._open = lru_cache(maxsize=32)(self._open_store)

    def folder(self, job_id: str) -> JobFolder:
        return JobFolder(self._settings, job_id)

    def published(self, job: Job) -> Published:
        if job.store_digest is None:
            raise ConflictError(
                f"The job is {job.state}, and its store exists only once it has succeeded. "
                "The mean so far is under /results."
            )
        return self._open(job.id, job.store_digest, job.finished_at)

    def check(self, job: Job) -> None:
        """Read the whole store afresh. Raises `DamagedError`."""
        self._open_store(job.id, job.store_digest or "", None).check()

    def current(self, job: Job, wanted: Callable[[str], bool]) -> tuple[xr.Dataset, bool]:
        """The result, or else the wanted means over the chunks done; and whether it is partial."""
        while job.state != "succeeded":
            before, tokens = self._tasks.finished_chunks(job.id)
            if before is not None and before.state == "succeeded":
                job = before
                break
            if before is None or not tokens:
                raise ConflictError(f"The job is {job.state}, and no chunk of it is finished.")
            try:
                return assemble(self.plan(job.id), self.tally(before, tokens, wanted)), True
            except DamagedChunkError:
                after, _ = self._tasks.finished_chunks(job.id)
                if after and (after.merged, after.state) == (before.merged, before.state):
                    raise  # and not just merged and removed while it was being read
        return self.published(job).dataset, False

    def tally(
        self, job: Job, tokens: Mapping[int, str], wanted: Callable[[str], bool] = lambda _: True
    ) -> Tally:
        """The running tally, and then those of the chunks that are not in it yet."""
        folder = self.folder(job.id)
        files = {REDUCTION: job.merged_token} if job.merged_token else {}
        files |= {chunk: token for chunk, token in tokens.items() if chunk >= job.merged}
        return merge(folder.read_tally(chunk, token, wanted) for chunk, token in files.items())

    def write_draft(
        self, job: Job, tokens: Mapping[int, str], token: str, pulse: Callable[[], None]
    ) -> tuple[dict[str, Any], str]:
        """Write the store under an attempt's token. Returns the summary and the store's digest."""
        plan, folder = self.plan(job.id), self.folder(job.id)
        dataset = assemble(plan, self.tally(job, tokens))
        folder.prepare(job.stored_bytes)
        writer = StoreWriter(folder.draft(token), dataset)

        def samples(name: str) -> Iterator[Any]:
            for chunk, chunk_token in tokens.items():
                pulse()
                yield folder.read_samples(chunk, chunk_token, name)

        for name, variable in plan.kept(Keep.SAMPLES).items():
            stored_name, dims, attributes = as_samples(name, variable)
            shape = (job.total, *plan.shape(variable))
            writer.add(stored_name, dims, shape, variable.dtype, attributes).write_rows(
                samples(name)
            )
        return summarise(plan, dataset), writer.finish()

    def _plan(self, job_id: str) -> Plan:
        return make_plan(json.loads(self._jobs.spec(job_id)))

    def _open_store(self, job_id: str, digest: str, _finished_at: float | None) -> Published:
        return Published(self.folder(job_id).result, digest)
