"""What the ledger and the store agree on."""

from typing import NamedTuple

REDUCTION = -1  # the index of the task that merges a job's chunks, and in the end publishes them


class Batch(NamedTuple):
    """Consecutive chunks that one attempt has finished: one task, and one pair of files."""

    chunks: range
    token: str


ADMIN = "admin"
SAVED_STATES = "work/saved"  # in a job's folder: those of its long realizations
TURN_SECONDS = 5  # for which a long realization runs before it may have to give way
