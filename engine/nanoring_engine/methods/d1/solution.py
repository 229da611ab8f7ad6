"""What D1's three solvers give back."""

from dataclasses import dataclass

from nanoring_engine.base.arrays import DeviceArray, Namespace, squared_modulus
from nanoring_engine.methods.d1.equations import overlap
from nanoring_engine.methods.discrete import ModeSolution


@dataclass(frozen=True)
class D1Solution(ModeSolution):
    deviation: DeviceArray
    amplitude: DeviceArray = None  # (N,): α, with `keep_states`
    displacement: DeviceArray = None  # (N, Q): λ, with `keep_states`
    fine_deviation: DeviceArray = None  # also at the early times between the outputs
    evaluations: int = 0  # of the equations of motion, over the whole batch

    def density_matrix(self, xp: Namespace) -> DeviceArray:
        """⟨n|ρ|m⟩ = α_n α*_m S_mn"""
        alpha, s = self.amplitude, overlap(xp, self.displacement)
        return alpha[..., :, None] * alpha.conj()[..., None, :] * s.conj()

    def coherence(self, xp: Namespace) -> DeviceArray:
        """a_n = α_n e^{−|λ_n|²/2}"""
        quanta = squared_modulus(self.displacement).sum(axis=3, dtype=float)
        return self.amplitude.astype(complex) * xp.exp(-quanta / 2)
