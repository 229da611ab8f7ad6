"""How many chunks of a job a worker leases at once, from the rates that workers have measured."""

import math
from dataclasses import dataclass

from nanoring_storage.ledger.schema import Job

# Each so many other workers on a job make a lease this much longer. The ledger then sees about 16
# of the job's leases a second, and a worker comes free for another job as often.
_CROWD, _SECONDS_PER_CROWD = 8, 0.5
_LONGEST_SECONDS = 10  # a kill loses the whole lease
_MARGIN = 1.5  # so that the noise of a measurement sends no worker away


@dataclass(frozen=True)
class Offer:
    """What a worker can do for one job."""

    rate: float | None = None  # chunks a second; None until it has computed one
    batch: int = 1  # the chunks that its device wants at once
    most: int = 1  # those whose results it can hold in memory


@dataclass(frozen=True)
class Crowd:
    """The other workers' leases on a job."""

    leases: int = 0
    chunks: int = 0  # that they hold
    rate: float = 0  # of those that have measured theirs, together


def lease_size(job: Job, offer: Offer, crowd: Crowd) -> int:
    """0 if the others would finish all of the job before this worker had finished one chunk."""
    if offer.rate is None:
        return 1
    unfinished = -(-(job.total - job.done) // job.chunk_size)
    if crowd.rate > _MARGIN * unfinished * offer.rate:
        return 0
    share = (unfinished - crowd.chunks) * offer.rate / (offer.rate + crowd.rate)
    size = min(offer.batch, math.ceil(share))
    if crowd.leases >= _CROWD:
        seconds = min(crowd.leases // _CROWD * _SECONDS_PER_CROWD, _LONGEST_SECONDS)
        # Leases grow from the job's start, so that they do not all end at once and a target
        # wastes little. They shrink towards its end, so that the workers finish together.
        size = max(size, int(min(seconds * offer.rate, job.next_chunk / crowd.leases, share / 2)))
    return max(1, min(size, offer.most))
