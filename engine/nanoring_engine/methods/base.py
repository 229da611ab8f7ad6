"""What a method provides. A kind asks a method what it can do, and never for its name."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import psutil
import xarray as xr

from nanoring_engine.base.arrays import Complexes, DeviceArray, Floats, Namespace
from nanoring_engine.base.limits import Limits
from nanoring_engine.base.variables import Coordinate, Keep, Variable
from nanoring_engine.devices import Device
from nanoring_engine.methods.light import Molecules
from nanoring_engine.methods.problem import CancelCheck, Problem, Response, Setup, Solution
from nanoring_engine.model.bath import Bath

FLOPS = 3e10  # one core with AVX2 or AVX-512, in double precision
NORM_DRIFT = Variable((), "1", "largest change of the norm", Keep.WORST)


@dataclass(frozen=True)
class Quantity:
    """A variable that only some methods give."""

    variable: Variable
    # From the method, its run and `xp`, for each trajectory. Of the states that a spectrum launches
    # in one realization, the largest value counts.
    compute: Callable[[Any, Any, Namespace], DeviceArray]
    obstacle: Callable[[Any], str | None] = lambda _: None  # why it does not apply, if so


class Method(ABC):
    """A way to propagate the trajectories of one job."""

    name: ClassVar[str]
    dynamics: ClassVar[Mapping[str, Quantity]]
    spectra: ClassVar[Mapping[str, Quantity]]

    def __init__(self, setup: Setup) -> None:
        self.setup = setup

    @property
    def quantities(self) -> Mapping[str, Quantity]:
        return self.spectra if self.setup.is_spectrum else self.dynamics

    @property
    @abstractmethod
    def bath(self) -> Bath:
        """Modes that stand for the phonons, at least well enough to say where a spectrum lies."""

    @property
    @abstractmethod
    def seconds(self) -> float:
        """Of one trajectory on one core. It cuts jobs into chunks, so the spec alone decides it."""

    @property
    def together(self) -> int:
        """So many trajectories cost a CPU no more than one does. A power of two."""
        return 1

    @abstractmethod
    def bytes(self, keep_states: bool) -> int:
        """The working memory of one trajectory, with its run."""

    def realization_seconds(self, launches: int) -> float:
        """Of so many trajectories, with whatever else the `Setup` asks of a realization."""
        return launches * self.seconds

    def realization_bytes(self, launches: int, keep_states: bool) -> int:
        return launches * self.bytes(keep_states)

    @abstractmethod
    def solve(self, problem: Problem, device: Device, check_cancel: CancelCheck) -> Solution: ...

    @abstractmethod
    def respond(self, problem: Problem, device: Device, check_cancel: CancelCheck) -> Response: ...

    @abstractmethod
    def check_fits(self, limits: Limits, keep_states: bool) -> None:
        """Refuse a cutoff that the memory cannot hold."""

    @property
    def sizes(self) -> dict[str, int]:
        """Of the dimensions that its own variables have."""
        return {}

    def coordinates(self) -> dict[str, Coordinate]:
        return {}

    def derive(self, means: xr.Dataset) -> xr.Dataset:
        """Add to a finished result whatever is not a mean."""
        return means

    @abstractmethod
    def warnings(self, result: xr.Dataset) -> list[str]: ...

    def model_warnings(self) -> list[str]:
        """Those that no higher cutoff would end."""
        return []

    def with_offset(self, run: Solution, energy: DeviceArray, offset: float) -> DeviceArray:
        """Put back an energy that the solver has left out."""
        # Without a sink the norm is 1, and its rounding error would be magnified 12,000 times.
        return energy.astype(float) + offset * (1 if self.setup.damping is None else run.norm())

    def exciton_energy(self, run: Solution) -> DeviceArray:
        return self.with_offset(run, run.exciton_energy, self.setup.aggregate.mean_energy)


class ThirdOrder(Method):
    """A method that gives 2D spectra, on the grid `setup.third_order`."""

    has_pairs: ClassVar[bool]  # of excitations, and so excited-state absorption

    @abstractmethod
    def pathways(
        self,
        run: Any,
        molecules: Molecules,
        factors: Complexes,
        device: Device,
        check_cancel: CancelCheck,
    ) -> DeviceArray:
        """R1 to R4, and with pairs R1f and R2f: (B, pathways, T, τ, t).

        `run` is of the launched states, and `factors` (pathways, T, τ, t) are the solvent's.
        """

    @property
    @abstractmethod
    def response_times(self) -> Floats:
        """At which `pathways` needs the launched states, in fs. They include the grid's."""


class Emitting(Method):
    """A method that relaxes to equilibrium, and so gives fluorescence."""

    @abstractmethod
    def emission(
        self, molecules: Molecules, times_fs: Floats, device: Device, check_cancel: CancelCheck
    ) -> DeviceArray:
        """Tr[μ e^{Lt} (ρ μ)] of the stationary state ρ of one excitation, (B, T)."""


def drift(xp: Namespace, values: DeviceArray) -> DeviceArray:
    """Of each trajectory."""
    return xp.abs(values - values[:, :1]).max(axis=1)


def not_conserved(method: Method) -> str | None:
    return None if method.setup.damping is None else "a sink conserves neither norm nor energy"


def memory_for(limits: Limits) -> int:
    """The bytes that one trajectory may take."""
    total = int(psutil.virtual_memory().total)
    return total if limits.allows("memory_bytes", total) else limits.max_memory_bytes
