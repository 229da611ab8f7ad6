"""The LH2 ensemble as a capable user would write it without nanoring: with SciPy, and with JAX.

Both take the same Hamiltonians as the engine, drop the uncoupled modes, and compute the default
variables for all times at once. They share no numerical code with the engine.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from nanoring_engine.methods.discrete import ModeProblem

Variables = dict[str, Any]


def _derivative(xp: Any, k: Any, f: Any, w: Any, alpha: Any, lam: Any) -> tuple[Any, Any]:
    conjugate = lam.conj()
    gram = conjugate @ lam.T
    half = gram.diagonal().real / 2
    m = k * alpha * xp.exp(gram - (half[:, None] + half))
    t = m.sum(axis=1)
    inverse = alpha.conj() / ((alpha * alpha.conj()).real + 1e-16)
    u = (m @ lam - t[:, None] * lam) * inverse[:, None]
    return 1j * (alpha * ((u + f) * conjugate).sum(axis=1).real - t), 1j * (f - u - w * lam)


def _variables(xp: Any, problem: ModeProblem, k: Any, alpha: Any, lam: Any) -> Variables:
    """From α (T, N) and λ (T, N, Q)."""
    sites, f, w = problem.sites, problem.coupling, problem.frequency
    quanta = lam.real**2 + lam.imag**2
    half = quanta.sum(axis=2) / 2
    s = xp.exp(lam.conj() @ lam.swapaxes(1, 2) - half[:, :, None] - half[:, None, :])
    rho = alpha.conj()[:, :, None] * alpha[:, None, :] * s
    population, modulus = alpha.real**2 + alpha.imag**2, xp.abs(rho)
    m = k * s * alpha[:, None, :]
    t = m.sum(axis=2)
    omega = m @ lam - t[:, :, None] * lam
    variance = (rho.real * (k @ k)).sum(axis=(1, 2)) - (xp.abs(t) ** 2).sum(axis=1)
    variance -= (omega.real**2 + omega.imag**2).sum(axis=(1, 2))
    grid = np.arange(sites)
    waves = np.exp(2j * np.pi * np.outer(grid, grid - (sites - 1) // 2) / sites) / np.sqrt(sites)
    return {
        "population": population,
        "mean_displacement": (population[:, None, :] @ lam)[:, 0],
        "momentum_population": (waves * (rho @ waves.conj())).real.sum(axis=1),
        "coherence_size": modulus.sum(axis=(1, 2)) ** 2 / (sites * (modulus**2).sum(axis=(1, 2))),
        "inverse_population_ratio": population.sum(axis=1) ** 2 / (population**2).sum(axis=1),
        "superradiance": (rho.real * problem.dipole_products).sum(axis=(1, 2)),
        "exciton_energy": (rho.real * k).sum(axis=(1, 2)),
        "phonon_energy": (population * (quanta @ w)).sum(axis=1),
        "interaction_energy": -2 * (population * (f * lam.conj()).real.sum(axis=2)).sum(axis=1),
        "deviation": xp.sqrt(xp.maximum(variance, 0)),
    }


def scipy_loop(problem: ModeProblem, tolerance: float, observables: bool = True) -> Variables:
    """`solve_ivp` with DOP853, one trajectory after another."""
    sites, f, w = problem.sites, problem.coupling, problem.frequency

    def derivative(_: float, y: Any, k: Any) -> Any:
        d_alpha, d_lam = _derivative(np, k, f, w, y[:sites], y[sites:].reshape(sites, -1))
        return np.concatenate([d_alpha, d_lam.ravel()])

    results = []
    for k, start in zip(problem.hamiltonian, problem.amplitudes, strict=True):
        y = solve_ivp(
            derivative,
            (0, problem.times[-1]),
            np.concatenate([start, np.zeros(f.size)]),
            method="DOP853",
            t_eval=problem.times if observables else problem.times[-1:],
            args=(k,),
            rtol=tolerance,
            atol=tolerance,
        ).y.T
        alpha, lam = y[:, :sites], y[:, sites:].reshape(len(y), sites, -1)
        only_population = {"population": np.abs(alpha) ** 2}
        results.append(_variables(np, problem, k, alpha, lam) if observables else only_population)
    return {name: np.stack([each[name] for each in results]) for name in results[0]}


def diffrax_map(problem: ModeProblem, tolerance: float) -> Callable[[], Variables]:
    """Compile Dopri8 under `lax.map`, which is faster on a CPU than `vmap`. Returns the run."""
    import diffrax
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    f, w = problem.coupling, problem.frequency

    def derivative(_: Any, y: Any, k: Any) -> Any:
        """Diffrax warns that complex states may give wrong results, so y holds Re and Im."""
        state = jax.lax.complex(y[0], y[1])
        d_alpha, d_lam = _derivative(jnp, k, f, w, state[:, 0], state[:, 1:])
        slope = jnp.concatenate([d_alpha[:, None], d_lam], axis=1)
        return jnp.stack([slope.real, slope.imag])

    def trajectory(inputs: tuple[Any, Any]) -> Variables:
        k, alpha = inputs
        start = jnp.zeros((2, problem.sites, 1 + problem.modes))
        y = diffrax.diffeqsolve(
            diffrax.ODETerm(derivative),
            diffrax.Dopri8(),
            t0=0.0,
            t1=problem.times[-1],
            dt0=None,
            y0=start.at[:, :, 0].set(jnp.stack([alpha.real, alpha.imag])),
            args=k,
            saveat=diffrax.SaveAt(ts=problem.times),
            stepsize_controller=diffrax.PIDController(rtol=tolerance, atol=tolerance),
            adjoint=diffrax.ForwardMode(),  # a plain loop, which keeps nothing for gradients
            max_steps=None,
        ).ys
        state = jax.lax.complex(y[:, 0], y[:, 1])
        return _variables(jnp, problem, k, state[:, :, 0], state[:, :, 1:])

    inputs = (problem.hamiltonian, problem.amplitudes)
    compiled = jax.jit(lambda batch: jax.lax.map(trajectory, batch)).lower(inputs).compile()
    return lambda: {name: np.asarray(value) for name, value in compiled(inputs).items()}
