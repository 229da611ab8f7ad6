"""What both spectra do: launch states with light, propagate them, and transform over time."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np
import xarray as xr

from nanoring_engine.base.arrays import Complexes, DeviceArray, Floats, Namespace
from nanoring_engine.base.errors import refusal
from nanoring_engine.base.limits import Limits
from nanoring_engine.base.units import RAD_PER_FS
from nanoring_engine.base.variables import Coordinate, Keep, Variable
from nanoring_engine.devices import Device
from nanoring_engine.ensembles.chunks import one_thread
from nanoring_engine.kinds.propagation import PropagationPlan
from nanoring_engine.kinds.spectra.light import Light
from nanoring_engine.kinds.spectra.spec import SpectrumSpec
from nanoring_engine.kinds.spectra.window import band, grid_over, nyquist
from nanoring_engine.methods.problem import CancelCheck, Response

_UNDECAYED = 0.01

LINEAR = {
    "absorption": Variable(("frequency",), "cm", "absorption"),
    "linear_response": Variable(
        ("time",), "1", "linear response in the rotating frame", is_complex=True, on_request=True
    ),
    "absorption_area": Variable((), "1", "area of the absorption within the window"),
    "worst_final_response": Variable(
        (), "1", "response at the end of the time grid, over its largest value", Keep.WORST
    ),
}
# A completed spec lists its variables in this order, which is thereby part of its identity.
ORDER = (
    *("spectrum_2d", "rephasing", "nonrephasing", "response"),
    *("absorption", "linear_response", "absorption_area", "largest_deviation"),
)


class SpectrumPlan(PropagationPlan):
    spec: SpectrumSpec
    is_spectrum = keep_states = True
    judged = ("absorption",)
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
            self._check_resolved(*self._band(0), "the bright states")
            low, high = self._band(self.default_tail)
            grid = grid_over(low, min(high, centre + 0.99 * reach), self.default_points)
        limits.check("frequencies", grid.count, "spectrum.frequency_cm1.step", grid.step)
        self._check_resolved(grid.start, grid.stop, "the window")
        spectrum = spec.spectrum.model_copy(update={"frequency_cm1": grid})
        self.spec, self.grid = self.spec.model_copy(update={"spectrum": spectrum}), grid
        self.sizes["frequency"] = grid.count

    def _band(self, tail: float) -> tuple[float, float]:
        with one_thread():
            return band(self.spec, self.aggregate, self.sampler, self.method.bath, tail)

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

    def at(self, times_fs: Floats) -> np.ndarray:
        """The places of some of them."""
        return np.searchsorted(self.times_fs, times_fs - 1e-8)

    @cached_property
    def transform(self) -> Complexes:
        """(frequencies, times): ∫ dt e^{iωt} in the rotating frame, with t in 1/cm⁻¹."""
        times, step = self.spec.time.values() * RAD_PER_FS, self.spec.time.step_fs * RAD_PER_FS
        waves = np.exp(1j * np.outer(self.grid.values() - self.aggregate.mean_energy, times))
        return np.asarray(waves * np.where(times == 0, step / 2, step))

    @cached_property
    def line_shape(self) -> Complexes:
        """g at `times_fs`."""
        return self.spec.solvent.line_shape(self.times_fs)

    def coordinates(self) -> dict[str, Coordinate]:
        frequency = Coordinate("frequency", self.grid.values(), "cm-1", "frequency")
        return super().coordinates() | {"frequency": frequency}

    @property
    def seconds_each(self) -> float:
        return self.launches * self.method.seconds

    @property
    def bytes_each(self) -> int:
        kept = self.kept_bytes(Keep.MEAN) + self.kept_bytes(Keep.SAMPLES)
        transform = 32 * self.sizes["time"] * self.sizes["frequency"]
        return self.launches * self.method.bytes(True) + 3 * kept + transform

    def compute(
        self, blocks: Sequence[range], device: Device, check_cancel: CancelCheck
    ) -> Iterator[Mapping[str, DeviceArray]]:
        batch = range(blocks[0].start, blocks[-1].stop)
        draws, count, xp = self.draw(batch), self.launches, device.xp
        lights = [self.light] * len(batch)
        if self.sampler.turns and draws.dipoles is not None:
            lights = [replace(self.light, dipoles=each) for each in draws.dipoles]
        problem = self.problem_of(
            [index for index in batch for _ in range(count)],
            np.repeat(draws.hamiltonians, count, axis=0),
            np.concatenate([light.launched[0] for light in lights]).astype(complex),
            self.times_fs,
        )
        solution = self.method.respond(problem, device, check_cancel)
        for block in blocks:
            rows = slice(block.start - batch.start, block.stop - batch.start)
            runs = (
                solution.take(slice(r * count, (r + 1) * count)) for r in range(len(batch))[rows]
            )
            each = [  # a copy of a turned light, so that its tables are not kept
                self.spectra(
                    run, replace(light) if self.sampler.turns else light, device, check_cancel
                )
                for run, light in zip(runs, lights[rows], strict=True)
            ]
            values = {name: xp.stack([one[name] for one in each]) for name in self.observed}
            yield values | draws.take(rows).stored

    @abstractmethod
    def spectra(
        self, run: Response, light: Light, device: Device, check_cancel: CancelCheck
    ) -> dict[str, DeviceArray]:
        """Every variable of one realization, from the trajectories of its launched states."""

    def linear(self, run: Response, light: Light, xp: Namespace) -> dict[str, DeviceArray]:
        on_grid, (u, v) = self.at(self.spec.time.values()), light.vectors
        by_pair = run.coherence(xp).swapaxes(0, 1)[xp.asarray(on_grid)].reshape(len(on_grid), -1)
        decay = xp.asarray(np.exp(-self.line_shape[on_grid]))
        response = decay * (by_pair * xp.asarray((u * v).sum(axis=1))).sum(axis=1)
        absorption = (xp.asarray(self.transform) @ response).real / np.pi
        size, tail = xp.abs(response), len(on_grid) // 20 + 1  # a beat may have a node at the end
        values = {
            "absorption": absorption,
            "linear_response": response,
            "absorption_area": absorption.sum() * self.grid.step,
            "worst_final_response": size[-tail:].max() / size.max(),
        }
        own = self.method.spectra
        return values | {name: each.compute(self.method, run, xp) for name, each in own.items()}

    def warnings(self, result: xr.Dataset) -> list[str]:
        found, time = super().warnings(result), self.spec.time
        if (left := float(result["worst_final_response"])) > _UNDECAYED:
            found.append(
                f"The response has not decayed: at {time.stop_fs:g} fs it is still {left:.2g} of "
                "its largest value, so the spectrum rings. Raise time.stop_fs."
            )
        (low, high), period = self._band(self.default_tail), 2 * nyquist(time.step_fs)
        if high - period > self.grid.start or low + period < self.grid.stop:
            found.append(
                f"The system absorbs from about {low:.0f} to {high:.0f} cm⁻¹, and the time step "
                "folds some of that into the window. Lower time.step_fs."
            )
        return found
