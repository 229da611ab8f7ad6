"""The versions that corrected wrong numbers. `migrate` marks the stored jobs that have them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Correction:
    version: str  # the first that gives the right numbers
    reason: str  # one sentence for the user: what was wrong
    # Gets the completed spec of every stored job as JSON data, whatever its kind, and as the
    # version that stored it wrote it. The parts of a sweep or a check come as jobs of their own.
    affects: Callable[[Mapping[str, Any]], bool]


# Only append: a ledger knows a correction by its version and its place among that version's.
CORRECTIONS: list[Correction] = []
