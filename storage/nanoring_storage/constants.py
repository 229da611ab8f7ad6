"""What the ledger and the store agree on."""

REDUCTION = -1  # the index of the task that merges a job's chunks, and in the end publishes them
