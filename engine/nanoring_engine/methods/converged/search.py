"""The search for cutoffs: trials of a pilot of the first realizations, until the error is small.

It is a function of the spec and of the trials' results alone. So a worker that has kept those
results goes on with a search by running it again.
"""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from nanoring_engine.base.errors import SolverError
from nanoring_engine.base.limits import Limits, rounded
from nanoring_engine.methods.base import memory_for
from nanoring_engine.methods.converged.errors import Errors, Judge, Samples, added
from nanoring_engine.methods.converged.ladders import Ladders, left_out_occupation
from nanoring_engine.methods.converged.spec import ConvergedSolver
from nanoring_engine.methods.fock import Fock
from nanoring_engine.methods.heom import Heom
from nanoring_engine.methods.problem import Setup
from nanoring_engine.model.phonons import SpectralDensity

Plain: TypeAlias = Fock | Heom
# From a plain `solver` and a line for the user, to the pilot's samples: none if it is unstable.
Trial: TypeAlias = Callable[[dict[str, Any], str], Samples]

_FOCK_PILOT, _HEOM_PILOT = 4, 8  # HEOM's realizations share SIMD lanes
_FEWEST_TRIALS = 4  # give three differences
_DEPTH_SHARE, _BATH_SHARE = 0.75, 0.5  # of the target: the most that either may take
# The bath's terms are compared at the first depth that is this near to the best, in targets.
_PROBE_DISTANCE = 3
_SHALLOWEST_PROBE = 4  # below it, terms that count two or three times are hardly there
# So many unstable depths in a row call for more terms: before any stable one, and after.
_UNSTABLE_FIRST, _UNSTABLE_LATER = 10, 2


@dataclass(frozen=True)
class Findings:
    solver: dict[str, Any]  # a plain one
    figure: float  # that was held against the target
    errors: dict[str, list[float]]  # see errors.py
    warnings: list[str]

    def to_json(self) -> str:
        return json.dumps(vars(self), allow_nan=False)

    @classmethod
    def from_json(cls, text: str) -> "Findings":
        return cls(**json.loads(text))


@dataclass(frozen=True)
class _Result:
    method: Plain
    samples: Samples
    errors: Errors
    is_proved: bool


class _OutOfReachError(Exception):
    """Why a trial cannot be run."""


class Search:
    def __init__(
        self, solver: ConvergedSolver, setup: Setup, realizations: int, launches: int
    ) -> None:
        """`launches` is the number of trajectories in a realization."""
        self.solver, self._setup, self._launches = solver, setup, launches
        self._ladders = Ladders(setup, solver.target_error)
        self._is_continuous = isinstance(setup.phonons, SpectralDensity)
        most = _HEOM_PILOT if self._is_continuous else _FOCK_PILOT
        self._distinct = 1 if setup.disorder.is_clean else realizations
        self.pilot, self.is_sample = min(self._distinct, most), self._distinct >= most

    def ladder(self) -> Iterator[Plain]:
        if self._is_continuous:
            return self._ladders.depths(self._ladders.first_bath())
        return self._ladders.phonons()

    def seconds_range(self) -> tuple[float, float]:
        """Of the search and the ensemble: if it ends at once, and if it uses up its budget."""
        costs: list[float] = []
        for method in self.ladder():
            each = method.realization_seconds(self._launches)
            if costs and self.pilot * (sum(costs) + each) > self.solver.budget_cpu_seconds:
                break
            costs.append(each)
        least = costs[:_FEWEST_TRIALS]
        most = max(self.solver.budget_cpu_seconds, self.pilot * sum(costs))
        return self.pilot * sum(least) + self._distinct * least[-1], most + self._distinct * costs[
            -1
        ]

    def run(self, trial: Trial, judge: Judge, limits: Limits, keep_states: bool) -> Findings:
        def obstacle(method: Plain, spent: float) -> str | None:
            size = method.realization_bytes(self._launches, keep_states)
            each = method.realization_seconds(self._launches)
            if spent + self.pilot * each > self.solver.budget_cpu_seconds:
                total = spent + self.pilot * each
                return f"would bring its cost to {total:.2g} s. Raise solver.budget_cpu_seconds"
            if size > (room := memory_for(limits)):
                return f"needs {rounded(size)} bytes of the {rounded(room)} there are. Find more"
            if not limits.allows("cpu_seconds", self._distinct * each):
                return "is beyond the limit NANORING_MAX_CPU_SECONDS. Ask for fewer realizations"
            return None

        climb = _Climb(self, self._ladders, trial, judge, obstacle, self._launches)
        ending = "there is no higher cutoff. Use double precision with a plain method"
        try:
            climb.over_baths() if self._is_continuous else climb.over_phonons()
        except _OutOfReachError as error:
            ending = str(error)
        return climb.findings(ending)


class _Climb:
    """One run of a search."""

    def __init__(
        self,
        search: Search,
        ladders: Ladders,
        trial: Trial,
        judge: Judge,
        obstacle: Callable[[Plain, float], str | None],
        launches: int,
    ) -> None:
        self._ladders, self._trial, self._judge, self._obstacle = ladders, trial, judge, obstacle
        self._target, self._pilot = search.solver.target_error, search.pilot
        self._launches = launches
        self._known: dict[str, Samples] = {}
        self._spent, self._is_measured = 0.0, False
        self._best: _Result | None = None

    def over_phonons(self) -> None:
        for result in self._results(self._ladders.phonons()):
            assert isinstance(result.method, Fock)
            if self._offer(result, self._share(result, left_out_occupation(result.method))):
                return

    def over_baths(self) -> None:
        terms: int | None = self._ladders.first_bath()
        while terms is not None:
            bath, seen = None, []
            for result in self._results(self._ladders.depths(terms)):
                seen.append(result)
                if bath is None:
                    if not self._is_within(result, result.errors, _DEPTH_SHARE):
                        self._offer(result, self._share(result, self._ladders.bath_error(terms)))
                        continue
                    bath = self._bath_errors(seen, terms)
                    if not self._is_measured:
                        self._best = None  # its bath's error was only guessed
                    self._is_measured = True
                if self._offer(result, bath):
                    return
                if not self._is_within(result, bath, _BATH_SHARE):
                    break
            terms = self._ladders.finer_bath(terms)

    def _bath_errors(self, seen: list[_Result], terms: int) -> Errors:
        """From two finer expansions, at a depth that shows the same dynamics for less."""
        last, judge = seen[-1], self._judge
        allowed = max(_PROBE_DISTANCE * self._target, 0.03)
        near = (
            each
            for each in seen[_SHALLOWEST_PROBE - 1 :]
            if judge.figure(judge.difference(each.samples, last.samples), last.samples) <= allowed
        )
        probe = next(near, last)
        assert isinstance(probe.method, Heom)
        before = probe.samples
        differences: list[Errors] = []
        with suppress(_OutOfReachError):
            while len(differences) < 2 and (finer := self._ladders.finer_bath(terms)) is not None:
                if not (
                    samples := self._samples(self._ladders.heom(probe.method.solver.depth, finer))
                ):
                    break
                differences.append(judge.difference(samples, before))
                before, terms = samples, finer
        # What the finest expansion still lacks: its last difference again, or its own error.
        own = self._share(
            last, self._ladders.bath_error(terms) * (0.1 if len(differences) == 2 else 1)
        )
        if not differences:
            return own
        rest = {name: np.maximum(own[name], each) for name, each in differences[-1].items()}
        return {name: 1.25 * each for name, each in added(*differences, rest).items()}

    def _results(self, ladder: Iterable[Plain]) -> Iterator[_Result]:
        before, unstable, allowed = None, 0, _UNSTABLE_FIRST
        differences: list[Errors] = []
        for method in ladder:
            if not (samples := self._samples(method)):
                before, differences, unstable = None, [], unstable + 1
                if unstable >= allowed:
                    return
                continue
            if before is not None:
                differences.append(self._judge.difference(samples, before))
            before, unstable = samples, 0
            allowed = _UNSTABLE_LATER if len(differences) > 1 else allowed
            sign, noise = method.truncation_sign(samples), self._ladders.noise
            yield _Result(
                method, samples, *self._judge.extrapolate(differences, samples, sign, noise)
            )

    def _samples(self, method: Plain) -> Samples:
        """The first trial is run whatever it costs, so that there is a result."""
        if (name := method.description) not in self._known:
            if self._known and (why := self._obstacle(method, self._spent)):
                raise _OutOfReachError(f"{name} {why}")
            stage = f"Finding the cutoffs: trial {len(self._known) + 1}, {name}"
            if (best := self._best) and best.is_proved:
                stage += f"; the error so far is {self._figure(best):.2g}"
            self._known[name] = self._trial(method.solver.model_dump(), stage)
            self._spent += self._pilot * method.realization_seconds(self._launches)
        return self._known[name]

    def _share(self, result: _Result, share: float) -> Errors:
        return {name: share * size for name, size in self._judge.sizes(result.samples).items()}

    def _figure(self, result: _Result) -> float:
        return self._judge.figure(result.errors, result.samples)

    def _is_within(self, result: _Result, errors: Errors, share: float) -> bool:
        return (
            result.is_proved and self._judge.figure(errors, result.samples) <= share * self._target
        )

    def _offer(self, result: _Result, more: Errors) -> bool:
        """Keep the best result, with these errors added. Returns whether it meets the target."""
        errors = added(result.errors, more, self._share(result, self._ladders.noise))
        if not result.is_proved:
            least = self._share(
                result,
                2 * self._target / self._judge.figure(self._share(result, 1), result.samples),
            )
            errors = {name: np.maximum(each, least[name]) for name, each in errors.items()}
        most = self._share(result, 2)
        errors = {name: np.minimum(each, most[name]) for name, each in errors.items()}
        whole, best = _Result(result.method, result.samples, errors, result.is_proved), self._best
        if best is None or not best.is_proved or self._figure(whole) <= self._figure(best):
            self._best = whole
        return self._is_within(whole, errors, 1)

    def findings(self, ending: str) -> Findings:
        if (best := self._best) is None:
            raise SolverError(
                0,
                f"has no stable hierarchy among the {len(self._known)} that were tried, and "
                f"{ending}, or shorten the time.",
            )
        figure, warnings = self._figure(best), []
        if not self._is_within(best, best.errors, 1):
            size = f"is about {figure:.2g}" if best.is_proved else f"may be {figure:.2g} or more"
            warnings.append(
                f"The target error of {self._target:g} is not met. The search got as far as "
                f"{best.method.description}, whose error {size}. It ended because {ending}, "
                "shorten the time, or raise solver.target_error."
            )
        # An error may pass through 0 by chance, so none is stated below an earlier one.
        errors = {name: np.maximum.accumulate(each).tolist() for name, each in best.errors.items()}
        return Findings(best.method.solver.model_dump(), figure, errors, warnings)
