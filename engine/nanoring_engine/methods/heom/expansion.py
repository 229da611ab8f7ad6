"""From a spectral density to the few terms that stand for it, with their error.

The system feels the bath through Ĉ(z) = ∫_0^∞ C(t) e^{−zt} dt, at z = 1/duration − iω. The error is
the largest of

    |δĈ| / ((|Ĉ| + 0.3 λ) √(1 + ω²/Ω²)),

where Ω is about the highest frequency of the system. So it is a relative error of rates and shifts.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np

from nanoring_engine.base.arrays import Complexes, Floats
from nanoring_engine.base.units import BOLTZMANN
from nanoring_engine.methods.heom.exponentials import Exponentials, Terms, real_terms
from nanoring_engine.methods.heom.fit import fit
from nanoring_engine.methods.heom.pade import Rational, from_poles
from nanoring_engine.model.bath import occupation
from nanoring_engine.model.phonons import SpectralDensity
from nanoring_engine.model.spectral_densities import (
    Brownian,
    Component,
    DrudeLorentz,
    Ohmic,
    Tabulated,
    reorganization,
)

_EXACT_POLES = 30  # Padé poles that stand for all
_COLD_POLES, _COLD_ERROR = 3, 0.01  # a bath is fitted if so many poles leave more than this
_FIRST_GOAL, _LAST_GOAL = (
    0.03,
    1e-4,
)  # of a fit: with no `bath_terms`, and what the quadrature allows
_MOST_TERMS = 24


@dataclass(frozen=True)
class Expansion:
    terms: Terms
    error: float


def expand(phonons: SpectralDensity, band: float, duration: float, bath_terms: int) -> Expansion:
    """`band` is the spread of the levels in cm⁻¹, and `duration` the run's in 1/cm⁻¹. Both are
    rounded up to a power of two, so that the points of a sweep share one fit."""
    text = phonons.model_dump_json(include={"components", "temperature_k"})
    band, duration = (2.0 ** math.ceil(math.log2(max(x, 1e-9))) for x in (max(band, 1), duration))
    return _correlation(text, band, duration).expansion(bath_terms)


@lru_cache(maxsize=128)
def _correlation(text: str, band: float, duration: float) -> "_Correlation":
    phonons = SpectralDensity.model_validate_json(text)
    return _Correlation(phonons.components, phonons.temperature_k, band, duration)


class _Correlation:
    def __init__(
        self, components: Sequence[Component], temperature_k: float, band: float, duration: float
    ) -> None:
        self._components, self._temperature = components, temperature_k
        self._thermal = BOLTZMANN * temperature_k
        self._energy = sum(map(reorganization, components))
        line_width = math.sqrt(2 * self._energy * self._thermal) + self._energy
        self._window = band + 2 * line_width + 4 / duration
        self._z = 1 / duration - 1j * _frequencies(components, self._window, 1 / duration)
        self._rational: list[Rational] = [
            each for each in components if isinstance(each, DrudeLorentz | Brownian)
        ]
        self._fits: list[tuple[Exponentials, float]] = []  # by their number of terms, from 1
        self._is_fitted = len(self._rational) < len(components) or temperature_k < 1e-3
        if not self._is_fitted:
            self._exact = self._pade(_EXACT_POLES).transform(self._z)
            self._is_fitted = self._error(self._pade(_COLD_POLES)) > _COLD_ERROR
        if self._is_fitted:
            self._exact = self._by_quadrature()
        self.expansion = cache(self._expansion)

    def _expansion(self, bath_terms: int) -> Expansion:
        series = self._fitted(bath_terms) if self._is_fitted else self._pade(bath_terms)
        return Expansion(real_terms(series), self._error(series))

    def _pade(self, poles: int) -> Exponentials:
        return from_poles(self._rational, self._thermal, poles)

    def _weights(self) -> Floats:
        size = np.abs(self._exact) + 0.3 * self._energy
        return np.asarray(1 / (size * np.hypot(1, self._z.imag / self._window)))

    def _error(self, series: Exponentials) -> float:
        return float((self._weights() * np.abs(series.transform(self._z) - self._exact)).max())

    def _fitted(self, bath_terms: int) -> Exponentials:
        """The shortest fit that meets the goal, or else that is nearly the best."""
        goal = max(_FIRST_GOAL / 3**bath_terms, _LAST_GOAL)
        most = min(4 + 4 * bath_terms, _MOST_TERMS)
        for count in range(1, most + 1):
            if count > len(self._fits):
                tried = [fit(self._z, self._exact, self._weights(), s) for s in self._starts(count)]
                self._fits.append(min(((s, self._error(s)) for s in tried), key=lambda f: f[1]))
            if self._fits[count - 1][1] <= goal:
                return self._fits[count - 1][0]
        least = min(error for _, error in self._fits[:most])
        return next(series for series, error in self._fits if error <= 1.3 * least)

    def _starts(self, count: int) -> list[Complexes]:
        """An earlier fit with a rate, or a pair of them, added where its error is largest."""
        starts = []
        for added in (1, 2)[:count]:
            rates, missing = np.zeros(0, complex), self._exact
            if count > added:
                before = self._fits[count - added - 1][0]
                rates = before.rates[before.rates.imag >= 0]
                missing = self._exact - before.transform(self._z)
            size = abs(self._z[(self._weights() * np.abs(missing)).argmax()])
            starts.append(np.append(rates, 1.07 * size if added == 1 else size * (0.2 + 1j)))
        return starts

    @cached_property
    def _nodes(self) -> Floats:
        scales = [_scale(each) for each in self._components]
        low = min(*scales, self._z.real[0], self._thermal or math.inf) / 300
        nodes = [np.exp(np.arange(math.log(low), math.log(1e5 * max(scales)), 0.015))]
        for each in self._components:
            if isinstance(each, Brownian):
                nodes.append(
                    each.frequency_cm1 + each.rate_cm1 * np.sinh(np.arange(-12, 12, 0.015))
                )
            if isinstance(each, Tabulated):
                nodes.append(np.array([*each.frequency_cm1, each.frequency_cm1[-1] * (1 + 1e-6)]))
        found = np.unique(np.concatenate(nodes))
        found = found[found >= low]
        return np.asarray(found[np.diff(np.log(found), prepend=-np.inf) > 1e-7])

    def _by_quadrature(self) -> Complexes:
        """Ĉ(z) = (1/π) ∫ S(ω) / (z + iω) dω with S = J (n̄ + 1) over all ω. Between the nodes S is
        taken as straight, and the integral is then exact however narrow its kernel is."""
        w = self._nodes
        density = w * sum(each.weight(w) for each in self._components)  # J / π
        warm = density * occupation(w, self._temperature)
        nodes = np.concatenate([-w[::-1], w])
        spectrum = np.concatenate([[0], warm[-2::-1], (density + warm)[:-1], [0]])
        kinks = np.diff(np.diff(spectrum) / np.diff(nodes), prepend=0, append=0)
        nodes, kinks = nodes[kinks != 0], kinks[kinks != 0]
        parts = []
        for z in np.array_split(self._z, len(self._z) * len(nodes) // 200_000 + 1):
            gaps = nodes - 1j * z[:, None]
            logs = np.log(gaps.real**2 + gaps.imag**2) / 2 + 1j * np.arctan2(gaps.imag, gaps.real)
            parts.append(-1j * (gaps * logs * kinks).sum(axis=1))
        return np.concatenate(parts)


def _scale(component: Component) -> float:
    """A frequency around which it changes."""
    if isinstance(component, Tabulated):
        return component.frequency_cm1[-1]
    if isinstance(component, Ohmic):
        return component.cutoff_cm1 * component.exponent
    if isinstance(component, Brownian):
        return max(component.frequency_cm1, component.rate_cm1)
    return component.rate_cm1


def _frequencies(components: Sequence[Component], window: float, resolution: float) -> Floats:
    """Of both signs, and dense where Ĉ changes."""
    highest = 20 * max(window, *map(_scale, components))
    grids = [np.linspace(0, window, 25), np.geomspace(resolution / 3, highest, 80)]
    for each in components:
        if isinstance(each, Brownian):
            width = each.rate_cm1 / 2 + resolution
            grids.append(each.frequency_cm1 + width * np.sinh(np.linspace(-4, 4, 21)))
        if isinstance(each, Tabulated):
            last = each.frequency_cm1[-1]
            grids.append(np.linspace(0, last, int(min(last / resolution, 300)) + 2))
    found = np.unique(np.abs(np.concatenate(grids)))
    return np.concatenate([-found[:0:-1], found])
