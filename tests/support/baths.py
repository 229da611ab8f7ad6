"""Spectral densities as specs and as plain functions, and their line shapes by quadrature."""

from functools import cache

import numpy as np
from scipy.special import gamma

from support.engine import BOLTZMANN, CM


def drude(reorganization, rate):
    return {"type": "drude_lorentz", "reorganization_cm1": reorganization, "rate_cm1": rate}


def brownian(reorganization, frequency, rate):
    return {**drude(reorganization, rate), "type": "brownian", "frequency_cm1": frequency}


def ohmic(reorganization, cutoff, exponent=1):
    given = {"reorganization_cm1": reorganization, "cutoff_cm1": cutoff, "exponent": exponent}
    return {"type": "ohmic", **given}


def tabulated(frequencies, densities):
    return {"type": "tabulated", "frequency_cm1": frequencies, "density_cm1": densities}


def continuous(*components, temperature_k):
    return {"type": "spectral_density", "components": [*components], "temperature_k": temperature_k}


def density(part, w):
    if part["type"] == "tabulated":
        return np.interp(w, [0, *part["frequency_cm1"]], [0, *part["density_cm1"]], right=0)
    size = part["reorganization_cm1"]
    if part["type"] == "ohmic":
        x, s = w / part["cutoff_cm1"], part["exponent"]
        return np.pi * size * x**s * np.exp(-x) / gamma(s)
    rate = part["rate_cm1"]
    if part["type"] == "drude_lorentz":
        return 2 * size * rate * w / (w**2 + rate**2)
    centre = part["frequency_cm1"]
    return 2 * size * rate * centre**2 * w / ((centre**2 - w**2) ** 2 + (rate * w) ** 2)


@cache
def _nodes():
    """Steps of 1 cm⁻¹ follow e^{iωt} for picoseconds. Beyond them, little is left to follow."""
    edges = np.concatenate([np.arange(0, 6000.0), np.geomspace(6000, 1e8, 4000)])
    return (edges[1:] + edges[:-1]) / 2, np.diff(edges)


def modes_of(phonons):
    """Frequencies and Huang–Rhys factors: of a spectral density, on a fine grid."""
    if phonons["type"] == "local":
        return np.array([(m["frequency_cm1"], m["huang_rhys"]) for m in phonons["modes"]], float).T
    w, widths = _nodes()
    return w, sum(density(part, w) for part in phonons["components"]) * widths / (np.pi * w**2)


def warmth_of(w, temperature_k):
    return (
        1 / np.expm1(np.minimum(w / (BOLTZMANN * temperature_k), 700)) if temperature_k else 0 * w
    )


def line_shape(phonons, times_fs):
    """g(t) = Σ S [(2n̄ + 1)(1 − cos ωt) + i (sin ωt − ωt)]"""
    w, s = modes_of(phonons)
    angle, coth = np.outer(times_fs * CM, w), 2 * warmth_of(w, phonons["temperature_k"]) + 1
    return (1 - np.cos(angle)) @ (s * coth) + 1j * (np.sin(angle) - angle) @ s
