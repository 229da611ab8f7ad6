"""What Fock's solvers give back."""

from dataclasses import dataclass

from nanoring_engine.base.arrays import DeviceArray, Namespace
from nanoring_engine.methods.discrete import ModeSolution


@dataclass(frozen=True)
class FockSolution(ModeSolution):
    top_shell_weight: DeviceArray
    amplitude: DeviceArray = None  # (N,): ⟨n, vacuum|ψ⟩, with `keep_states`
    density: DeviceArray = None  # (N, N): ⟨n|ρ|m⟩, with `keep_states`

    def density_matrix(self, xp: Namespace) -> DeviceArray:
        return self.density

    def coherence(self, xp: Namespace) -> DeviceArray:
        return self.amplitude.astype(complex)
