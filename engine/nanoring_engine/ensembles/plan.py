"""What a job kind provides. Storage, workers and the API know a job through this alone."""

import copy
import hashlib
import json
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeAlias

import xarray as xr

from nanoring_engine.base.arrays import DeviceArray, HostArray
from nanoring_engine.base.limits import Limits
from nanoring_engine.base.validation import Model
from nanoring_engine.base.variables import Coordinate, Keep, Variable
from nanoring_engine.devices import Device
from nanoring_engine.ensembles.tally import Tally
from nanoring_engine.methods.problem import CancelCheck

# Gives a variable's samples, a chunk at a time and in order.
ReadSamples: TypeAlias = Callable[[str], Iterator[HostArray]]

_CHUNK_SECONDS = 1.0
_CHUNK_SAMPLE_BYTES = 64 << 20
_LARGEST_CHUNK = 4096
_STORE_LESS = "Name fewer output.samples or output.variables, or store fewer times"


@dataclass(frozen=True)
class Trial:
    """One step of a search for cutoffs: a pilot of the first realizations, with their samples."""

    key: str  # tells it from the other trials of its job
    stage: str  # a line for the user
    plan: Callable[[], "EnsemblePlan"]


RunTrial: TypeAlias = Callable[[Trial], Mapping[str, HostArray]]


@dataclass(frozen=True)
class Footprint:
    """What an ensemble stores, in bytes."""

    means: int
    samples: int  # of one realization
    arrays_per_mean: int
    is_clean: bool

    def stored(self, realizations: int, chunk_size: int) -> int:
        """With the tallies that a larger ensemble goes on from: one of the whole chunks, and the
        pieces of an incomplete one."""
        whole, rest = divmod(realizations, chunk_size)
        tallies = 0 if self.is_clean else bool(whole) + rest.bit_count()
        return (self.arrays_per_mean + 2 * tallies) * self.means + realizations * self.samples


class Plan(ABC):
    """A spec that has been checked, ready to compute: an `EnsemblePlan` or a `CompositePlan`.

    A constructor checks each size against the limits before it allocates anything of that size.
    """

    spec: Model  # with every default filled in
    realizations: int
    pictured: Sequence[str]  # the variables of its overview

    @property
    @abstractmethod
    def chunks(self) -> int: ...

    @property
    @abstractmethod
    def cpu_seconds(self) -> float:
        """On one core, estimated from the spec alone."""

    @property
    @abstractmethod
    def bytes_each(self) -> int:
        """The memory that one realization takes while it is computed."""

    @property
    @abstractmethod
    def stored_bytes(self) -> int: ...

    @property
    def cpu_seconds_range(self) -> tuple[float, float]:
        """The least and the most, where a search for cutoffs has yet to decide."""
        return self.cpu_seconds, self.cpu_seconds

    @property
    def kind(self) -> str:
        return str(dict(self.spec)["kind"])

    @cached_property
    def spec_json(self) -> str:
        return json.dumps(self.spec.model_dump(), separators=(",", ":"), allow_nan=False)

    @cached_property
    def fingerprint(self) -> str:
        """Equal for specs that differ only in spelling: order, defaults, 1 for 1.0.

        Stored jobs are found by it, so no later version may change that of an existing spec.
        """
        return hashlib.sha256(self.spec_json.encode()).hexdigest()

    def memory_cause(self) -> tuple[str, object, str]:
        """The field that most of `bytes_each` is owed to, its value, and the remedy."""
        return "output", None, _STORE_LESS

    def check_cost(self, limits: Limits) -> None:
        limits.check("stored_bytes", self.stored_bytes, "output", None, _STORE_LESS)
        what = "bytes of memory for one realization"
        if not limits.allows("memory_bytes", self.bytes_each):
            limits.check("memory_bytes", self.bytes_each, *self.memory_cause(), what)
        less = "Ask for fewer realizations, a shorter time.stop_fs or a looser solver.tolerance"
        field, count = "ensemble.realizations", self.realizations
        limits.check("cpu_seconds", self.cpu_seconds_range[0], field, count, less, "CPU seconds")

    def estimate(self) -> dict[str, Any]:
        return {
            "realizations": self.realizations,
            "chunks": self.chunks,
            "cpu_seconds": float(f"{self.cpu_seconds:.3g}"),
            "cpu_seconds_range": [float(f"{each:.3g}") for each in self.cpu_seconds_range],
            "stored_bytes": self.stored_bytes,
            "memory_bytes": self.bytes_each,
        }


class EnsemblePlan(Plan):
    """Realizations that are computed one by one, and averaged."""

    is_clean: bool  # all realizations are the same
    sizes: dict[str, int]  # of each dimension
    variables: Mapping[str, Variable]
    omitted: Mapping[str, str]  # why a summary or a check does not apply to this spec
    target_sem: Mapping[str, float]
    needs_search = False  # for its cutoffs. Until it is `settled`, it can only be estimated.
    arrays_per_mean = 2  # the mean, and its errors

    @abstractmethod
    def coordinates(self) -> dict[str, Coordinate]: ...

    @property
    @abstractmethod
    def seconds_each(self) -> float:
        """The time of one realization on one core, estimated from the spec alone."""

    @abstractmethod
    def compute(
        self, blocks: Sequence[range], device: Device, check_cancel: CancelCheck
    ) -> Iterator[Mapping[str, DeviceArray]]:
        """For each block of realizations, every variable with a leading axis over the block.

        The blocks are consecutive. On a CPU a realization's bits must not depend on which others
        come with it. A GPU is given its whole batch as one block, which may have any length.
        """

    @property
    def together(self) -> int:
        """So many realizations cost a CPU no more than one does. A power of two."""
        return 1

    def search(self, run_trial: RunTrial, limits: Limits) -> str:
        """Find the cutoffs. Returns the findings as JSON."""
        raise NotImplementedError

    def settled(self, findings: str) -> Self:
        """The same plan, at the cutoffs that its search has found."""
        raise NotImplementedError

    def derive(self, means: xr.Dataset, samples: ReadSamples) -> xr.Dataset:
        """Add to a finished result whatever is not a mean."""
        return means

    def warnings(self, result: xr.Dataset) -> list[str]:
        return []

    @cached_property
    def family(self) -> str | None:
        """Equal for specs that differ only in where they stop, and so share their realizations.
        None for a clean one, which has nothing to gain from that.

        Ledgers hold it, so a change of this formula needs a migration.
        """
        if self.is_clean:
            return None
        data = json.loads(self.spec_json)
        del data["ensemble"]["realizations"], data["ensemble"]["target_sem"]
        return hashlib.sha256(json.dumps(data).encode()).hexdigest()

    def is_enough(self, tally: Tally) -> bool:
        """Whether the target is met. It is asked after each chunk, in their order."""
        return bool(self.target_sem) and self._meets_target(tally.judged_errors())

    def may_stop_before(self, tally: Tally) -> bool:
        """Whether the target may be met at an earlier chunk than the tally's last."""
        return bool(self.target_sem) and self._meets_target(tally.earlier_errors)

    def can_judge(self, tally: Tally) -> bool:
        """Whether it has each mean that the target names. An earlier version's may lack one."""
        return self.target_sem.keys() <= tally.mean.keys()

    def _meets_target(self, errors: Mapping[str, float]) -> bool:
        return all(errors.get(name, math.inf) <= most for name, most in self.target_sem.items())

    def shape(self, variable: Variable) -> tuple[int, ...]:
        return tuple(self.sizes[dim] for dim in variable.dims)

    def kept(self, keep: Keep) -> dict[str, Variable]:
        return {name: each for name, each in self.variables.items() if keep in each.keep}

    def kept_bytes(self, keep: Keep) -> int:
        """Of one realization."""
        return sum(math.prod(self.shape(v)) * v.dtype.itemsize for v in self.kept(keep).values())

    @cached_property
    def footprint(self) -> Footprint:
        means, samples = self.kept_bytes(Keep.MEAN), self.kept_bytes(Keep.SAMPLES)
        return Footprint(means, samples, self.arrays_per_mean, self.is_clean)

    def bytes_for(self, realizations: int) -> int:
        return self.footprint.stored(realizations, self.chunk_size)

    @property
    def stored_bytes(self) -> int:
        return self.bytes_for(self.realizations)

    @cached_property
    def chunk_size(self) -> int:
        """Realizations in a chunk. It depends on neither the workers nor the ensemble's size, but
        on this version's cost model: a stored job has its own, see `with_chunk_size`."""
        by_memory = _CHUNK_SAMPLE_BYTES / max(self.footprint.samples, 1)
        by_time = (
            math.inf if self.is_clean else max(_CHUNK_SECONDS / self.seconds_each, self.together)
        )
        return power_of_two(min(by_time, by_memory, _LARGEST_CHUNK))

    def with_chunk_size(self, size: int) -> Self:
        """The same plan, cut as a stored job was. The size is a power of two."""
        plan = copy.copy(self)
        plan.chunk_size = size
        return plan

    @property
    def chunks(self) -> int:
        return -(-self.realizations // self.chunk_size)

    @property
    def cpu_seconds(self) -> float:
        return self.seconds_each * (self.chunks if self.is_clean else self.realizations)


class CompositePlan(Plan):
    """Several ensembles, each computed or reused as a job of its own, and then put together."""

    parts: Sequence[EnsemblePlan]
    own_bytes: int  # of its result, beside those of the parts

    @abstractmethod
    def combine(self, results: Sequence[xr.Dataset | None]) -> xr.Dataset:
        """It may be lazy. Of a part that is not finished it gets the means so far, or None.

        A stored job keeps the parts that it was stored with. So a result may have another size
        than its entry in `parts`, and may lack a summary that a later version added.
        """

    @abstractmethod
    def label(self, position: int) -> str:
        """What a user would call a part."""

    @property
    def chunks(self) -> int:
        return sum(part.chunks for part in self.parts)

    @property
    def cpu_seconds(self) -> float:
        return sum(part.cpu_seconds for part in self.parts)

    @property
    def cpu_seconds_range(self) -> tuple[float, float]:
        least, most = zip(*(part.cpu_seconds_range for part in self.parts), strict=True)
        return sum(least), sum(most)

    @property
    def bytes_each(self) -> int:
        return max(part.bytes_each for part in self.parts)

    def memory_cause(self) -> tuple[str, object, str]:
        field, value, remedy = max(self.parts, key=lambda part: part.bytes_each).memory_cause()
        return f"base.{field}", value, remedy

    @property
    def stored_bytes(self) -> int:
        return self.own_bytes + sum(part.stored_bytes for part in self.parts)


def power_of_two(limit: float) -> int:
    """The largest one up to the limit, and at least 1."""
    return 1 << (max(int(limit), 1).bit_length() - 1)


def cut(whole: range, size: int) -> list[range]:
    return [whole[start : start + size] for start in range(0, len(whole), size)]
