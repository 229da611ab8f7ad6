"""The ways in which a spectrum goes wrong by its settings, each as a warning."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from nanoring_engine.kinds.spectra.spec import FrequencyGrid
from nanoring_engine.kinds.spectra.window import nyquist
from nanoring_engine.model.bath import Bath, occupation
from nanoring_engine.model.solvent import Solvent
from nanoring_engine.model.time_grid import TimeGrid

_UNDECAYED = 0.01
_MISSED = 0.2  # of a spectrum's area: a vibronic tail may hold less than this
_WARM = 0.01  # quanta of a mode


def undecayed(result: xr.Dataset, time: TimeGrid) -> Iterator[str]:
    if (left := float(result["worst_final_response"])) > _UNDECAYED:
        yield (
            f"The response has not decayed: at {time.stop_fs:g} fs it is still {left:.2g} of "
            "its largest value, so the spectrum rings. Raise time.stop_fs."
        )


def folded(window: FrequencyGrid, time: TimeGrid, low: float, high: float) -> Iterator[str]:
    period = 2 * nyquist(time.step_fs)
    if high - period > window.start or low + period < window.stop:
        yield (
            f"The system absorbs from about {low:.0f} to {high:.0f} cm⁻¹, and the time step "
            "folds some of that into the window. Lower time.step_fs."
        )


def missed(
    result: xr.Dataset, window: FrequencyGrid, strength: float, low: float, high: float
) -> Iterator[str]:
    """By the sum rule: a line shape's whole area is its dipole strength."""
    emitted = float(result.get("fluorescence_strength", 0))
    for name, whole in {"absorption": strength, "fluorescence": emitted}.items():
        area = float(result.get(f"{name}_area", whole))
        if abs(area - whole) > _MISSED * abs(whole):
            is_covered = window.start <= low and high <= window.stop
            remedy = (
                f"Its step of {window.step:g} cm⁻¹ may be too coarse for the lines."
                if is_covered or area > whole
                else f"The window misses some of the band, which lies at about {low:.0f} to "
                f"{high:.0f} cm⁻¹."
            )
            yield (
                f"From {window.start:g} to {window.stop:g} cm⁻¹ the {name} has an area of "
                f"{area:.3g}, and by the sum rule it has {whole:.3g} in all. {remedy} "
                "Change spectrum.frequency_cm1, or leave it out."
            )


def two_temperatures(solvent: Solvent, bath: Bath) -> Iterator[str]:
    """Phonons at 0 K may stand for ones that are too stiff to feel the solvent's temperature."""
    own, other = bath.temperature_k, solvent.temperature_k
    warmth = occupation(bath.frequency[np.flatnonzero(bath.strength)], other)
    if solvent.reorganization_cm1 and own != other and (own or warmth.max(initial=0) > _WARM):
        yield (
            f"The phonons are at {own:g} K, and the solvent is at {other:g} K. For a sample at one "
            "temperature, give both phonons.temperature_k and solvent.temperature_k."
        )
