"""The specs of spectra."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from nanoring_engine.base.arrays import Floats
from nanoring_engine.base.errors import refusal
from nanoring_engine.base.validation import Model, NonNegative, Number, Positive, added
from nanoring_engine.kinds.propagation import PropagationSpec
from nanoring_engine.methods import check_third_order
from nanoring_engine.model.solvent import Solvent
from nanoring_engine.model.time_grid import TimeGrid


class FrequencyGrid(Model):
    """Frequencies in cm⁻¹, on the scale of the site energies. Both ends are included."""

    start: Number
    """The lowest, in cm⁻¹."""
    stop: Number
    """The highest, in cm⁻¹."""
    step: Positive
    """The spacing in cm⁻¹. It must divide the window."""

    @property
    def count(self) -> int:
        return round((self.stop - self.start) / self.step) + 1

    @model_validator(mode="after")
    def _step_divides_window(self) -> Self:
        if self.stop <= self.start:
            raise refusal("stop", self.stop, f"is not above start = {self.start:g}", "Raise it.")
        steps, width = max(self.count - 1, 1), self.stop - self.start
        if abs(steps * self.step - width) > 1e-6 * self.step:
            remedy = f"Give stop = {self.start + steps * self.step:.12g}."
            raise refusal("step", self.step, f"does not divide the width {width:g}", remedy)
        return self

    def values(self) -> Floats:
        return np.asarray(np.round(self.start + self.step * np.arange(self.count), 9))


class Spectrum(Model):
    """How light excites the system, and which frequencies are stored."""

    excitation: Literal["dipole", "site"] = "dipole"
    """One bright state for each Cartesian axis, or each site alone. D1 tells them apart."""
    frequency_cm1: FrequencyGrid | None = None
    """By default a window around the system's bright states."""
    axis: list[Number] = added([0.0, 0.0, 1.0], min_length=3, max_length=3)
    """The direction x, y, z of the sample's axis, for `linear_dichroism`. Its length is ignored."""

    @field_validator("axis")
    @classmethod
    def _has_direction(cls, axis: list[float]) -> list[float]:
        if max(map(abs, axis)) < 1e-100:
            raise refusal("", axis, "has no direction", "Give a vector that is not 0.")
        return axis


class Spectrum2d(Spectrum):
    """How light excites the system, and which frequencies and waiting times are stored."""

    waiting_fs: list[NonNegative] = Field([0.0], min_length=1, max_length=1000, fail_fast=True)
    """The waiting times T in fs. They need not lie on the time grid."""
    polarization: Literal["parallel", "perpendicular", "magic_angle"] = added("parallel")
    """That of the last two interactions, the probe, against that of the first two, the pump."""

    @field_validator("waiting_fs")
    @classmethod
    def _in_order(cls, times: list[float]) -> list[float]:
        return sorted(set(times))


class Times2d(TimeGrid):
    """The grid of both the coherence time and the detection time."""

    stop_fs: Positive = 256
    """The last time in fs."""
    step_fs: Positive = 4
    """The spacing in fs. It must divide `stop_fs`."""


class SpectrumSpec(PropagationSpec):
    solvent: Solvent = Solvent()
    spectrum: Spectrum = Spectrum()

    def asks_for(self, *names: str) -> bool:
        """Whether the output names one of these variables."""
        return not {*(self.output.variables or ()), *self.output.samples}.isdisjoint(names)

    def completed(self) -> Self:
        system = self.system
        if not system.has_dipoles:
            raise refusal(
                "system.dipoles", None, "a spectrum needs them", "Give N rows of x, y, z."
            )
        return super().completed()


class AbsorptionSpec(SpectrumSpec):
    """Linear spectra, averaged over disorder: absorption, and on request the dichroisms and
    fluorescence."""

    kind: Literal["absorption"]
    """The kind of job."""


class Spectrum2dSpec(SpectrumSpec):
    """Two-dimensional electronic spectra and pump–probe, averaged over disorder and over
    orientations. HEOM's have excited-state absorption, and D1's do not."""

    kind: Literal["spectrum_2d"]
    """The kind of job."""
    time: Times2d = Times2d()
    spectrum: Spectrum2d = Spectrum2d()

    def completed(self) -> Self:
        check_third_order(self.solver, self.phonons)
        return super().completed()
