"""Reads results: the published store, or the mean so far."""

import json
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import chain

import xarray as xr

from nanoring_engine.ensembles.plan import CompositePlan, EnsemblePlan, Plan
from nanoring_engine.ensembles.result import assemble, combine, with_warning
from nanoring_engine.ensembles.tally import Tally, merge
from nanoring_engine.specs import make_plan
from nanoring_storage.constants import Batch
from nanoring_storage.errors import ConflictError, DamagedError
from nanoring_storage.ledger.jobs import Jobs
from nanoring_storage.ledger.schema import Job
from nanoring_storage.ledger.tasks import Tasks
from nanoring_storage.settings import Settings
from nanoring_storage.store.folders import DamagedChunkError, JobFolder, everything
from nanoring_storage.store.published import Published
from nanoring_storage.store.records import Wanted


class Results:
    def __init__(self, settings: Settings, jobs: Jobs, tasks: Tasks) -> None:
        self._settings, self._jobs, self._tasks = settings, jobs, tasks
        self._planned = lru_cache(maxsize=8)(self._plan)
        self._settled = lru_cache(maxsize=8)(self._settle)
        self._open = lru_cache(maxsize=128)(self._open_store)

    def folder(self, job_id: str) -> JobFolder:
        return JobFolder(self._settings, job_id)

    def plan(self, job_id: str) -> Plan:
        """Cut as the job is, and at the cutoffs of its search once that has ended."""
        plan = self._planned(job_id)
        if isinstance(plan, EnsemblePlan) and plan.needs_search:
            findings, chunk_size = self._jobs.findings_and_chunk_size(job_id)
            return self._settled(plan, findings, chunk_size) if findings else plan
        return plan

    def ensemble_plan(self, job_id: str) -> EnsemblePlan:
        plan = self.plan(job_id)
        assert isinstance(plan, EnsemblePlan)
        return plan

    def published(self, job: Job) -> Published:
        if job.store_digest is None:
            raise ConflictError(
                f"The job is {job.state}, and its store exists only once it has succeeded. "
                "Until then its mean so far can be read and drawn."
            )
        made = (job.outcome or {}).get("provenance")
        return self._open(job.id, job.store_digest, job.outdated_warning, made, job.finished_at)

    def damaged(self, job: Job) -> set[str]:
        """Read the stores afresh: the job's own, and unless that is whole those of its parts."""
        if job.store_digest and self._is_whole(job):
            return set()
        parts = [part for part in self._jobs.parts(job) if part and part.store_digest]
        own = {job.id} if job.store_digest else set()
        return own | {part.id for part in parts if not self._is_whole(part)}

    def current(self, job: Job, wanted: Wanted = everything) -> xr.Dataset:
        """The result, or else at least the wanted means over the chunks done."""
        if job.state == "succeeded":
            return self.published(job).dataset
        found = self._so_far(job, self.plan(job.id), wanted)
        if found is None:
            raise ConflictError(f"The job is {job.state}, and has nothing to show yet.")
        return found.assign_attrs(with_warning(found.attrs, job.outdated_warning), partial=1)

    def tally(self, job: Job, batches: Sequence[Batch], wanted: Wanted = everything) -> Tally:
        """The running tally, and then those of the batches' chunks that are not in it yet."""
        folder = self.folder(job.id)
        running = folder.read_merged(job.merged_token, wanted) if job.merged_token else ()
        chunks = (folder.read_tallies(batch, job.merged, wanted) for batch in batches)
        return merge(map(merge, chain([running], *chunks)))

    def _so_far(self, job: Job, plan: Plan, wanted: Wanted) -> xr.Dataset | None:
        if isinstance(plan, CompositePlan):
            pairs = zip(self._jobs.parts(job), plan.parts, strict=True)
            results = [
                self._so_far(part, self._part_plan(part, each), wanted) if part else None
                for part, each in pairs
            ]
            combined = combine(plan, results) if any(r is not None for r in results) else None
            return combined if combined is not None and combined.variables else None
        assert isinstance(plan, EnsemblePlan)
        while True:
            before, batches = self._tasks.finished(job.id)
            if before is not None and before.state == "succeeded":
                return self.published(before).dataset
            if before is None or not before.done:
                return None
            try:
                return assemble(plan, self.tally(before, batches, wanted))
            except DamagedChunkError:
                after, _ = self._tasks.finished(job.id)
                if after and (after.merged_token, after.state) == (
                    before.merged_token,
                    before.state,
                ):
                    raise  # and not just merged and removed while it was being read

    def _is_whole(self, job: Job) -> bool:
        with suppress(DamagedError):
            self._open_store(job.id, job.store_digest or "", None, None, None).check()
            return True
        return False

    def _plan(self, job_id: str) -> Plan:
        spec_json, chunk_size = self._jobs.spec_and_chunk_size(job_id)
        plan = make_plan(json.loads(spec_json))
        return plan.with_chunk_size(chunk_size) if isinstance(plan, EnsemblePlan) else plan

    def _settle(self, plan: EnsemblePlan, findings: str, chunk_size: int) -> EnsemblePlan:
        return plan.settled(findings).with_chunk_size(chunk_size)

    def _part_plan(self, part: Job, expected: Plan) -> Plan:
        """Another version may have chosen the part otherwise. Planning it anew is slower."""
        return expected if part.fingerprint == expected.fingerprint else self.plan(part.id)

    def _open_store(
        self,
        job_id: str,
        digest: str,
        warning: str | None,
        made: str | None,
        _finished_at: float | None,
    ) -> Published:
        return Published(self.folder(job_id).result, digest, warning, made)
