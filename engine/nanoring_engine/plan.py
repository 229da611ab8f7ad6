"""What a job kind provides. Storage, workers and the API know a job through this alone."""

import hashlib
import json
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from nanoring_engine.arrays import DeviceArray
from nanoring_engine.devices import Device
from nanoring_engine.solvers.problem import Pulse
from nanoring_engine.validation import Model
from nanoring_engine.variables import Coordinate, Keep, Variable

_CHUNK_SECONDS = 1.0
_CHUNK_SAMPLE_BYTES = 64 << 20
_LARGEST_CHUNK = 4096


@dataclass(frozen=True)
class Extent:
    """The sizes that a service limits, each with the field that sets it and that field's value."""

    name: str
    size: int
    field: str
    value: object


class Plan(ABC):
    """A spec that has been checked, ready to compute.

    Making one allocates nothing of the system's size, and nor do `extents`, so that an absurd spec
    can be refused at once.
    """

    spec: Model  # with every default filled in
    realizations: int
    is_clean: bool  # all realizations are the same
    sizes: Mapping[str, int]  # of each dimension
    variables: Mapping[str, Variable]
    omitted: Mapping[str, str]  # why a summary or a check does not apply to this spec

    @abstractmethod
    def extents(self) -> list[Extent]: ...

    @abstractmethod
    def coordinates(self) -> dict[str, Coordinate]: ...

    @property
    @abstractmethod
    def seconds_each(self) -> float:
        """The time of one realization on one core, estimated from the spec alone."""

    @property
    @abstractmethod
    def bytes_each(self) -> int:
        """The memory that one realization takes while it is computed."""

    @abstractmethod
    def compute(
        self, blocks: Sequence[range], device: Device, pulse: Pulse
    ) -> Iterator[Mapping[str, DeviceArray]]:
        """For each block of realizations, every variable with a leading axis over the block.

        The blocks are consecutive. One's values must not depend on which others come with it.
        """

    @property
    def kind(self) -> str:
        return str(dict(self.spec)["kind"])

    @cached_property
    def spec_json(self) -> str:
        return json.dumps(self.spec.model_dump(), separators=(",", ":"), allow_nan=False)

    @cached_property
    def fingerprint(self) -> str:
        """Equal for specs that differ only in spelling: order, defaults, 1 for 1.0."""
        return hashlib.sha256(self.spec_json.encode()).hexdigest()

    def shape(self, variable: Variable) -> tuple[int, ...]:
        return tuple(self.sizes[dim] for dim in variable.dims)

    def kept(self, keep: Keep) -> dict[str, Variable]:
        return {name: each for name, each in self.variables.items() if keep in each.keep}

    def kept_bytes(self, keep: Keep) -> int:
        """Of one realization."""
        return sum(math.prod(self.shape(v)) * v.dtype.itemsize for v in self.kept(keep).values())

    @property
    def stored_bytes(self) -> int:
        return 2 * self.kept_bytes(Keep.MEAN) + self.realizations * self.kept_bytes(Keep.SAMPLES)

    @cached_property
    def chunk_size(self) -> int:
        """Realizations in a chunk. It depends on neither the workers nor the ensemble's size."""
        by_memory = _CHUNK_SAMPLE_BYTES / max(self.kept_bytes(Keep.SAMPLES), 1)
        return power_of_two(min(_CHUNK_SECONDS / self.seconds_each, by_memory, _LARGEST_CHUNK))

    def estimate(self) -> dict[str, Any]:
        return {
            "realizations": self.realizations,
            "chunks": -(-self.realizations // self.chunk_size),
            "cpu_seconds": float(f"{self.realizations * self.seconds_each:.3g}"),
            "stored_bytes": self.stored_bytes,
            "memory_bytes": self.bytes_each,
        }


def power_of_two(limit: float) -> int:
    """The largest one up to the limit, and at least 1."""
    return 1 << (max(int(limit), 1).bit_length() - 1)


def cut(whole: range, size: int) -> list[range]:
    return [whole[start : start + size] for start in range(0, len(whole), size)]
