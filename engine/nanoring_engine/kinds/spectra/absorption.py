"""absorption(ω) = (1/π) Re ∫ dt e^{iωt − g(t)} Σ_p (u_p·v_p) a_p(t)"""

from nanoring_engine.base.arrays import DeviceArray
from nanoring_engine.base.limits import Limits
from nanoring_engine.devices import Device
from nanoring_engine.kinds.spectra.common import LINEAR, ORDER, SpectrumPlan
from nanoring_engine.kinds.spectra.light import Light
from nanoring_engine.kinds.spectra.spec import AbsorptionSpec
from nanoring_engine.methods.problem import CancelCheck, Response


class AbsorptionPlan(SpectrumPlan):
    pictured = ("absorption",)
    default_points, default_tail = 1000, 4

    def __init__(self, spec: AbsorptionSpec, limits: Limits) -> None:
        super().__init__(spec, limits)
        self.choose_with_method(LINEAR, {}, ORDER)
        self.check_fits(limits)

    def spectra(
        self, run: Response, light: Light, device: Device, check_cancel: CancelCheck
    ) -> dict[str, DeviceArray]:
        return self.linear(run, light, device.xp)
