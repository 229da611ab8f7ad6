"""The third-order response of D1 states.

With a_p = α e^{−|λ|²/2} for each pair p of a launched state and a site,

    P(s, s', s'') = Σ_pr C_pr a*_p(s) a_r(s') exp Σ_q λ*_pq(s) λ_rq(s') e^{iω_q s''}
    R1 = P(T, τ+T+t, t) F1     R2 = P(τ+T, T+t, t) F2
    R3 = P(τ, t, T+t) F3       R4 = P(−t, τ, −T) F4
"""

from collections.abc import Iterable

import numpy as np

from nanoring_engine.base.arrays import DeviceArray, Floats, Namespace, squared_modulus
from nanoring_engine.base.units import RAD_PER_FS
from nanoring_engine.devices import Device
from nanoring_engine.methods.base import ResponseGrid
from nanoring_engine.methods.d1.pair_sums import pair_sums
from nanoring_engine.methods.d1.solution import D1Solution
from nanoring_engine.methods.problem import CancelCheck
from nanoring_engine.model.bath import Modes

_DEAD = 1e-5  # a line shape factor below this, or below 100 times the tolerance, counts as 0


def pathways(
    run: D1Solution,
    modes: Modes,
    grids: Iterable[ResponseGrid],
    tolerance: float,
    device: Device,
    check_cancel: CancelCheck,
) -> DeviceArray:
    """R1 to R4, (4, T, τ, t)."""
    states = _States(run, modes, device.xp)
    by_waiting = [_at_waiting_time(states, grid, tolerance, device, check_cancel) for grid in grids]
    return device.xp.stack(by_waiting, axis=1)


def _at_waiting_time(
    states: "_States",
    grid: ResponseGrid,
    tolerance: float,
    device: Device,
    check_cancel: CancelCheck,
) -> DeviceArray:
    xp, times, wait = device.xp, grid.times, grid.waiting
    tau, t = np.indices((len(times),) * 2)
    # Where the line shape factor has died, the sum over pairs is skipped.
    is_alive = np.abs(grid.factors) > min(100 * tolerance, _DEAD)

    def pathway(
        n: int, x: DeviceArray, i: np.ndarray, y: DeviceArray, j: np.ndarray
    ) -> DeviceArray:
        alive = np.nonzero(is_alive[n])
        distinct, places = np.unique(i[alive] * len(y) + j[alive], return_inverse=True)
        points = np.stack(np.divmod(distinct, len(y)), axis=1)
        sums = pair_sums(grid.orientations, x, y, points, device, check_cancel)[xp.asarray(places)]
        values = xp.zeros(tau.shape, dtype=complex)
        values[tuple(map(xp.asarray, alive))] = sums * xp.asarray(grid.factors[n][alive])
        return values

    bra, ket, still = states.bra, states.ket, np.zeros(1)
    # At T = 0 the bra of R1 has no phonons to turn, so only τ + t matters; and R3 is R2.
    first, turns = bra(wait + 0 * times, times), t if wait else 0 * t
    r1 = pathway(0, first, turns, ket(wait + grid.doubled, still), tau + t)
    r2 = pathway(1, bra(wait + times, still), tau, ket(wait + times, times), t)
    r3 = pathway(2, bra(times, still), tau, ket(times, wait + times), t) if wait else r2
    r4 = pathway(3, states.reversed_bra(times), t, ket(times, still - wait), tau)
    return xp.stack([r1, r2, r3, r4])


class _States:
    """The factors X and Y of the pair sums, (times, P, Q + 2). The last two entries put ln a_p and
    ln a_r into the exponent, which so cannot overflow however far a phonon is displaced."""

    def __init__(self, run: D1Solution, modes: Modes, xp: Namespace) -> None:
        self._modes, self._times, self._xp = modes, run.times_fs, xp
        launched, times, sites = run.amplitude.shape
        alpha = run.amplitude.astype(complex).swapaxes(0, 1).reshape(times, launched * sites)
        lam = run.displacement.astype(complex).swapaxes(0, 1)
        self._lam = lam.reshape(times, launched * sites, len(modes))
        size = (
            xp.log(xp.maximum(xp.abs(alpha), 1e-150)) - squared_modulus(self._lam).sum(axis=2) / 2
        )
        self._log = (size + 1j * xp.angle(alpha))[:, :, None]

    def ket(self, times: Floats, turned: Floats) -> DeviceArray:
        """λ(s') e^{iω s''}"""
        lam, log = self._at(times)
        return self._xp.concatenate(
            [lam * self._turn(turned), self._xp.ones_like(log), log], axis=2
        )

    def bra(self, times: Floats, turned: Floats) -> DeviceArray:
        """λ*(s) e^{iω s''}"""
        lam, log = self._at(times)
        return self._left(lam.conj() * self._turn(turned), log.conj())

    def reversed_bra(self, times: Floats) -> DeviceArray:
        """λ*(−s). For a real K and a real start, α(−s) = α*(s) and λ_q(−s) = λ*_{−q}(s)."""
        lam, log = self._at(times)
        return self._left(lam[:, :, self._xp.asarray(self._modes.mirror)], log)

    def _left(self, lam: DeviceArray, log: DeviceArray) -> DeviceArray:
        return self._xp.concatenate([lam, log, self._xp.ones_like(log)], axis=2)

    def _at(self, times: Floats) -> tuple[DeviceArray, DeviceArray]:
        places = self._xp.asarray(np.searchsorted(self._times, times - 1e-8))
        return self._lam[places], self._log[places]

    def _turn(self, times: Floats) -> DeviceArray:
        angles = np.outer(times * RAD_PER_FS, self._modes.frequency)
        return self._xp.asarray(np.exp(1j * angles)[:, None, :])
