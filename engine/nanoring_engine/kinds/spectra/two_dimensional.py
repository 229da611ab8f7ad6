"""The third-order response, and its transform over the coherence and detection times τ and t."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import xarray as xr

from nanoring_engine.base.arrays import Complexes, DeviceArray, Floats
from nanoring_engine.base.limits import Limits
from nanoring_engine.base.variables import Coordinate, Variable
from nanoring_engine.devices import Device
from nanoring_engine.kinds.spectra.common import SpectrumPlan
from nanoring_engine.kinds.spectra.linear import LINE_SHAPES, transformed
from nanoring_engine.kinds.spectra.spec import Spectrum2dSpec
from nanoring_engine.methods import NEEDS_HEOM
from nanoring_engine.methods.base import ThirdOrder
from nanoring_engine.methods.light import POLARIZATIONS, Molecules, ResponseGrid
from nanoring_engine.methods.problem import CancelCheck, Response, Setup
from nanoring_engine.model.draws import Draws

_PATHWAYS = ("R1", "R2", "R3", "R4", "R1f", "R2f")
_REPHASING, _NONREPHASING = (1, 2, 5), (0, 3, 4)
_EXCITED = "excited_state_absorption"
# Each part's rephasing pathway, and its other one.
_PARTS = {"ground_state_bleach": (2, 3), "stimulated_emission": (1, 0), _EXCITED: (5, 4)}

_PLANE = ("waiting", "excitation_frequency", "detection_frequency")
_OVER_DELAYS = {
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
    "ground_state_bleach": Variable(_PLANE, "cm2", "ground-state bleach", on_request=True),
    "stimulated_emission": Variable(_PLANE, "cm2", "stimulated emission", on_request=True),
    _EXCITED: Variable(_PLANE, "cm2", "excited-state absorption", on_request=True),
}
_PUMP_PROBE = Variable(_PLANE[::2], "cm", "pump–probe spectrum", on_request=True)


class Spectrum2dPlan(SpectrumPlan):
    spec: Spectrum2dSpec
    method: ThirdOrder
    pictured = ("spectrum_2d", "pump_probe", "absorption")
    default_points, default_tail = 200, 1

    def __init__(self, spec: Spectrum2dSpec, limits: Limits) -> None:
        super().__init__(spec, limits)
        limits.check("times", self.output_count, "spectrum.waiting_fs", spec.spectrum.waiting_fs)
        has_pairs = self.method.has_pairs
        self.sizes |= {"pathway": 6 if has_pairs else 4, "waiting": len(self.waiting)}
        self.sizes |= dict.fromkeys(("coherence", "detection"), spec.time.count)
        self.sizes |= dict.fromkeys(_PLANE[1:], self.grid.count)
        obstacles = {} if has_pairs else {_EXCITED: NEEDS_HEOM}
        self.choose_spectra(_OVER_DELAYS | {"pump_probe": _PUMP_PROBE}, obstacles)
        self.omitted = {**self.omitted, **obstacles}
        whole = ["spectrum_2d", *_PARTS] if self.response_grid.delays > 1 else []
        self.judged = [*whole, "pump_probe", *LINE_SHAPES]
        self.check_fits(limits)

    @property
    def waiting(self) -> Floats:
        return np.array(self.spec.spectrum.waiting_fs)

    @cached_property
    def response_grid(self) -> ResponseGrid:
        """Pump–probe alone needs only τ = 0."""
        spec, polarization = self.spec, POLARIZATIONS[self.spec.spectrum.polarization]
        is_whole = spec.output.variables is None or spec.asks_for(*_OVER_DELAYS)
        delays = spec.time.count if is_whole or not spec.asks_for("pump_probe") else 1
        return ResponseGrid(spec.time.values(), delays, self.waiting, polarization)

    @cached_property
    def setup(self) -> Setup:
        return replace(super().setup, third_order=self.response_grid)

    @property
    def relaxes(self) -> bool:
        return self.method.has_pairs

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
    def times_fs(self) -> Floats:
        return self.method.response_times

    def coordinates(self) -> dict[str, Coordinate]:
        times, frequencies = self.spec.time.values(), self.grid.values()
        pathways = np.array(_PATHWAYS[: self.sizes["pathway"]], object)
        found = [
            Coordinate("pathway", pathways, "1", "pathway"),
            Coordinate("waiting", self.waiting, "fs", "waiting time"),
            Coordinate("coherence", times, "fs", "coherence time"),
            Coordinate("detection", times, "fs", "detection time"),
            Coordinate("excitation_frequency", frequencies, "cm-1", "excitation frequency"),
            Coordinate("detection_frequency", frequencies, "cm-1", "detection frequency"),
        ]
        return super().coordinates() | {each.dim: each for each in found}

    @property
    def _points(self) -> int:
        return self.sizes["pathway"] * self.response_grid.points

    @property
    def seconds_each(self) -> float:
        return super().seconds_each + 1e-7 * self._points

    @property
    def bytes_each(self) -> int:
        planes = 64 * len(self.waiting) * self.grid.count**2 * (self.response_grid.delays > 1)
        return super().bytes_each + 64 * self._points + planes

    @cached_property
    def line_shape_factors(self) -> Complexes:
        """The solvent's, (pathways, T, τ, t), from the second-order cumulant."""
        grid, every = self.response_grid, self.response_grid.every_time
        line_shape, delays = self.spec.solvent.line_shape(every), grid.times[: grid.delays, None]

        def g(times: Floats) -> Complexes:
            return np.asarray(line_shape[np.searchsorted(every, times - 1e-8)])

        waiting = grid.waiting[:, None, None]
        tau, t, wait = g(delays), g(grid.times), g(waiting)
        tau_wait, wait_t = g(waiting + delays), g(waiting + grid.times)
        total = g(waiting + (delays + grid.times))
        exponents = [
            -t.conj() - tau - wait.conj() + wait_t.conj() + tau_wait - total,
            -t.conj() - tau.conj() + wait - wait_t - tau_wait.conj() + total.conj(),
            -t - tau.conj() + wait.conj() - wait_t.conj() - tau_wait.conj() + total.conj(),
            -t - tau - wait + wait_t + tau_wait - total,
        ]
        if self.method.has_pairs:
            exponents += [each - 2j * t.imag for each in exponents[:2]]
        return np.asarray(np.exp(exponents))

    def spectra(
        self,
        run: Response,
        molecules: Molecules,
        draws: Draws,
        device: Device,
        check_cancel: CancelCheck,
    ) -> dict[str, DeviceArray]:
        xp, forward = device.xp, self.on_device("transform", device)
        values = super().spectra(run, molecules, draws, device, check_cancel)
        response = self.method.pathways(
            run, molecules, self.line_shape_factors, device, check_cancel
        )

        def plane(pathways: tuple[int, ...]) -> DeviceArray:
            first, *others = (response[:, n] for n in pathways if n < response.shape[1])
            left = forward.conj() if pathways[0] in _REPHASING else forward
            return left @ sum(others, first) @ forward.T

        size = xp.abs(response)
        left = size[..., -1].max(axis=(1, 2, 3))
        if self.response_grid.delays > 1:
            left = xp.maximum(left, size[..., -1, :].max(axis=(1, 2, 3)))
            values |= {"rephasing": plane(_REPHASING), "nonrephasing": plane(_NONREPHASING)}
            values["spectrum_2d"] = values["rephasing"].real + values["nonrephasing"].real
        for name in self.observed.keys() & _PARTS.keys():
            values[name] = sum(plane((n,)).real for n in _PARTS[name])
        if "pump_probe" in self.observed:
            values["pump_probe"] = transformed(forward, response[:, :, :, 0].sum(axis=1), device)
        left = left / size.max(axis=(1, 2, 3, 4))
        if self.setup.fluoresces:
            left = xp.maximum(left, values["worst_final_response"])
        return values | {"response": response, "worst_final_response": left}

    def warnings(self, result: xr.Dataset) -> list[str]:
        if self.method.has_pairs or self.sites == 1:
            return super().warnings(result)
        return [
            *super().warnings(result),
            "This spectrum has no excited-state absorption, so it lacks the negative bands of a "
            f"measured one: {NEEDS_HEOM}.",
        ]
