"""What the kinds that propagate an exciton with its phonons share."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import xarray as xr

from nanoring_engine.base.arrays import Complexes, Floats
from nanoring_engine.base.limits import Limits
from nanoring_engine.base.variables import Coordinate, Variable
from nanoring_engine.ensembles.plan import ReadSamples
from nanoring_engine.kinds.common import DisorderPlan, EnsembleSpec
from nanoring_engine.methods import DEFAULT_SOLVER, AnySolver, method_for, offer
from nanoring_engine.methods.base import Method
from nanoring_engine.methods.problem import Problem, Setup
from nanoring_engine.model.phonons import Dispersive, Phonons
from nanoring_engine.model.time_grid import TimeGrid


class PropagationSpec(EnsembleSpec):
    phonons: Phonons = Dispersive()
    """The molecules' vibrations."""
    time: TimeGrid = TimeGrid()
    solver: AnySolver = DEFAULT_SOLVER
    """The method and its numerical controls."""

    def completed(self) -> Self:
        phonons, solver = self.phonons.completed(self.system.size), self.solver.completed()
        return super().completed().model_copy(update={"phonons": phonons, "solver": solver})


class PropagationPlan(DisorderPlan):
    spec: PropagationSpec
    is_spectrum: ClassVar[bool]
    keep_states = False

    def __init__(self, spec: PropagationSpec, limits: Limits) -> None:
        super().__init__(spec, limits)
        time = spec.time
        limits.check("times", time.count, "time.step_fs", time.step_fs)
        if modes := self.method.sizes.get("phonon"):
            limits.check("modes", modes, "phonons", f"{spec.phonons.per_site} modes for each site")
        self.sizes |= {"time": time.count, **self.method.sizes}

    @property
    def stop_fs(self) -> float:
        """The last time that a trajectory reaches."""
        return self.spec.time.stop_fs

    @property
    def output_count(self) -> int:
        return self.spec.time.count

    @property
    def damping(self) -> Floats | None:
        return None

    @cached_property
    def method(self) -> Method:
        setup = Setup(
            self.aggregate,
            self.spec.phonons,
            self.spec.disorder,
            self.damping,
            self.stop_fs,
            self.output_count,
            self.is_spectrum,
        )
        return method_for(self.spec.solver, setup)

    def choose_with_method(
        self, offered: Mapping[str, Variable], obstacles: Mapping[str, str], order: Sequence[str]
    ) -> None:
        """As `choose`, with the method's variables too. Those not in `order` come last."""
        own, own_obstacles = offer(self.method)
        both = {**offered, **own}
        ordered = {name: both[name] for name in order if name in both} | both
        reasons = {**obstacles, **own_obstacles}
        self.choose(ordered, {name: reasons[name] for name in ordered if name in reasons})

    def problem_of(
        self, realizations: Sequence[int], hamiltonian: Floats, start: Complexes, times_fs: Floats
    ) -> Problem:
        dipoles = self.aggregate.dipoles
        products = np.zeros(hamiltonian.shape[1:]) if dipoles is None else dipoles @ dipoles.T
        damping = self.method.setup.damping
        return Problem(
            hamiltonian, start, times_fs, realizations, products, damping, self.keep_states
        )

    def coordinates(self) -> dict[str, Coordinate]:
        time = Coordinate("time", self.spec.time.values(), "fs", "time")
        return super().coordinates() | {"time": time} | self.method.coordinates()

    def derive(self, means: xr.Dataset, samples: ReadSamples) -> xr.Dataset:
        return self.method.derive(means)

    def warnings(self, result: xr.Dataset) -> list[str]:
        return self.method.warnings(result)
