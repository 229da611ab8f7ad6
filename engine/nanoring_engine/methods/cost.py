"""What a trajectory costs. These figures cut jobs into chunks, so they depend on the spec alone."""

import math
from dataclasses import dataclass

from nanoring_engine.base.units import RAD_PER_FS
from nanoring_engine.methods.problem import Solver

FLOPS = 3e10  # one core with AVX2 or AVX-512, in double precision
_EVALUATIONS_PER_RADIAN = 13  # of the fastest frequency at tolerance 1e-7, as measured on LH2
_SECONDS_PER_LINK = 3e-9  # of a sparse product
FOCK_VECTORS = 48  # that the Fock solver holds at once


def flops_per_evaluation(sites: int, modes: int) -> float:
    """Five real products of N × N × Q, the exponentials, and the work on each λ."""
    return 10 * sites**2 * modes + 60 * sites**2 + 70 * sites * modes


@dataclass(frozen=True)
class Size:
    sites: int
    modes: int  # that are propagated
    is_local: bool
    times: int
    stop_fs: float
    exciton_cm1: float  # half the width of the band
    phonon_cm1: float  # the highest frequency
    force_cm1: float  # √Σ_q |f_nq|²
    keep_states: bool
    solver: Solver

    @property
    def seconds(self) -> float:
        """On one core."""
        sites, times, duration = self.sites, self.times, self.stop_fs * RAD_PER_FS
        if self.solver.method == "fock":
            quanta = self.solver.max_phonons or 0
            width = quanta * self.phonon_cm1 / 2 + 2 * self.force_cm1 * math.sqrt(quanta)
            products = 2 * (self.exciton_cm1 + width) * duration + 3 * times
            dense = self.fock_states * (2e-8 + 8 * sites / FLOPS)
            return products * (5e-5 + _SECONDS_PER_LINK * self._fock_links + dense)
        if self.modes == 0:
            return 5e-5 + (100 * sites**3 + times * (60 * sites**2 + 20_000)) / FLOPS
        effort = _EVALUATIONS_PER_RADIAN * math.pow(1e-7 / self.solver.allowed_error, 1 / 8)
        fastest = self.exciton_cm1 / 2 + self.phonon_cm1 + self.force_cm1
        evaluations = 100 + effort * fastest * duration + 2 * times
        rate = FLOPS * 8 / self.solver.real.itemsize
        return evaluations * (1e-7 + flops_per_evaluation(max(sites, 8), self.modes) / rate)

    @property
    def bytes(self) -> int:
        """The working memory and the `Solution`, in double precision."""
        sites, modes = self.sites, self.modes
        shared = 160 * sites**2 + self.times * 64 * (sites + modes + 2)
        if self.solver.method == "fock":
            kept = self.times * 48 * sites**2 * self.keep_states
            return shared + kept + 16 * FOCK_VECTORS * self.fock_states + 64 * self._fock_links
        state = 16 * (sites + 8) * (modes + 1)
        return shared + 30 * state + self.times * 3 * state * self.keep_states

    @property
    def fock_states(self) -> int:
        return self.sites * self._occupations(self.solver.max_phonons or 0)

    @property
    def _fock_links(self) -> int:
        couplings = self.modes * (1 if self.is_local else self.sites)
        return 2 * couplings * self._occupations((self.solver.max_phonons or 0) - 1)

    def _occupations(self, quanta: int) -> int:
        return min(math.comb(self.modes + quanta, quanta), 10**100) if quanta >= 0 else 0
