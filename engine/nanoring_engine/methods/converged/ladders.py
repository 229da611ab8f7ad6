"""The cutoffs that a search tries, in their order."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from nanoring_engine.methods.fock import Fock, FockSolver
from nanoring_engine.methods.heom import Heom, HeomSolver
from nanoring_engine.methods.heom.spec import DEEPEST, MOST_BATH_TERMS
from nanoring_engine.methods.problem import Setup
from nanoring_engine.model.bath import occupation

# Each step makes the space larger by at least this, so that a difference tells something even where
# a few modes need many quanta.
_GROWTH = 1.4
_MOST_PHONONS = 200
_COLD_SHARE = 0.1  # of the target, for thermal occupations that are left out
_FIRST_EXPANSION = 8  # times the target: populations are off by far less than the bath's expansion
_DEEPEST_SINGLE = 8  # deeper tiers grow so large that their rounding reaches the first


class Ladders:
    def __init__(self, setup: Setup, target: float) -> None:
        self._setup, self._target = setup, target
        # The integration's error adds up over the series of a run.
        series = 5 + setup.half_width * setup.duration / 30
        self._is_single = 1e-5 * series <= target / 10
        self._tolerance = max(min(1e-7, float(f"{target / series / 100:.0e}")), 1e-13)
        self.noise = series * (1e-5 if self._is_single else self._tolerance)
        self.heom = cache(self._heom)

    def _controls(self, is_single: bool = True) -> dict[str, Any]:
        if self._is_single and is_single:
            return {"precision": "single", "tolerance": 1e-5}
        return {"precision": "double", "tolerance": self._tolerance}

    def phonons(self) -> Iterator[Fock]:
        negligible = _COLD_SHARE * self._target if self._setup.phonons.temperature_k else 0.0
        size = 0
        for quanta in range(1, _MOST_PHONONS + 1):
            given = {"max_phonons": quanta, "negligible_occupation": negligible, **self._controls()}
            fock = Fock(self._setup, FockSolver(**given))
            if fock.states >= _GROWTH * size or not len(fock.modes):
                size = fock.states
                yield fock

    def _heom(self, depth: int, bath_terms: int) -> Heom:
        controls = self._controls(depth <= _DEEPEST_SINGLE)
        return Heom(self._setup, HeomSolver(depth=depth, bath_terms=bath_terms, **controls))

    def depths(self, bath_terms: int) -> Iterator[Heom]:
        size = 0
        for depth in range(1, DEEPEST + 1):
            if (heom := self.heom(depth, bath_terms)).matrices >= _GROWTH * size:
                size = heom.matrices
                yield heom

    def first_bath(self) -> int:
        terms = 0
        while self.bath_error(terms) > _FIRST_EXPANSION * self._target:
            if (finer := self.finer_bath(terms)) is None:
                break
            terms = finer
        return terms

    def finer_bath(self, terms: int) -> int | None:
        """The fewest terms that halve the expansion's error."""
        wanted, more = self.bath_error(terms) / 2, range(terms + 1, MOST_BATH_TERMS + 1)
        return next((each for each in more if self.bath_error(each) < wanted), None)

    def bath_error(self, terms: int) -> float:
        return self.heom(1, terms).expansion_error


def left_out_occupation(fock: Fock) -> float:
    """Σ n̄ of the modes that have no twin: a bound on what they would change in a probability."""
    bath, modes = fock.bath, fock.modes
    warmth = occupation(bath.frequency[modes.coupled], bath.temperature_k)
    left_out = max(float(warmth.sum() - modes.warmth.sum()), 0)
    return min(
        left_out, fock.solver.negligible_occupation
    )  # any others couple too weakly to matter
