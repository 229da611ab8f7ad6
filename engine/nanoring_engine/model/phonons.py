"""The phonon baths. Each reduces to mode frequencies ω and couplings f."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

from nanoring_engine.arrays import Complexes, DeviceArray, Floats, Indices, Namespace
from nanoring_engine.errors import refusal
from nanoring_engine.validation import Model, NonNegative, Positive, default_type


def momentum_indices(sites: int) -> Indices:
    return np.arange(sites) - (sites - 1) // 2


def wave_numbers(sites: int) -> Floats:
    """q_j = 2π (j − ⌊(N−1)/2⌋) / N, in rad per site: the grid of phonon and exciton momenta."""
    return 2 * np.pi * momentum_indices(sites) / sites


@dataclass(frozen=True)
class Bath:
    """H = Σ_q ω_q b†_q b_q − Σ_n |n⟩⟨n| Σ_q (f_nq b†_q + f*_nq b_q)"""

    frequency: Floats  # (Q,) cm⁻¹
    coupling: Complexes  # (N, Q) cm⁻¹

    @cached_property
    def coupled(self) -> Indices:
        """The modes that some site couples to. The others stay in the vacuum and cost nothing."""
        return np.flatnonzero(self.coupling.any(axis=0))

    def to_all_modes(self, xp: Namespace, values: DeviceArray) -> DeviceArray:
        """Widen the last axis from the coupled modes to all of them, with zeros."""
        wide = xp.zeros((*values.shape[:-1], len(self.frequency)), dtype=values.dtype)
        wide[..., xp.asarray(self.coupled)] = values
        return wide


def _must_be_cold(temperature: float) -> float:
    if temperature:
        raise refusal("", temperature, "phonons start at 0 K in this version", "Give 0.")
    return temperature


Temperature = Annotated[NonNegative, AfterValidator(_must_be_cold)]
HuangRhys = Annotated[NonNegative, Field(le=1000)]


class Dispersive(Model):
    """One band of N modes that run around the ring, with ω_q = ω0 (1 + W (2|q|/π − 1))."""

    type: Literal["dispersive"] = "dispersive"
    huang_rhys: HuangRhys = 0.5
    """S. The reorganization energy is S ω0."""
    frequency_cm1: Positive = 1670
    """ω0, the middle of the band, in cm⁻¹."""
    bandwidth: Annotated[NonNegative, Field(le=1)] = 0.5
    """W, half the band's width as a fraction of ω0."""
    temperature_k: Temperature = 0
    """The phonons' temperature in K. Only 0 is supported."""

    @property
    def highest_frequency(self) -> float:
        return self.frequency_cm1 * (1 + self.bandwidth)

    @property
    def reorganization(self) -> float:
        return self.huang_rhys * self.frequency_cm1

    def mode_count(self, sites: int) -> int:
        return sites

    def check(self, sites: int) -> None:
        if sites < 3 and self.bandwidth and self.huang_rhys:
            raise refusal(
                "phonons.bandwidth",
                self.bandwidth,
                "a band with a width leaves q = 0 and π uncoupled, and one or two sites have no "
                "other mode",
                'Give a bandwidth of 0, or phonons of type "local".',
            )

    def build(self, sites: int) -> Bath:
        x = 4 * np.abs(momentum_indices(sites)) / sites - 1  # exactly ∓1 at q = 0 and π
        frequency = self.frequency_cm1 * (1 + self.bandwidth * x)
        shape = np.sqrt(1 - x**2) if self.bandwidth and self.huang_rhys else np.ones(sites)
        scale = self.reorganization / np.mean(shape * frequency) if self.huang_rhys else 0.0
        waves = np.exp(-1j * np.outer(np.arange(sites), wave_numbers(sites)))
        return Bath(frequency, np.sqrt(scale * shape / sites) * frequency * waves)

    def on_sites(self, xp: Namespace, mean: DeviceArray, sites: int) -> DeviceArray:
        """Re ⟨b_n⟩ = Re Σ_q e^{iqn} ⟨b_q⟩ / √N, along the last axis."""
        waves = np.exp(1j * np.outer(wave_numbers(sites), np.arange(sites))) / np.sqrt(sites)
        return (mean @ xp.asarray(waves)).real


class Mode(Model):
    """A vibration of which every site has its own copy."""

    frequency_cm1: Positive
    """Its frequency in cm⁻¹."""
    huang_rhys: HuangRhys
    """Its Huang–Rhys factor."""


class Local(Model):
    """The same modes on every site, with f = ω √S. Mode j of site n is phonon n·M + j."""

    type: Literal["local"] = "local"
    modes: list[Mode] = Field(min_length=1, max_length=20_000, fail_fast=True)
    """The modes of one site."""
    temperature_k: Temperature = 0
    """The phonons' temperature in K. Only 0 is supported."""

    @property
    def highest_frequency(self) -> float:
        return max(mode.frequency_cm1 for mode in self.modes)

    @property
    def reorganization(self) -> float:
        return sum(mode.huang_rhys * mode.frequency_cm1 for mode in self.modes)

    def mode_count(self, sites: int) -> int:
        return sites * len(self.modes)

    def check(self, sites: int) -> None:
        """Any number of sites can have local modes."""

    def build(self, sites: int) -> Bath:
        frequency = np.array([mode.frequency_cm1 for mode in self.modes])
        coupling = frequency * np.sqrt([mode.huang_rhys for mode in self.modes])
        return Bath(np.tile(frequency, sites), np.kron(np.eye(sites), coupling).astype(complex))

    def on_sites(self, xp: Namespace, mean: DeviceArray, sites: int) -> DeviceArray:
        """Re ⟨b⟩, with the last axis split into site and mode."""
        return mean.real.reshape(*mean.shape[:-1], sites, len(self.modes))


Phonons = Annotated[Dispersive | Local, Field(discriminator="type"), default_type("dispersive")]
