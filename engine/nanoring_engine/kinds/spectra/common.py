"""What both spectra do: launch states with light, propagate them, and transform over time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np
import xarray as xr

from nanoring_engine.base.arrays import Complexes, DeviceArray, Floats, Indices
from nanoring_engine.base.errors import refusal
from nanoring_engine.base.limits import Limits
from nanoring_engine.base.resuming import portion
from nanoring_engine.base.units import RAD_PER_FS
from nanoring_engine.base.variables import Coordinate, Variable
from nanoring_engine.devices import Device
from nanoring_engine.ensembles.chunks import one_thread
from nanoring_engine.kinds.propagation import PropagationPlan
from nanoring_engine.kinds.spectra import doubts, linear
from nanoring_engine.kinds.spectra.spec import SpectrumSpec
from nanoring_engine.kinds.spectra.window import band, grid_over, nyquist
from nanoring_engine.methods import NEEDS_HEOM
from nanoring_engine.methods.base import Emitting
from nanoring_engine.methods.light import Light, Molecules
from nanoring_engine.methods.problem import CancelCheck, Response, Setup
from nanoring_engine.model.draws import Draws

# A completed spec lists its variables in this order, which is thereby part of its identity.
ORDER = (
    *("spectrum_2d", "rephasing", "nonrephasing", "response"),
    *("absorption", "linear_response", "absorption_area", "largest_deviation"),
)


class SpectrumPlan(PropagationPlan):
    spec: SpectrumSpec
    is_spectrum = keep_states = True
    default_points: ClassVar[int]  # at most, in the default window
    default_tail: ClassVar[float]  # see `band`

    def __init__(self, spec: SpectrumSpec, limits: Limits) -> None:
        super().__init__(spec, limits)
        if not self.launches:
            raise refusal(
                "system.dipoles", 0, "every dipole is 0", "Give at least one that is not."
            )
        centre, reach = self.aggregate.mean_energy, nyquist(spec.time.step_fs)
        grid = spec.spectrum.frequency_cm1
        if grid is None:
            self._check_resolved(*self._band(0, relaxes=False), "the bright states")
            low, high = self._band(self.default_tail, self.relaxes)
            low = max(low, centre - 0.99 * reach) if self.relaxes else low
            grid = grid_over(low, min(high, centre + 0.99 * reach), self.default_points)
        limits.check("frequencies", grid.count, "spectrum.frequency_cm1.step", grid.step)
        self._check_resolved(grid.start, grid.stop, "the window")
        spectrum = spec.spectrum.model_copy(update={"frequency_cm1": grid})
        self.spec, self.grid = self.spec.model_copy(update={"spectrum": spectrum}), grid
        self.sizes["frequency"] = grid.count

    @cached_property
    def setup(self) -> Setup:
        return replace(super().setup, fluoresces=self.spec.asks_for("fluorescence"))

    @property
    def relaxes(self) -> bool:
        """Whether a signal comes from states that the light did not launch."""
        return self.setup.fluoresces

    def choose_spectra(self, own: Mapping[str, Variable], obstacles: Mapping[str, str]) -> None:
        """From the kind's own variables, and the linear ones."""
        offered, reasons = {**own, **linear.LINEAR}, dict(obstacles)
        if not isinstance(self.method, Emitting):
            reasons["fluorescence"] = NEEDS_HEOM
        elif self.setup.fluoresces:
            offered |= linear.FLUORESCENCE_SUMMARIES
        if self.aggregate.positions is None:
            reasons["circular_dichroism"] = "it needs system.positions_angstrom"
        self.choose_with_method(offered, reasons, ORDER)

    def _band(self, tail: float, relaxes: bool) -> tuple[float, float]:
        with one_thread():
            return band(self.spec, self.aggregate, self.sampler, self.method.bath, tail, relaxes)

    def _check_resolved(self, low: float, high: float, what: str) -> None:
        centre, step = self.aggregate.mean_energy, self.spec.time.step_fs
        if (farthest := max(centre - low, high - centre)) >= nyquist(step):
            raise refusal(
                "time.step_fs",
                step,
                f"resolves {centre:.0f} ± {nyquist(step):.0f} cm⁻¹ around the mean site energy, "
                f"which does not hold {what}, {low:.0f} to {high:.0f} cm⁻¹",
                f"Give a step under {nyquist(1) / farthest:.3g} fs, or move "
                "spectrum.frequency_cm1.",
            )

    @cached_property
    def light(self) -> Light:
        """Of the clean system."""
        assert self.aggregate.dipoles is not None
        by_site = self.spec.spectrum.excitation == "site"
        return Light.of(self.aggregate.dipoles, by_site, self.sampler.turns)

    @property
    def launches(self) -> int:
        return len(self.light.bright)

    @cached_property
    def times_fs(self) -> Floats:
        """At which the states are needed."""
        return self.spec.time.values()

    @cached_property
    def _on_grid(self) -> Indices:
        """The places of the time grid among them."""
        return np.searchsorted(self.times_fs, self.spec.time.values() - 1e-8)

    @cached_property
    def transform(self) -> Complexes:
        """(frequencies, times): ∫ dt e^{iωt} in the rotating frame, with t in 1/cm⁻¹."""
        times, step = self.spec.time.values() * RAD_PER_FS, self.spec.time.step_fs * RAD_PER_FS
        waves = np.exp(1j * np.outer(self.grid.values() - self.aggregate.mean_energy, times))
        return np.asarray(waves * np.where(times == 0, step / 2, step))

    @cached_property
    def _line_shape(self) -> Complexes:
        """The solvent's g on the time grid."""
        return self.spec.solvent.line_shape(self.times_fs[self._on_grid])

    def coordinates(self) -> dict[str, Coordinate]:
        frequency = Coordinate("frequency", self.grid.values(), "cm-1", "frequency")
        return super().coordinates() | {"frequency": frequency}

    @property
    def seconds_each(self) -> float:
        return self.method.realization_seconds(self.launches)

    @property
    def bytes_each(self) -> int:
        kept = self.footprint.means + self.footprint.samples
        transform = 32 * self.sizes["time"] * self.sizes["frequency"]
        return self.method.realization_bytes(self.launches, True) + 3 * kept + transform

    def memory_cause(self) -> tuple[str, object, str]:
        if 2 * self.method.realization_bytes(self.launches, True) < self.bytes_each:
            remedy = "Give it a larger step, or ask for fewer times or waiting times"
            return "spectrum.frequency_cm1", f"{self.grid.count} frequencies", remedy
        remedy = "A spectrum keeps its states at every time, so give fewer sites, modes or times"
        remedy += ', or the excitation "dipole"' * self.light.by_site
        return "system", f"{self.sites} sites", remedy

    def compute(
        self, blocks: Sequence[range], device: Device, check_cancel: CancelCheck
    ) -> Iterator[Mapping[str, DeviceArray]]:
        batch = range(blocks[0].start, blocks[-1].stop)
        draws, count, light = self.draw(batch), self.launches, self.light
        if self.sampler.turns and draws.dipoles is not None:
            light = replace(light, dipoles=draws.dipoles)
        problem = self.problem_of(
            np.repeat(batch, count).tolist(),
            np.repeat(draws.hamiltonians, count, axis=0),
            np.resize(light.launched[0], (len(batch) * count, self.sites)).astype(complex),
            self.times_fs,
        )
        with portion(count * self.method.seconds / self.method.realization_seconds(count)):
            solution = self.method.respond(problem, device, check_cancel)
        for block in blocks:
            rows = slice(block.start - batch.start, block.stop - batch.start)
            run, own = solution.take(slice(rows.start * count, rows.stop * count)), draws.take(rows)
            molecules = Molecules(block, own.hamiltonians, light.take(rows))
            yield self.spectra(run, molecules, own, device, check_cancel) | own.stored

    def on_device(self, name: str, device: Device) -> DeviceArray:
        """One of this plan's tables. A GPU keeps it for the next batch."""
        if device.kind == "cpu":
            return getattr(self, name)
        uploaded = vars(self).setdefault("_uploaded", {})
        if (name, device) not in uploaded:
            uploaded[name, device] = device.to_device(getattr(self, name))
        return uploaded[name, device]

    def spectra(
        self,
        run: Response,
        molecules: Molecules,
        draws: Draws,
        device: Device,
        check_cancel: CancelCheck,
    ) -> dict[str, DeviceArray]:
        """Every variable of some realizations, from the trajectories of their launched states."""
        xp, count = device.xp, len(molecules.realizations)
        responses = self._absorbed(run, molecules.light, draws, device)
        values = {"linear_response": responses["absorption"]}
        left = linear.left_at_end(xp.abs(responses["absorption"]))
        if self.setup.fluoresces:
            responses["fluorescence"] = emitted = self._emitted(molecules, device, check_cancel)
            values["fluorescence_strength"] = emitted[:, 0].real
            left = xp.maximum(left, linear.left_at_end(xp.abs(emitted)))
        stacked = xp.stack(list(responses.values()), axis=1)
        spectra = linear.transformed(self.on_device("transform", device), stacked, device)
        for at, name in enumerate(responses):
            values[name] = spectra[:, at] / np.pi
            if (area := f"{name}_area") in self.observed:
                values[area] = values[name].sum(axis=1) * self.grid.step
        for name, each in self.method.spectra.items():
            values[name] = each.compute(self.method, run, xp).reshape(count, -1).max(axis=1)
        return values | {"worst_final_response": left}

    def _absorbed(
        self, run: Response, light: Light, draws: Draws, device: Device
    ) -> dict[str, DeviceArray]:
        """The responses (B, times) of the absorption, and of the dichroisms that are wanted."""
        xp, vectors = device.xp, {"absorption": light.dipoles}
        if "linear_dichroism" in self.observed:
            vectors["linear_dichroism"] = linear.along_axis(light.dipoles, self.spec.spectrum.axis)
        if "circular_dichroism" in self.observed and draws.positions is not None:
            vectors["circular_dichroism"] = linear.magnetic(light.dipoles, draws.positions)
        coherence = run.coherence(xp).reshape(-1, self.launches, len(self.times_fs), self.sites)
        by_pair = coherence[:, :, self.on_device("_on_grid", device)].swapaxes(1, 2).copy()
        by_pair = by_pair.reshape(*by_pair.shape[:2], -1)
        decay = xp.asarray(np.exp(-self._line_shape))
        return {
            name: decay * (by_pair * xp.asarray(light.weights(each))[:, None]).sum(axis=2)
            for name, each in vectors.items()
        }

    def _emitted(
        self, molecules: Molecules, device: Device, check_cancel: CancelCheck
    ) -> DeviceArray:
        """The solvent has relaxed too, which lowers the line by twice its reorganization energy."""
        assert isinstance(self.method, Emitting)
        times = self.spec.time.values()
        shift = 2 * self.spec.solvent.reorganization_cm1 * RAD_PER_FS * times
        decay = device.xp.asarray(np.exp(1j * shift - self._line_shape.conj()))
        with portion(0.1 if self.setup.third_order else 1):
            return decay * self.method.emission(molecules, times, device, check_cancel)

    def warnings(self, result: xr.Dataset) -> list[str]:
        reach = self._band(self.default_tail, self.setup.fluoresces)
        strength = float((self.light.dipoles**2).sum())
        return [
            *super().warnings(result),
            *doubts.undecayed(result, self.spec.time),
            *doubts.folded(self.grid, self.spec.time, *reach),
            *doubts.missed(result, self.grid, strength, *reach),
            *doubts.two_temperatures(self.spec.solvent, self.method.bath),
        ]
