"""The D1 equations and their observables in plain arrays, for NumPy and CuPy.

The state is Σ_n α_n |n⟩ |λ_n⟩. With S_nm = ⟨λ_n|λ_m⟩:

    M_nm = K_nm S_nm α_m                 T_n = Σ_m M_nm
    Ω_nq = Σ_m M_nm λ_mq − T_n λ_nq      u_nq = Ω_nq / α_n
    dλ_nq/dt = i (f_nq − u_nq − ω_q λ_nq)
    dα_n/dt  = i (α_n Re Σ_q (u_nq + f_nq) λ*_nq − T_n)

Within a step λ_q is held in the frame that turns with its mode, as λ_q e^{iω_q τ}. That leaves S as
it is, removes the term ω λ, and turns f alike. The steps are longer for it, and more accurate.

A state array is (B, N, 1 + Q): α, then λ. This is the reference for engine/kernel/d1.
"""

import numpy as np

from nanoring_engine.base.arrays import DeviceArray, Namespace, squared_modulus
from nanoring_engine.methods.discrete import ModeProblem
from nanoring_engine.model.bath import plane_waves

# 1/α is singular on empty sites, so it is taken as α*/(|α|² + ε²). ε = 1e-4 would already shift
# LH2's populations by 1e-5 at 100 fs.
EPSILON = 1e-8


def overlap(xp: Namespace, lam: DeviceArray) -> DeviceArray:
    """S_nm = exp Σ_q (λ*_nq λ_mq − |λ_nq|²/2 − |λ_mq|²/2), from λ (…, N, Q)."""
    half = squared_modulus(lam).sum(axis=-1) / 2
    return xp.exp(lam.conj() @ lam.swapaxes(-1, -2) - half[..., :, None] - half[..., None, :])


class Equations:
    def __init__(self, problem: ModeProblem, xp: Namespace, real: np.dtype[np.floating]) -> None:
        self.xp = xp
        self.dtype = np.result_type(real, np.complex64)
        self.k = xp.asarray(problem.full_hamiltonian().astype(self.dtype))
        self.f = xp.asarray(problem.coupling.astype(self.dtype))
        self.w = xp.asarray(problem.frequency.astype(real))
        self.dipole_products = xp.asarray(problem.dipole_products.astype(real))
        self.waves = xp.asarray(plane_waves(problem.sites).astype(self.dtype))
        self.partners = xp.asarray(problem.partners)
        self.twin_weights = xp.asarray(problem.twin_weights().astype(real))
        self.k_squared = self.k.conj().swapaxes(1, 2) @ self.k

    def _flux(self, alpha: DeviceArray, lam: DeviceArray) -> tuple[DeviceArray, ...]:
        """S (B, N, N), T (B, N) and Ω (B, N, Q)."""
        s = overlap(self.xp, lam)
        m = self.k * s * alpha[:, None, :]
        t = m.sum(axis=2)
        return s, t, m @ lam - t[:, :, None] * lam

    def _turn(self, time: DeviceArray) -> DeviceArray:
        """e^{iωτ} (B, 1, Q), from τ (B,)."""
        return self.xp.exp(1j * time[:, None, None] * self.w).astype(self.dtype)

    def leave_frame(self, state: DeviceArray, time: DeviceArray) -> DeviceArray:
        """A state or its slope, from the frame at the time τ."""
        return self.xp.concatenate([state[:, :, :1], state[:, :, 1:] * self._turn(-time)], axis=2)

    def derivative(self, state: DeviceArray, time: DeviceArray) -> DeviceArray:
        """In the frame at the time τ."""
        alpha, lam, f = state[:, :, 0], state[:, :, 1:], self.f * self._turn(time)
        _, t, omega = self._flux(alpha, lam)
        u = omega * (alpha.conj() / (squared_modulus(alpha) + EPSILON**2))[:, :, None]
        slope = self.xp.empty_like(state)
        slope[:, :, 1:] = 1j * (f - u)
        slope[:, :, 0] = 1j * (alpha * ((u + f) * lam.conj()).real.sum(axis=2) - t)
        return slope

    def observe(self, state: DeviceArray, scale: DeviceArray) -> dict[str, DeviceArray]:
        """A `D1Solution`'s fields at one time. The true α is `scale` (B,) times the state's."""
        xp, (_, sites, _) = self.xp, state.shape
        alpha, lam = state[:, :, 0], state[:, :, 1:]
        s, t, omega = self._flux(alpha, lam)
        rho = alpha.conj()[:, :, None] * alpha[:, None, :] * s
        population, modulus = squared_modulus(alpha), xp.abs(rho)
        weight = scale**2
        occupied = weight[:, None] * population

        def total(terms: DeviceArray) -> DeviceArray:
            return terms.real.sum(axis=(1, 2))

        # Σ_n Σ_ml c*_nm S_ml c_nl, with c_nm = K_nm α_m, is Σ_ml (K†K)_ml ρ_ml.
        variance = (
            total(self.k_squared * rho)
            - squared_modulus(t).sum(axis=1)
            - total(squared_modulus(omega))
        )
        momentum = (self.waves * (rho @ self.waves.conj())).real.sum(axis=1)
        own, twins = lam[:, :, self.partners], lam[:, :, lam.shape[2] - len(self.partners) :]
        tilde = self.twin_weights[0] * own.conj() + self.twin_weights[1] * twins
        return {
            "population": occupied,
            "momentum_population": weight[:, None] * momentum,
            "mean_displacement": (occupied[:, :, None] * lam).sum(axis=1),
            "coherence_size": total(modulus) ** 2 / (sites * total(modulus**2)),
            "inverse_population_ratio": population.sum(axis=1) ** 2 / (population**2).sum(axis=1),
            "superradiance": weight * total(self.dipole_products * rho),
            "exciton_energy": weight * total(self.k.real * rho),
            "phonon_energy": total(occupied[:, :, None] * self.w * squared_modulus(lam)),
            "twin_energy": total(occupied[:, :, None] * squared_modulus(tilde)),
            "interaction_energy": -2 * total(occupied[:, :, None] * self.f * lam.conj()),
            "deviation": scale * xp.sqrt(xp.maximum(variance, 0)),
        }
