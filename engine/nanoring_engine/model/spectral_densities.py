"""Spectral densities, and how one is cut into modes.

The convention is J(ω) = π Σ_k S_k ω_k² δ(ω − ω_k), with J and ω in cm⁻¹. Then

    λ = (1/π) ∫ J(ω)/ω dω        C(t) = (1/π) ∫ J(ω) [coth(ω/2kT) cos ωt − i sin ωt] dω.
"""

import math
from collections.abc import Sequence
from functools import cache, cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.linalg import eigh_tridiagonal

from nanoring_engine.base.arrays import Complexes, Floats
from nanoring_engine.base.errors import refusal
from nanoring_engine.base.units import RAD_PER_FS
from nanoring_engine.base.validation import NonNegative, Positive
from nanoring_engine.model.bath import occupation
from nanoring_engine.model.sites import Placed

KEPT_SHARE = 0.98  # of the reorganization energy lies below the default limit
CORRELATION_ERROR = 0.01  # of C(0): the modes stand for the bath until they are off by this much
_OCTAVES = 2.0 ** np.arange(-12, 21)

Rate = Annotated[float, Field(ge=1e-3, le=1e5)]
Column = Annotated[list[NonNegative], Field(min_length=2, max_length=20_000, fail_fast=True)]

# Each component has `weight(ω)`, which is J(ω)/(πω), and `corners()`, the frequencies between
# which that is smooth.


class DrudeLorentz(Placed):
    """J = 2 λ γ ω / (ω² + γ²)"""

    type: Literal["drude_lorentz"]
    reorganization_cm1: Positive
    """λ in cm⁻¹."""
    rate_cm1: Rate
    """γ in cm⁻¹. A correlation time of 100 fs is 53.09 cm⁻¹."""

    def weight(self, w: Floats) -> Floats:
        return 2 / math.pi * self.reorganization_cm1 * self.rate_cm1 / (w**2 + self.rate_cm1**2)

    def corners(self) -> Floats:
        return self.rate_cm1 * _OCTAVES


class Brownian(Placed):
    """An underdamped oscillator: J = 2 λ γ Ω² ω / ((Ω² − ω²)² + γ² ω²)"""

    type: Literal["brownian"]
    reorganization_cm1: Positive
    """λ = S Ω, in cm⁻¹."""
    frequency_cm1: Rate
    """Ω in cm⁻¹."""
    rate_cm1: Rate
    """γ, the full width of the peak, in cm⁻¹."""

    def weight(self, w: Floats) -> Floats:
        centre, rate = self.frequency_cm1, self.rate_cm1
        size = 2 / math.pi * self.reorganization_cm1 * rate * centre**2
        return size / (((centre - w) * (centre + w)) ** 2 + (rate * w) ** 2)

    def corners(self) -> Floats:
        centre, offsets = self.frequency_cm1, self.rate_cm1 * 2.0 ** np.arange(-2, 28)
        slowest = centre**2 / max(self.rate_cm1, centre)  # of an overdamped one
        return np.concatenate([centre - offsets, centre + offsets, slowest * _OCTAVES])


class Ohmic(Placed):
    """J = π λ (ω/ω_c)^s e^{−ω/ω_c} / Γ(s)"""

    type: Literal["ohmic"]
    reorganization_cm1: Positive
    """λ in cm⁻¹."""
    cutoff_cm1: Rate
    """ω_c in cm⁻¹."""
    exponent: float = Field(1, ge=1, le=10)
    """s. Above 1 the bath is super-Ohmic."""

    def weight(self, w: Floats) -> Floats:
        x, size = w / self.cutoff_cm1, self.reorganization_cm1 / self.cutoff_cm1
        return np.asarray(size / math.gamma(self.exponent) * x ** (self.exponent - 1) * np.exp(-x))

    def corners(self) -> Floats:
        return self.cutoff_cm1 * _OCTAVES


class Tabulated(Placed):
    """Straight lines through the points, from J(0) = 0. Beyond the last point J is 0."""

    type: Literal["tabulated"]
    frequency_cm1: Column
    """ω in cm⁻¹, ascending."""
    density_cm1: Column
    """J(ω) in cm⁻¹."""

    @model_validator(mode="after")
    def _is_a_function(self) -> Self:
        w, density = self.frequency_cm1, self.density_cm1
        if len(w) != len(density):
            fault = f"has {len(density)} numbers for {len(w)} frequencies"
            raise refusal("density_cm1", density, fault, "Give one for each.")
        for at in np.flatnonzero(np.diff(w) < 1e-6)[:1] + 1:
            raise refusal(f"frequency_cm1[{at}]", w[at], "does not ascend", "Sort the table.")
        if w[0] == 0 and density[0]:
            fault = "J(0) is not 0, so the reorganization energy is infinite"
            raise refusal("density_cm1[0]", density[0], fault, "Give 0.")
        if max(density) < 1e-6:
            raise refusal("density_cm1", density, "is 0 everywhere", "Leave this component out.")
        return self

    def weight(self, w: Floats) -> Floats:
        density = np.interp(w, [0, *self.frequency_cm1], [0, *self.density_cm1], right=0)
        return np.asarray(density / (math.pi * w))

    def corners(self) -> Floats:
        below = self.frequency_cm1[-1] * _OCTAVES[_OCTAVES < 1]
        return np.concatenate([self.frequency_cm1, below])


Component = Annotated[DrudeLorentz | Brownian | Ohmic | Tabulated, Field(discriminator="type")]


_gauss_rule = cache(np.polynomial.legendre.leggauss)


def _measure(component: Component, more: Floats) -> tuple[Floats, Floats]:
    """Ascending frequencies, and the reorganization energy that each stands for."""
    edges = np.unique(np.maximum(np.concatenate([[0], component.corners(), more]), 0))
    x, weights = _gauss_rule(8 if len(edges) < 2000 else 4)
    half = np.diff(edges)[:, None] / 2
    nodes = (edges[:-1, None] + half * (1 + x)).ravel()
    return nodes, (half * weights).ravel() * component.weight(nodes)


def reorganization(component: Component) -> float:
    """λ in cm⁻¹."""
    if isinstance(component, Tabulated):
        return float(_measure(component, np.zeros(0))[1].sum())
    return component.reorganization_cm1


def default_limit(components: Sequence[Component]) -> float:
    """Rounded up to two digits. A narrow peak is not cut near its top."""
    limit = 0.0
    for each in components:
        nodes, energies = _measure(each, np.zeros(0))
        below = nodes[np.searchsorted(np.cumsum(energies), KEPT_SHARE * energies.sum())]
        if isinstance(each, Brownian):
            below = max(below, 1.5 * each.frequency_cm1)
        limit = max(limit, each.frequency_cm1[-1] if isinstance(each, Tabulated) else below)
    unit = 10.0 ** (math.floor(math.log10(limit)) - 1)
    return min(max(float(f"{math.ceil(limit / unit) * unit:.2g}"), 1e-6), 1e7)


class Cut:
    """Modes at the nodes of the Gauss rule for the weight J(ω)/ω below a limit.

    M of them integrate polynomials of degree 2M − 1. So they keep λ, and C(t) up to a time of about
    4M / limit.
    """

    def __init__(self, components: Sequence[Component], limit: float, count: int) -> None:
        self._limit, self._count = limit, count
        # As dense as the zeros of a polynomial, which crowd toward the ends.
        panels = limit * np.sin(np.linspace(0, np.pi / 2, 2 * count + 20)) ** 2
        measures = [_measure(each, panels) for each in components]
        nodes, energies = (np.concatenate(each) for each in zip(*measures, strict=True))
        self.reorganization = sum(
            float(measure.sum()) if isinstance(each, Tabulated) else each.reorganization_cm1
            for each, (_, measure) in zip(components, measures, strict=True)
        )
        is_kept = (nodes < limit) & (energies > 0)
        self.kept_share = float(energies[is_kept].sum() / self.reorganization)
        if self.kept_share < 0.5:
            raise refusal(
                "phonons.max_frequency_cm1",
                limit,
                f"only {self.kept_share:.0%} of the reorganization energy lies below it",
                "Raise it, or leave it out.",
            )
        self._nodes, self._energies = nodes[is_kept], energies[is_kept] / self.kept_share

    @cached_property
    def modes(self) -> tuple[Floats, Floats]:
        """Frequencies in cm⁻¹ and Huang–Rhys factors, by the Lanczos recurrence."""
        before, vector = np.zeros(len(self._nodes)), np.sqrt(self._energies / self.reorganization)
        diagonal, beside = [], [0.0]
        for _ in range(self._count):
            diagonal.append(np.sum(self._nodes * vector**2))
            rest = (self._nodes - diagonal[-1]) * vector - beside[-1] * before
            beside.append(math.sqrt(np.sum(rest**2)))
            before, vector = vector, rest / max(beside[-1], 1e-300)
        frequency, vectors = eigh_tridiagonal(np.array(diagonal), np.array(beside[1:-1]))
        frequency = np.maximum(frequency, self._nodes.min())
        return frequency, self.reorganization * vectors[0] ** 2 / frequency

    def valid_until_fs(self, temperature_k: float) -> float:
        """Up to this time the modes give the C(t) of the density below the limit. The search ends
        at 16M / limit, where the fine rule that gives that C(t) would fail too."""
        frequency, huang_rhys = self.modes
        times = np.arange(32 * self._count + 1) / (2 * self._limit)
        allowed = CORRELATION_ERROR * abs(self._exact(times[:1], temperature_k)[0])
        for start in range(0, len(times), 32):
            some = times[start : start + 32]
            found = correlation(frequency, frequency * huang_rhys, some, temperature_k)
            for at in np.flatnonzero(np.abs(found - self._exact(some, temperature_k)) > allowed):
                return float(times[max(start + int(at) - 1, 0)] / RAD_PER_FS)
        return float(times[-1] / RAD_PER_FS)

    def _exact(self, times: Floats, temperature_k: float) -> Complexes:
        return correlation(self._nodes, self._energies, times, temperature_k)


def correlation(w: Floats, energies: Floats, times: Floats, temperature_k: float) -> Complexes:
    """C(t) in cm⁻² of modes with these reorganization energies, for t in 1/cm⁻¹."""
    angles, coth = np.outer(times, w), 1 + 2 * occupation(w, temperature_k)
    return np.asarray((np.cos(angles) * coth - 1j * np.sin(angles)) @ (w * energies))
