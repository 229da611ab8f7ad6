"""`kind: absorption` and `kind: spectrum_2d`."""

from nanoring_engine.kinds.spectra.absorption import AbsorptionPlan
from nanoring_engine.kinds.spectra.spec import AbsorptionSpec, Spectrum2dSpec
from nanoring_engine.kinds.spectra.two_dimensional import Spectrum2dPlan

__all__ = ["AbsorptionPlan", "AbsorptionSpec", "Spectrum2dPlan", "Spectrum2dSpec"]
