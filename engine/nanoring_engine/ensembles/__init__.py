"""From realizations to a result: plans, chunks, statistics and the Dataset."""
