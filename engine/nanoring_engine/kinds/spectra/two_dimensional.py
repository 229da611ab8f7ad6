"""The third-order response, and its transform over the coherence and detection times τ and t."""

from functools import cached_property

import numpy as np

from nanoring_engine.base.arrays import Complexes, DeviceArray, Floats
from nanoring_engine.base.limits import Limits
from nanoring_engine.base.variables import Coordinate, Variable
from nanoring_engine.devices import Device
from nanoring_engine.kinds.spectra.common import LINEAR, ORDER, SpectrumPlan
from nanoring_engine.kinds.spectra.light import Light
from nanoring_engine.kinds.spectra.spec import Spectrum2dSpec
from nanoring_engine.methods.base import ResponseGrid, ThirdOrder
from nanoring_engine.methods.problem import CancelCheck, Response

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
    method: ThirdOrder
    pictured = ("spectrum_2d", "absorption")
    default_points, default_tail = 200, 1

    def __init__(self, spec: Spectrum2dSpec, limits: Limits) -> None:
        super().__init__(spec, limits)
        limits.check("times", self.output_count, "spectrum.waiting_fs", spec.spectrum.waiting_fs)
        self.sizes |= {"pathway": 4, "waiting": len(self.waiting)}
        self.sizes |= dict.fromkeys(("coherence", "detection"), spec.time.count)
        self.sizes |= dict.fromkeys(_PLANE[1:], self.grid.count)
        self.choose_with_method(_VARIABLES | LINEAR, {}, ORDER)

    @property
    def waiting(self) -> Floats:
        return np.array(self.spec.spectrum.waiting_fs)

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
        return self.launches * self.sites

    @property
    def _points(self) -> int:
        return 4 * len(self.waiting) * self.sizes["time"] ** 2

    @property
    def seconds_each(self) -> float:
        each = self.method.seconds_per_point(self._pairs) + 1e-7
        return super().seconds_each + self._points * each

    @property
    def bytes_each(self) -> int:
        pathways = self.method.pathway_bytes(self._pairs)
        planes = 64 * len(self.waiting) * self.grid.count**2
        return super().bytes_each + pathways + 64 * self._points + planes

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
        self, run: Response, light: Light, device: Device, check_cancel: CancelCheck
    ) -> dict[str, DeviceArray]:
        xp, grids = device.xp, (self._grid(light, each) for each in self.waiting.tolist())
        response = self.method.pathways(run, grids, device, check_cancel)
        forward = xp.asarray(self.transform)
        rephasing = forward.conj() @ (response[1] + response[2]) @ forward.T
        nonrephasing = forward @ (response[0] + response[3]) @ forward.T
        size = xp.abs(response)
        return self.linear(run, light, xp) | {
            "spectrum_2d": (rephasing + nonrephasing).real,
            "rephasing": rephasing,
            "nonrephasing": nonrephasing,
            "response": response,
            "worst_final_response": xp.maximum(size[..., -1].max(), size[..., -1, :].max())
            / size.max(),
        }

    def _grid(self, light: Light, waiting: float) -> ResponseGrid:
        times, factors = self.spec.time.values(), self.line_shape_factors(waiting)
        return ResponseGrid(times, self._doubled, waiting, light.orientations, factors)
