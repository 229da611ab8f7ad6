"""Starts a job from a finished ensemble of its family, so that only what is new is computed."""

import logging
from collections.abc import Callable

from nanoring_engine.base.arrays import HostArray
from nanoring_engine.base.variables import Keep
from nanoring_engine.ensembles.chunks import Reduced
from nanoring_engine.ensembles.plan import EnsemblePlan
from nanoring_engine.ensembles.result import as_samples
from nanoring_engine.ensembles.tally import Tally
from nanoring_storage.ledger.leases import Lease
from nanoring_storage.ledger.schema import Job
from nanoring_storage.results import Results

log = logging.getLogger("nanoring.worker")


def take_over(
    results: Results,
    lease: Lease,
    plan: EnsemblePlan,
    source: Job,
    check_cancel: Callable[[], None],
) -> int:
    """Copy the source's whole chunks, and its incomplete one as a head. Returns how many are whole.

    Both jobs have one chunk size. Nothing is taken if a fresh run could end otherwise: on another
    kind of device, sooner, or by the error of a mean that the source lacks.
    """
    job, folder = lease.job, results.folder(lease.job.id)
    stored, tallies = results.published(source).dataset, results.folder(source.id).read_final()
    whole = tallies[0] if source.total >= job.chunk_size else Tally()
    rest = tallies[bool(whole.count) :] if source.total <= job.total else ()
    kinds = {name.partition(" ")[0] for tally in tallies for name in tally.devices}
    if plan.may_stop_before(whole) or not (job.device == "any" or kinds == {job.device}):
        return 0
    if not all(map(plan.can_judge, tallies)):
        return 0

    def samples(chunk: int) -> dict[str, HostArray]:
        check_cancel()
        rows = slice(chunk * job.chunk_size, (chunk + 1) * job.chunk_size)
        return {
            name: stored[as_samples(name, variable)[0]].variable[rows].values
            for name, variable in plan.kept(Keep.SAMPLES).items()
        }

    count = whole.count // job.chunk_size
    if count and plan.kept(Keep.SAMPLES):
        folder.write_samples(0, lease.token, map(samples, range(count)))
    if rest:
        folder.write_head(count, Reduced(rest, samples(count)))
    if count:
        folder.write_merged(lease.takeover_token, [whole])
    taken = source.total if rest else whole.count
    log.info("job=%s takes over %d realizations of job=%s", job.id, taken, source.id)
    return count
