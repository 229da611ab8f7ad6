"""The kind that has the linear spectra alone."""

from nanoring_engine.base.limits import Limits
from nanoring_engine.kinds.spectra.common import SpectrumPlan
from nanoring_engine.kinds.spectra.linear import LINE_SHAPES
from nanoring_engine.kinds.spectra.spec import AbsorptionSpec


class AbsorptionPlan(SpectrumPlan):
    pictured = judged = LINE_SHAPES
    default_points, default_tail = 1000, 4

    def __init__(self, spec: AbsorptionSpec, limits: Limits) -> None:
        super().__init__(spec, limits)
        self.choose_spectra({}, {})
        self.check_fits(limits)
