"""The third-order response, and its transform over the coherence time τ and the detection time t.

With a_p = α e^{−|λ|²/2} for each pair p of a launched state and a site,

    P(s, s', s'') = Σ_pr C_pr a*_p(s) a_r(s') exp Σ_q λ*_pq(s) λ_rq(s') e^{iω_q s''}
    R1 = P(T, τ+T+t, t) F1     R2 = P(τ+T, T+t, t) F2
    R3 = P(τ, t, T+t) F3       R4 = P(−t, τ, −T) F4
"""

from functools import cached_property

import numpy as np

from nanoring_engine.base.arrays import Complexes, DeviceArray, Floats, Namespace, squared_modulus
from nanoring_engine.base.limits import Limits
from nanoring_engine.base.units import RAD_PER_FS
from nanoring_engine.base.variables import Coordinate, Variable
from nanoring_engine.devices import Device
from nanoring_engine.kinds.spectra.common import LINEAR, SpectrumPlan
from nanoring_engine.kinds.spectra.spec import Spectrum2dSpec
from nanoring_engine.methods.d1.pair_sums import pair_sums, seconds_per_point
from nanoring_engine.methods.problem import CancelCheck, Solution

_DEAD = 1e-5  # a line shape factor below this, or below 100 times the tolerance, counts as 0
_PLANE = ("waiting", "excitation_frequency", "detection_frequency")
_VARIABLES = {
    "spectrum_2d": Variable(_PLANE, "cm2", "2D spectrum"),
    "rephasing": Variable(_PLANE, "cm2", "rephasing spectrum", is_complex=True),
    "nonrephasing": Variable(_PLANE, "cm2", "non-rephasing spectrum", is_complex=True),
    "response": Variable(
        ("pathway", "waiting", "coherence", "detection"),
        "1",
        "third-order response in the rotating frame",
        is_complex=True,
        on_request=True,
    ),
}


class Spectrum2dPlan(SpectrumPlan):
    spec: Spectrum2dSpec
    pictured = ("spectrum_2d", "absorption")
    default_points, default_tail = 200, 1

    def __init__(self, spec: Spectrum2dSpec, limits: Limits) -> None:
        super().__init__(spec, limits)
        self.waiting = np.array(spec.spectrum.waiting_fs)
        limits.check("times", self.output_count, "spectrum.waiting_fs", spec.spectrum.waiting_fs)
        self.sizes |= {"pathway": 4, "waiting": len(self.waiting)}
        self.sizes |= dict.fromkeys(("coherence", "detection"), spec.time.count)
        self.sizes |= dict.fromkeys(_PLANE[1:], self.grid.count)
        self.choose(_VARIABLES | LINEAR, {})

    @property
    def stop_fs(self) -> float:
        return 2 * self.spec.time.stop_fs + self.spec.spectrum.waiting_fs[-1]

    @property
    def output_count(self) -> int:
        """At most."""
        time = self.spec.time
        every = int(self.stop_fs / time.step_fs) + 1
        offsets = len(np.unique(np.round(np.append(self.waiting, 0) % time.step_fs, 9)))
        return min(every * offsets, time.count * (1 + 2 * len(self.waiting)))

    @cached_property
    def _doubled(self) -> Floats:
        """The values of τ + t."""
        time = self.spec.time
        return np.arange(2 * time.count - 1) * time.stop_fs / (time.count - 1)

    @cached_property
    def times_fs(self) -> Floats:
        later = np.add.outer(self.waiting, self._doubled)
        return np.unique(np.round(np.append(self.spec.time.values(), later), 9))

    def coordinates(self) -> dict[str, Coordinate]:
        times, frequencies = self.spec.time.values(), self.grid.values()
        found = [
            Coordinate("pathway", np.array(["R1", "R2", "R3", "R4"], object), "1", "pathway"),
            Coordinate("waiting", self.waiting, "fs", "waiting time"),
            Coordinate("coherence", times, "fs", "coherence time"),
            Coordinate("detection", times, "fs", "detection time"),
            Coordinate("excitation_frequency", frequencies, "cm-1", "excitation frequency"),
            Coordinate("detection_frequency", frequencies, "cm-1", "detection frequency"),
        ]
        return super().coordinates() | {each.dim: each for each in found}

    @property
    def _pairs(self) -> int:
        return len(self.launched[0]) * self.sites

    @property
    def _points(self) -> int:
        return 4 * len(self.waiting) * self.sizes["time"] ** 2

    @property
    def seconds_each(self) -> float:
        each = seconds_per_point(self._pairs, len(self.modes) + 2) + 1e-7
        return super().seconds_each + self._points * each

    @property
    def bytes_each(self) -> int:
        factors = 16 * 8 * self.output_count * (self._pairs + 16) * (len(self.modes) + 2)
        planes = 64 * len(self.waiting) * self.grid.count**2
        return super().bytes_each + factors + 48 * self._pairs**2 + 64 * self._points + planes

    @cached_property
    def orientations(self) -> Floats:
        """C_pr, the average over orientations for parallel polarizations."""
        u, v = self.vectors
        own, mixed = (u * v).sum(axis=1), u @ v.T
        return np.asarray((np.outer(own, own) + (u @ u.T) * (v @ v.T) + mixed * mixed.T) / 15)

    def line_shape_factors(self, waiting: float) -> Complexes:
        """F1 to F4, (4, τ, t), from the second-order cumulant."""

        def g(times: Floats) -> Complexes:
            return np.asarray(self.line_shape[self.at(times)])

        grid = self.spec.time.values()
        tau, t, wait = g(grid)[:, None], g(grid), g(np.array(waiting))
        tau_wait, wait_t = g(waiting + grid)[:, None], g(waiting + grid)
        total = g(waiting + np.add.outer(grid, grid))
        exponents = [
            -t.conj() - tau - wait.conj() + wait_t.conj() + tau_wait - total,
            -t.conj() - tau.conj() + wait - wait_t - tau_wait.conj() + total.conj(),
            -t - tau.conj() + wait.conj() - wait_t.conj() - tau_wait.conj() + total.conj(),
            -t - tau - wait + wait_t + tau_wait - total,
        ]
        return np.asarray(np.exp(exponents))

    def spectra(
        self, run: Solution, device: Device, check_cancel: CancelCheck
    ) -> dict[str, DeviceArray]:
        xp, states = device.xp, _States(self, run, device.xp)
        by_waiting = [
            self.pathways(states, float(each), device, check_cancel) for each in self.waiting
        ]
        response, forward = xp.stack(by_waiting, axis=1), xp.asarray(self.transform)
        rephasing = forward.conj() @ (response[1] + response[2]) @ forward.T
        nonrephasing = forward @ (response[0] + response[3]) @ forward.T
        size = xp.abs(response)
        return self.linear(run, xp) | {
            "spectrum_2d": (rephasing + nonrephasing).real,
            "rephasing": rephasing,
            "nonrephasing": nonrephasing,
            "response": response,
            "worst_final_response": xp.maximum(size[..., -1].max(), size[..., -1, :].max())
            / size.max(),
        }

    def pathways(
        self, states: "_States", wait: float, device: Device, check_cancel: CancelCheck
    ) -> DeviceArray:
        """R1 to R4 at one waiting time, (4, τ, t)."""
        xp, grid = device.xp, self.spec.time.values()
        tau, t = np.indices((len(grid),) * 2)
        factors = self.line_shape_factors(wait)
        # Where the line shape factor has died, the sum over pairs is skipped.
        is_alive = np.abs(factors) > min(100 * self.spec.solver.allowed_error, _DEAD)

        def pathway(
            n: int, x: DeviceArray, i: np.ndarray, y: DeviceArray, j: np.ndarray
        ) -> DeviceArray:
            alive = np.nonzero(is_alive[n])
            distinct, places = np.unique(i[alive] * len(y) + j[alive], return_inverse=True)
            points = np.stack(np.divmod(distinct, len(y)), axis=1)
            sums = pair_sums(self.orientations, x, y, points, device, check_cancel)[
                xp.asarray(places)
            ]
            values = xp.zeros(tau.shape, dtype=complex)
            values[tuple(map(xp.asarray, alive))] = sums * xp.asarray(factors[n][alive])
            return values

        bra, ket, still = states.bra, states.ket, np.zeros(1)
        # At T = 0 the bra of R1 has no phonons to turn, so only τ + t matters; and R3 is R2.
        first, turns = bra(wait + 0 * grid, grid), t if wait else 0 * t
        r1 = pathway(0, first, turns, ket(wait + self._doubled, still), tau + t)
        r2 = pathway(1, bra(wait + grid, still), tau, ket(wait + grid, grid), t)
        r3 = pathway(2, bra(grid, still), tau, ket(grid, wait + grid), t) if wait else r2
        r4 = pathway(3, states.reversed_bra(grid), t, ket(grid, still - wait), tau)
        return xp.stack([r1, r2, r3, r4])


class _States:
    """The factors X and Y of the pair sums, (times, P, Q + 2). The last two entries put ln a_p and
    ln a_r into the exponent, which so cannot overflow however far a phonon is displaced."""

    def __init__(self, plan: Spectrum2dPlan, run: Solution, xp: Namespace) -> None:
        self._plan, self._xp = plan, xp
        launched, times, sites = run.amplitude.shape
        alpha = run.amplitude.astype(complex).swapaxes(0, 1).reshape(times, launched * sites)
        lam = run.displacement.astype(complex).swapaxes(0, 1)
        self._lam = lam.reshape(times, launched * sites, len(plan.modes))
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
        return self._left(lam[:, :, self._xp.asarray(self._plan.modes.mirror)], log)

    def _left(self, lam: DeviceArray, log: DeviceArray) -> DeviceArray:
        return self._xp.concatenate([lam, log, self._xp.ones_like(log)], axis=2)

    def _at(self, times: Floats) -> tuple[DeviceArray, DeviceArray]:
        places = self._xp.asarray(self._plan.at(times))
        return self._lam[places], self._log[places]

    def _turn(self, times: Floats) -> DeviceArray:
        angles = np.outer(times * RAD_PER_FS, self._plan.modes.frequency)
        return self._xp.asarray(np.exp(1j * angles)[:, None, :])
