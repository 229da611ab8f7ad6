"""What the kinds that propagate an exciton with its phonons share."""

import copy
import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np
import xarray as xr

from nanoring_engine.base.arrays import Complexes, Floats, HostArray
from nanoring_engine.base.errors import SpecError, refusal
from nanoring_engine.base.limits import Limits, Unlimited
from nanoring_engine.base.variables import Coordinate, Keep, Variable
from nanoring_engine.ensembles.chunks import one_thread
from nanoring_engine.ensembles.plan import ReadSamples, RunTrial, Trial
from nanoring_engine.kinds.common import DisorderPlan, EnsembleSpec
from nanoring_engine.kinds.convergence import with_truncation_errors
from nanoring_engine.methods import (
    DEFAULT_SOLVER,
    AnySolver,
    method_for,
    offer,
    plain_solver,
    search_for,
    uses_modes,
)
from nanoring_engine.methods.base import Method
from nanoring_engine.methods.converged import Findings, Search
from nanoring_engine.methods.converged.errors import Judge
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
        phonons, solver = self.phonons.completed(self.system), self.solver.completed()
        return super().completed().model_copy(update={"phonons": phonons, "solver": solver})


class PropagationPlan(DisorderPlan):
    spec: PropagationSpec
    is_spectrum: ClassVar[bool]
    # What a search holds to its target: the first, and the others if they are stored.
    judged: Sequence[str]
    keep_states = False
    _findings: Findings | None = None

    def __init__(self, spec: PropagationSpec, limits: Limits) -> None:
        super().__init__(spec, limits)
        time = spec.time
        limits.check("times", time.count, "time.step_fs", time.step_fs)
        per_site = spec.phonons.per_site
        if uses_modes(spec.solver, spec.phonons):
            limits.check(
                "modes", self.sites * per_site, "phonons", f"{per_site} modes for each site"
            )
        if self._search:
            self.needs_search, self.arrays_per_mean = True, 3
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

    @property
    def launches(self) -> int:
        """The trajectories of one realization."""
        return 1

    @cached_property
    def setup(self) -> Setup:
        return Setup(
            self.aggregate,
            self.spec.phonons,
            self.sampler,
            self.damping,
            self.stop_fs,
            self.output_count,
            self.is_spectrum,
        )

    @cached_property
    def _search(self) -> Search | None:
        return search_for(self.spec.solver, self.setup, self.realizations, self.launches)

    @cached_property
    def method(self) -> Method:
        """Before a search, that of its first trial."""
        if self._findings:
            return method_for(plain_solver(self._findings.solver), self.setup)
        return (
            next(self._search.ladder())
            if self._search
            else method_for(self.spec.solver, self.setup)
        )

    @property
    def together(self) -> int:
        return self.method.together

    def check_fits(self, limits: Limits) -> None:
        try:
            self.method.check_fits(limits, self.keep_states)
        except SpecError as error:
            if not self._search:
                raise
            (mistake,) = error.mistakes
            fault = f"at its lowest cutoff, {mistake.message.replace(' then', '')}"
            raise refusal("solver.method", self.spec.solver.method, fault, mistake.remedy) from None

    @cached_property
    def _seconds_range(self) -> tuple[float, float] | None:
        return self._search.seconds_range() if self._search and self.needs_search else None

    def assume_seconds_range(self, least: float, most: float) -> None:
        """In place of its search's own estimate."""
        vars(self)["_seconds_range"] = least, most

    @property
    def cpu_seconds_range(self) -> tuple[float, float]:
        return self._seconds_range or super().cpu_seconds_range

    @property
    def cpu_seconds(self) -> float:
        """Before a search, between the least and the most on a logarithmic scale."""
        return (
            math.sqrt(math.prod(self._seconds_range))
            if self._seconds_range
            else super().cpu_seconds
        )

    @cached_property
    def family(self) -> str | None:
        """An ensemble that is smaller than a whole pilot may find other cutoffs than a larger."""
        return None if self._search and not self._search.is_sample else super().family

    def search(self, run_trial: RunTrial, limits: Limits) -> str:
        search, stored = self._search, self.kept(Keep.MEAN)
        assert search is not None
        judged = [self.judged[0], *(name for name in self.judged[1:] if name in stored)]
        variables = {name: self._offered[name] for name in (*judged, *stored)}

        def pilot(solver: dict[str, Any]) -> PropagationPlan:
            ensemble = {"realizations": search.pilot, "target_sem": {}}
            output = {"variables": [], "samples": list(variables)}
            changes = {
                "solver": plain_solver(solver),
                "ensemble": self.spec.ensemble.model_copy(update=ensemble),
                "output": self.spec.output.model_copy(update=output),
            }
            return type(self)(self.spec.model_copy(update=changes), Unlimited())

        def trial(solver: dict[str, Any], stage: str) -> Mapping[str, HostArray]:
            key = hashlib.sha256(json.dumps([solver, list(variables)]).encode()).hexdigest()[:12]
            return run_trial(Trial(key, stage, partial(pilot, solver)))

        judge = Judge(variables, judged, self.is_spectrum, search.is_sample, self.setup.half_width)
        with one_thread():
            return search.run(trial, judge, limits, self.keep_states).to_json()

    def settled(self, findings: str) -> Self:
        plan = copy.copy(self)
        for name in ("method", "chunk_size", "_seconds_range"):
            vars(plan).pop(name, None)
        plan._findings, plan.needs_search = Findings.from_json(findings), False
        return plan

    def choose_with_method(
        self, offered: Mapping[str, Variable], obstacles: Mapping[str, str], order: Sequence[str]
    ) -> None:
        """As `choose`, with the method's variables too. Those not in `order` come last."""
        own, own_obstacles = offer(self.method)
        both = {**offered, **own}
        ordered = {name: both[name] for name in order if name in both} | both
        reasons = {**obstacles, **own_obstacles}
        self._offered = ordered
        self.choose(ordered, {name: reasons[name] for name in ordered if name in reasons})

    def problem_of(
        self, realizations: Sequence[int], hamiltonian: Floats, start: Complexes, times_fs: Floats
    ) -> Problem:
        """Dipoles that disorder turns are not in it."""
        dipoles = self.aggregate.dipoles
        products = np.zeros(hamiltonian.shape[1:]) if dipoles is None else dipoles @ dipoles.T
        damping = self.setup.damping
        return Problem(
            hamiltonian, start, times_fs, realizations, products, damping, self.keep_states
        )

    def coordinates(self) -> dict[str, Coordinate]:
        time = Coordinate("time", self.spec.time.values(), "fs", "time")
        return super().coordinates() | {"time": time} | self.method.coordinates()

    def derive(self, means: xr.Dataset, samples: ReadSamples) -> xr.Dataset:
        result = self.method.derive(means)
        return with_truncation_errors(result, self._findings) if self._findings else result

    def warnings(self, result: xr.Dataset) -> list[str]:
        """A search has measured what the method could only suspect."""
        own = self._findings.warnings if self._findings else self.method.warnings(result)
        return [*own, *self.method.model_warnings(), *super().warnings(result)]
