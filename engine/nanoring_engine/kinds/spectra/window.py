"""The frequencies at which a system absorbs, and those that a time step can tell apart."""

import math

import numpy as np

from nanoring_engine.base.units import RAD_PER_FS
from nanoring_engine.kinds.spectra.spec import FrequencyGrid, SpectrumSpec
from nanoring_engine.model.bath import Bath, occupation
from nanoring_engine.model.draws import Sampler
from nanoring_engine.model.systems import Aggregate

_DARK = 0.01  # of the brightest level's strength


def nyquist(step_fs: float) -> float:
    """How far from the rotating frame a frequency may lie, cm⁻¹."""
    return math.pi / (RAD_PER_FS * step_fs)


def band(
    spec: SpectrumSpec, system: Aggregate, sampler: Sampler, bath: Bath, tail: float, relaxes: bool
) -> tuple[float, float]:
    """The bright levels, widened by the solvent, the disorder and `tail` vibronic widths.

    An excitation that relaxes emits from the lowest level, with its side bands below it.
    """
    levels, strength = system.lines
    # Dipoles that disorder turns far lend strength to every level.
    is_random = math.radians(spec.disorder.orientation_sigma_deg) ** 2 > _DARK
    bright = levels if is_random else levels[strength >= _DARK * strength.max()]
    bath = bath.of_strongest_site()
    coupled = np.flatnonzero(bath.strength)
    frequency, squared = bath.frequency[coupled], bath.strength[coupled] ** 2
    squared = squared / bath.parts  # Σ_q gives that of one site
    hot = float(squared @ occupation(frequency, bath.temperature_k))
    margin = 4 * math.sqrt(spec.solvent.width**2 + sampler.line_width**2 + hot) + 50
    shift = float(np.sum(squared / frequency)) + spec.solvent.reorganization_cm1
    vibronic = max(math.sqrt(squared.sum()), _first_overtone(frequency, squared) / 2)
    low = levels[0] - 2 * shift - tail * vibronic if relaxes else bright[0] - shift
    return float(low - margin), float(bright[-1] + tail * vibronic + margin)


def _first_overtone(frequency: np.ndarray, squared: np.ndarray) -> float:
    """The highest mode that gives a visible side band."""
    return float(frequency[squared > _DARK * frequency**2].max(initial=0))


def grid_over(low: float, high: float, most: int) -> FrequencyGrid:
    """Its ends are multiples of a round step, so that the windows of a sweep share their points."""
    finest = (high - low) / most
    unit = 10.0 ** math.floor(math.log10(finest))
    step = next(factor * unit for factor in (1, 2, 5, 10) if factor * unit >= finest)
    start, stop = (round(n * step, 9) for n in (math.ceil(low / step), math.floor(high / step)))
    return FrequencyGrid.model_construct(start=start, stop=stop, step=step)
