"""The slow bath that broadens spectra. It acts on all sites alike, and so only dephases."""

import numpy as np

from nanoring_engine.base.arrays import Complexes, Floats
from nanoring_engine.base.units import BOLTZMANN, RAD_PER_FS
from nanoring_engine.base.validation import Model, NonNegative
from nanoring_engine.model.phonons import Temperature
from nanoring_engine.model.spectral_densities import Rate

_TERMS = 1000  # of the Matsubara sum. The rest is an integral, which errs by 1e-10 of the sum.
_LOG_STEP = 0.25


class Solvent(Model):
    """A Drude–Lorentz bath, J(ω) = 2 λ γ ω / (ω² + γ²)."""

    reorganization_cm1: NonNegative = 100
    """λ in cm⁻¹."""
    rate_cm1: Rate = 35
    """γ in cm⁻¹."""
    temperature_k: Temperature = 77
    """Its temperature in K."""

    @property
    def width(self) -> float:
        """About the standard deviation of a line that it broadens, cm⁻¹."""
        return float((2 * self.reorganization_cm1 * (self._thermal + self.rate_cm1 / 2)) ** 0.5)

    @property
    def _thermal(self) -> float:
        return BOLTZMANN * self.temperature_k

    def line_shape(self, times_fs: Floats) -> Complexes:
        """g(t) = λ ψ(γ) (2kT/γ − i) + 4 λ γ kT Σ_n (ψ(ν_n) − ψ(γ)) / (ν_n² − γ²)

        with ψ(x) = (e^{−xt} + xt − 1) / x and ν_n = 2π n kT. This is the usual closed form with its
        cotangent expanded in the same poles, so nothing diverges where γ meets a ν_n.
        """
        rate, spacing = self.rate_cm1, 2 * np.pi * self._thermal
        beyond = rate * np.exp(np.arange(-30, 50, _LOG_STEP))  # the trapezoid rule in ln ν
        nodes = np.append(spacing * np.arange(1, _TERMS + 1), spacing * (_TERMS + 0.5) + beyond)
        weights = np.append(np.full(_TERMS, spacing), _LOG_STEP * beyond) / (nodes + rate)
        # Near the pole, the slope of ψ over a small span that is centred between the two.
        middle, half = (nodes + rate) / 2, np.maximum(np.abs(nodes - rate) / 2, 1e-5 * rate)
        is_near = half == 1e-5 * rate
        upper, lower = (
            np.where(is_near, middle + half, nodes),
            np.where(is_near, middle - half, rate),
        )
        shape = np.empty(len(times_fs), complex)
        for start in range(0, len(shape), 256):
            t = times_fs[start : start + 256, None] * RAD_PER_FS
            slopes = (_psi(upper, t) - _psi(lower, t)) / (upper - lower)
            classical = _psi(np.array([rate]), t)[:, 0] * (2 * self._thermal / rate - 1j)
            shape[start : start + 256] = classical + 2 * rate / np.pi * (slopes * weights).sum(1)
        return np.asarray(self.reorganization_cm1 * shape)


def _psi(x: Floats, t: Floats) -> Floats:
    return np.asarray(np.expm1(-x * t) / np.maximum(x, 1e-300) + t)
