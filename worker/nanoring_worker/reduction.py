"""The task that merges a job's chunks in their order, and in the end publishes its store."""

import json
import logging
import shutil
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from typing import Protocol, TypeVar

import xarray as xr

from nanoring_engine.base.arrays import HostArray
from nanoring_engine.base.variables import Keep
from nanoring_engine.ensembles.plan import CompositePlan, EnsemblePlan
from nanoring_engine.ensembles.provenance import provenance
from nanoring_engine.ensembles.result import as_samples, combine, finish, summarise
from nanoring_engine.ensembles.tally import Tally, merge
from nanoring_storage.constants import REDUCTION, Batch
from nanoring_storage.errors import ConflictError, DamagedError
from nanoring_storage.ledger.leases import Lease
from nanoring_storage.ledger.schema import Job
from nanoring_storage.ledger.tasks import LeaseLostError, Outcome
from nanoring_storage.storage import Storage
from nanoring_storage.store.zarr_writer import StoreWriter
from nanoring_worker.extension import take_over

log = logging.getLogger("nanoring.worker")
T = TypeVar("T")


class Retrier(Protocol):
    def __call__(self, action: Callable[[], T], /) -> T:
        """Runs an action on the ledger, waiting for it if it is away."""


class Reduction:
    def __init__(
        self,
        storage: Storage,
        lease: Lease,
        check_cancel: Callable[[], None],
        with_retries: Retrier,
    ) -> None:
        self._jobs, self._tasks, self._results = storage.jobs, storage.tasks, storage.results
        self._lease, self._check_cancel, self._with_retries = lease, check_cancel, with_retries
        self._holds, self._folder = storage.holds, storage.results.folder(lease.job.id)

    def run(self) -> None:
        job = self._lease.job
        plan = self._with_retries(partial(self._results.plan, job.id))
        if isinstance(plan, CompositePlan):
            parts = self._with_retries(partial(self._jobs.parts, job))
            result = combine(
                plan, [self._results.published(p).dataset if p else None for p in parts]
            )
            self._publish(result, self._draft(result), job.stored_bytes)
            return
        assert isinstance(plan, EnsemblePlan)
        if job.source_id:
            taken = self._take_over(plan, job.source_id)
            self._with_retries(partial(self._tasks.finish_takeover, self._lease, taken))
        current, batches = self._with_retries(partial(self._tasks.finished, job.id))
        if current is None:
            raise LeaseLostError
        self._merge(plan, current, batches)

    def _take_over(self, plan: EnsemblePlan, source_id: str) -> int:
        """Returns how many whole chunks were taken over."""
        source, _ = self._with_retries(partial(self._tasks.finished, source_id))
        if source is None or source.correction:
            return 0
        try:
            return take_over(self._results, self._lease, plan, source, self._check_cancel)
        except (ConflictError, DamagedError):
            log.warning(
                "job=%s cannot read job=%s, and starts afresh", self._lease.job.id, source_id
            )
            return 0

    def _merge(self, plan: EnsemblePlan, job: Job, batches: Sequence[Batch]) -> None:
        whole = tally = self._results.tally(job, [])
        rest: Sequence[Tally] = ()  # the pieces of an incomplete last chunk
        following = _in_a_row(batches, job.merged)
        chunks = chain.from_iterable(self._folder.read_tallies(b, job.merged) for b in following)
        while not plan.is_enough(tally) and (pieces := next(chunks, None)):
            self._check_cancel()
            tally = tally.then_chunk(merge(pieces))
            whole, rest = (whole, pieces) if tally.count % job.chunk_size else (tally, ())
        kept = [whole] if whole.count else []
        if tally.count == job.total or plan.is_enough(tally):
            _, every = self._with_retries(partial(self._tasks.finished, job.id, merged_too=True))
            every, count = _in_a_row(every, 0), -(-tally.count // job.chunk_size)
            if every and every[-1].chunks.stop >= count:  # or damaged samples are being replaced
                if job.family:
                    self._folder.write_merged(self._lease.token, [*kept, *rest])
                self._finish(plan, tally, every, count)
                return
        if kept:
            self._folder.write_merged(self._lease.token, kept)
        merged = whole.count // job.chunk_size
        self._with_retries(partial(self._tasks.finish_merge, self._lease, merged))
        if self._is_backed_up():
            return
        self._folder.remove_tally(REDUCTION, job.merged_token or "")
        for batch in following:
            if batch.chunks.stop <= merged:
                self._folder.remove_tally(batch.chunks.start, batch.token)

    def _finish(
        self, plan: EnsemblePlan, tally: Tally, batches: Sequence[Batch], chunks: int
    ) -> None:
        """A target may have been met before the batches' end, after so many chunks."""

        def samples(name: str) -> Iterator[HostArray]:
            stored = chain.from_iterable(self._folder.read_samples(b, name) for b in batches)
            for values in islice(stored, chunks):
                self._check_cancel()
                yield values

        result = finish(plan, tally, samples)
        writer = self._draft(result, plan.bytes_for(tally.count))
        for name, variable in plan.kept(Keep.SAMPLES).items():
            stored_name, dims, attributes = as_samples(name, variable)
            shape = (tally.count, *plan.shape(variable))
            writer.add(stored_name, dims, shape, variable.dtype, attributes).write_rows(
                samples(name)
            )
        self._publish(result, writer, plan.bytes_for(tally.count))

    def _draft(self, result: xr.Dataset, size: int | None = None) -> StoreWriter:
        draft = self._folder.new_draft(self._lease.token, result.nbytes if size is None else size)
        return StoreWriter(draft, result, self._check_cancel)

    def _publish(self, result: xr.Dataset, writer: StoreWriter, size: int) -> None:
        warnings, count = json.loads(result.attrs["warnings"]), result.attrs["realizations"]
        files = self._with_retries(partial(self._jobs.input_files, self._lease.job.id))
        writer.add_provenance(made := provenance(json.loads(files or "[]")))
        digest = writer.finish()
        outcome = Outcome(summarise(result), warnings, digest, count, size, json.dumps(made))
        put_in_place = partial(self._folder.put_in_place, self._lease.token)
        self._with_retries(partial(self._tasks.publish, self._lease, outcome, put_in_place))
        if not self._is_backed_up():
            shutil.rmtree(self._folder.work, ignore_errors=True)

    def _is_backed_up(self) -> bool:
        """At this moment. The files that stay for it are deleted after the job's end."""
        return self._with_retries(partial(self._holds.is_held, "work"))


def _in_a_row(batches: Sequence[Batch], start: int) -> list[Batch]:
    """Those that hold the chunks from `start` up to the first that is not finished."""
    found = []
    for batch in batches:
        if start in batch.chunks:
            found.append(batch)
            start = batch.chunks.stop
    return found
