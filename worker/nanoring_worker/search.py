"""The task that finds a job's cutoffs, before any of its chunks is handed out.

Each trial's result is kept in the job's folder. So a search that has given way to other work, or
has lost its worker, is run again and passes at once over the trials that it has.
"""

import logging
import time
from collections.abc import Callable, Mapping
from functools import partial

from nanoring_engine.base.arrays import HostArray
from nanoring_engine.devices import Device
from nanoring_engine.ensembles.plan import EnsemblePlan, Trial
from nanoring_engine.ensembles.trials import run_trial
from nanoring_storage.ledger.leases import Lease
from nanoring_storage.storage import Storage
from nanoring_worker.keeper import StateKeeper
from nanoring_worker.reduction import Retrier

log = logging.getLogger("nanoring.worker")

_TURN_SECONDS = 1  # after so long, no further trial starts under the same lease


class _TurnIsOverError(Exception):
    pass


class Search:
    def __init__(
        self,
        storage: Storage,
        lease: Lease,
        device: Device,
        keeper: StateKeeper,
        check_cancel: Callable[[], None],
        with_retries: Retrier,
    ) -> None:
        self._storage, self._tasks, self._lease = storage, storage.tasks, lease
        self._device, self._check_cancel, self._with_retries = device, check_cancel, with_retries
        self._folder = storage.results.folder(lease.job.id)
        self._keeper, self._seconds = keeper, 0.0

    def run(self) -> None:
        plan = self._with_retries(partial(self._storage.results.ensemble_plan, self._lease.job.id))
        findings = self._with_retries(partial(self._findings_of_source, plan))
        is_extension = findings is not None
        try:
            findings = findings or plan.search(self._trial, self._storage.settings)
        except _TurnIsOverError:
            self._with_retries(partial(self._tasks.pause_search, self._lease, self._unreported))
            return
        finish = partial(self._tasks.finish_search, self._lease, self._unreported, findings)
        self._with_retries(partial(finish, plan.settled(findings), is_extension))

    @property
    def _unreported(self) -> float:
        return max(self._seconds - self._keeper.reported_seconds, 0)

    def _findings_of_source(self, plan: EnsemblePlan) -> str | None:
        """A job that extends another has the same pilot, and would find the same."""
        if (source_id := self._lease.job.source_id) is None:
            return None
        source, _ = self._tasks.finished(source_id)
        if source is None or source.correction:
            return None
        findings, _ = self._storage.jobs.findings_and_chunk_size(source_id)
        seconds = plan.settled(findings).cpu_seconds if findings else 0
        return findings if self._storage.settings.allows("cpu_seconds", seconds) else None

    def _trial(self, trial: Trial) -> Mapping[str, HostArray]:
        if (known := self._folder.read_trial(trial.key)) is not None:
            return known
        if self._seconds > _TURN_SECONDS:
            raise _TurnIsOverError
        self._with_retries(partial(self._tasks.set_stage, self._lease, trial.stage))
        started = time.perf_counter()
        self._keeper.begin(trial.key, trial.stage)
        samples = run_trial(trial, self._device, self._check_cancel, self._keeper)
        self._folder.write_trial(trial.key, self._lease.token, samples)
        self._keeper.clean_up()
        self._seconds += (seconds := time.perf_counter() - started)
        log.info("job=%s trial=%s done in %.2f s", self._lease.job.id, trial.key, seconds)
        return samples
