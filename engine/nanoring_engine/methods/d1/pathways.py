"""The third-order response of D1 states.

With a_p = α e^{−|λ|²/2} for each pair p of a launched state and a site,

    P(s, s', s'') = Σ_pr C_pr a*_p(s) a_r(s') exp Σ_q λ*_pq(s) λ_rq(s') e^{iω_q s''}
    R1 = P(T, τ+T+t, t) F1     R2 = P(τ+T, T+t, t) F2
    R3 = P(τ, t, T+t) F3       R4 = P(−t, τ, −T) F4
"""

from dataclasses import dataclass

import numpy as np

from nanoring_engine.base.arrays import (
    Complexes,
    DeviceArray,
    Floats,
    Indices,
    Namespace,
    squared_modulus,
)
from nanoring_engine.base.resuming import portion
from nanoring_engine.base.units import RAD_PER_FS
from nanoring_engine.devices import Device
from nanoring_engine.methods.d1.pair_sums import pair_sums
from nanoring_engine.methods.d1.solution import D1Solution
from nanoring_engine.methods.light import Light, ResponseGrid
from nanoring_engine.methods.problem import CancelCheck
from nanoring_engine.model.bath import Modes

_DEAD = 1e-5  # a line shape factor below this, or below 100 times the tolerance, counts as 0


@dataclass(frozen=True)
class Pathways:
    modes: Modes
    grid: ResponseGrid
    factors: Complexes  # (4, T, τ, t)
    tolerance: float

    def of(
        self, run: D1Solution, light: Light, device: Device, check_cancel: CancelCheck
    ) -> DeviceArray:
        """R1 to R4, (B, 4, T, τ, t)."""
        states = _States(run, len(light.bright), self.modes, device.xp)
        found = device.xp.zeros((len(states), *self.factors.shape), dtype=complex)
        weights = light.orientations(self.grid.polarization)
        for at in range(len(self.grid.waiting)):
            with portion(1 / (len(self.grid.waiting) - at)):
                self._fill(found[:, :, at], at, states, weights, device, check_cancel)
        return found

    def _fill(
        self,
        out: DeviceArray,
        at: int,
        states: "_States",
        weights: tuple[Floats, Floats],
        device: Device,
        check_cancel: CancelCheck,
    ) -> None:
        """At one waiting time."""
        xp, times, wait = device.xp, self.grid.times, float(self.grid.waiting[at])
        tau, t = np.indices((self.grid.delays, len(times)))

        def pathway(n: int, x: DeviceArray, i: Indices, y: DeviceArray, j: Indices) -> None:
            """Where the line shape factor has died, the sum over pairs is skipped."""
            factor, count = self.factors[n, at], y.shape[1]
            alive = np.nonzero(np.abs(factor) > min(100 * self.tolerance, _DEAD))
            distinct, places = np.unique(i[alive] * count + j[alive], return_inverse=True)
            points = np.stack(np.divmod(distinct, count), axis=1)
            with portion(1 / (4 - n)):
                sums = pair_sums(weights[n // 2], x, y, points, device, check_cancel)
            values = sums[:, xp.asarray(places)] * xp.asarray(factor[alive])
            out[:, n][(slice(None), *map(xp.asarray, alive))] = values

        bra, ket, still = states.bra, states.ket, np.zeros(1)
        # At T = 0 the bra of R1 has no phonons to turn, so only τ + t matters.
        first, turns = bra(wait + 0 * times, times), t if wait else 0 * t
        pathway(0, first, turns, ket(wait + self.grid.doubled, still), tau + t)
        pathway(1, bra(wait + times, still), tau, ket(wait + times, times), t)
        if wait or self.grid.polarization.own != self.grid.polarization.mixed:
            pathway(2, bra(times, still), tau, ket(times, wait + times), t)
        else:
            out[:, 2] = out[:, 1]
        pathway(3, states.reversed_bra(times), t, ket(times, still - wait), tau)


class _States:
    """The factors X and Y of the pair sums, (B, times, P, Q + 2). The last two entries put ln a_p
    and ln a_r into the exponent, which so cannot overflow however far a phonon is displaced."""

    def __init__(self, run: D1Solution, launches: int, modes: Modes, xp: Namespace) -> None:
        self._modes, self._times, self._xp = modes, run.times_fs, xp
        rows, times, sites = run.amplitude.shape

        def by_pair(values: DeviceArray, depth: int) -> DeviceArray:
            apart = values.astype(complex).reshape(rows // launches, launches, times, sites, depth)
            return apart.swapaxes(1, 2).reshape(len(apart), times, launches * sites, depth)

        alpha, self._lam = by_pair(run.amplitude, 1), by_pair(run.displacement, len(modes))
        quanta = squared_modulus(self._lam).sum(axis=3)[..., None]
        size = xp.log(xp.maximum(xp.abs(alpha), 1e-150)) - quanta / 2
        self._log = size + 1j * xp.angle(alpha)

    def __len__(self) -> int:
        return len(self._log)

    def ket(self, times: Floats, turned: Floats) -> DeviceArray:
        """λ(s') e^{iω s''}"""
        lam, log = self._at(times)
        return self._xp.concatenate(
            [lam * self._turn(turned), self._xp.ones_like(log), log], axis=3
        )

    def bra(self, times: Floats, turned: Floats) -> DeviceArray:
        """λ*(s) e^{iω s''}"""
        lam, log = self._at(times)
        return self._left(lam.conj() * self._turn(turned), log.conj())

    def reversed_bra(self, times: Floats) -> DeviceArray:
        """λ*(−s). For a real K and a real start, α(−s) = α*(s) and λ_q(−s) = λ*_{−q}(s)."""
        lam, log = self._at(times)
        return self._left(lam[..., self._xp.asarray(self._modes.mirror)], log)

    def _left(self, lam: DeviceArray, log: DeviceArray) -> DeviceArray:
        return self._xp.concatenate([lam, log, self._xp.ones_like(log)], axis=3)

    def _at(self, times: Floats) -> tuple[DeviceArray, DeviceArray]:
        places = self._xp.asarray(np.searchsorted(self._times, times - 1e-8))
        return self._lam[:, places], self._log[:, places]

    def _turn(self, times: Floats) -> DeviceArray:
        angles = np.outer(times * RAD_PER_FS, self._modes.frequency)
        return self._xp.asarray(np.exp(1j * angles)[:, None, :])
