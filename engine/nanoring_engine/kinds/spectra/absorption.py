"""absorption(ω) = (1/π) Re ∫ dt e^{iωt − g(t)} Σ_p (u_p·v_p) a_p(t)"""

from nanoring_engine.base.arrays import DeviceArray
from nanoring_engine.base.limits import Limits
from nanoring_engine.devices import Device
from nanoring_engine.kinds.propagation import TOP_SHELL
from nanoring_engine.kinds.spectra.common import LINEAR, SpectrumPlan
from nanoring_engine.kinds.spectra.spec import AbsorptionSpec
from nanoring_engine.methods.problem import CancelCheck, Solution


class AbsorptionPlan(SpectrumPlan):
    pictured = ("absorption",)
    default_points, default_tail = 1000, 4

    def __init__(self, spec: AbsorptionSpec, limits: Limits) -> None:
        super().__init__(spec, limits)
        if spec.solver.method == "fock":
            offered = LINEAR | {"worst_top_shell_weight": TOP_SHELL}
            self.choose(offered, {"largest_deviation": "only the method d1 has it"})
        else:
            self.choose(LINEAR, {})
        self.check_fock_fits(limits)

    def spectra(
        self, run: Solution, device: Device, check_cancel: CancelCheck
    ) -> dict[str, DeviceArray]:
        return self.linear(run, device.xp)
