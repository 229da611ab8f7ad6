"""2D spectra against plain NumPy."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.measure import Row, alone, at_least, example, race
from nanoring_engine.base.units import RAD_PER_FS
from nanoring_engine.devices import Cpu
from nanoring_engine.kinds.spectra import Spectrum2dPlan
from nanoring_engine.methods.d1 import D1
from nanoring_engine.methods.light import POLARIZATIONS, Molecules
from nanoring_engine.model.bath import Modes
from nanoring_engine.specs import make_plan


def _plain_response(plan: Spectrum2dPlan, modes: Modes, alpha: Any, lam: Any) -> Any:
    """R1 to R4 at T = 0 from α (times, P) and λ (times, P, Q), a row of the grid at a time."""
    grid, c = (
        np.arange(plan.sizes["time"]),
        plan.light.orientations(POLARIZATIONS["parallel"])[0][0],
    )
    a = alpha * np.exp(-(np.abs(lam) ** 2).sum(axis=2) / 2)
    turn = np.exp(1j * np.outer(plan.spec.time.values() * RAD_PER_FS, modes.frequency))[:, None]

    def p(a_bra: Any, bra: Any, a_ket: Any, ket: Any) -> Any:
        pairs = c * np.exp(bra @ ket.swapaxes(-1, -2))
        return (a_bra[..., None, :] @ pairs @ a_ket[..., :, None])[..., 0, 0]

    turned, mirrored = lam[grid] * turn, lam[grid][:, :, modes.mirror]
    rows = []
    for tau in grid:
        r1 = p(a[0].conj(), lam[0].conj(), a[tau + grid], lam[tau + grid] * turn)
        r2 = p(a[tau].conj(), lam[tau].conj(), a[grid], turned)  # which is R3 too, at T = 0
        rows.append([r1, r2, r2, p(a[grid], mirrored, a[tau], lam[tau])])
    return np.swapaxes(rows, 0, 1) * plan.line_shape_factors[:, 0]


def pair_sums() -> Iterator[Row]:
    cpu = Cpu()
    for excitation, rounds, count in (("dipole", 5, 200), ("site", 1, 4)):
        spec = example("spectrum_2d", count)
        spec["spectrum"]["excitation"] = excitation
        plan = make_plan(spec)
        assert isinstance(plan, Spectrum2dPlan)
        states = plan.light.launched[0][0].astype(complex)
        draws = plan.draw(range(1))
        drawn = draws.hamiltonians.repeat(len(states), axis=0)
        problem = plan.problem_of([0] * len(states), drawn, states, plan.times_fs)
        assert isinstance(plan.method, D1)
        run = plan.method.respond(problem, cpu, lambda: None)
        alpha = run.amplitude.swapaxes(0, 1).reshape(len(plan.times_fs), -1)
        plain = partial(
            _plain_response,
            plan,
            plan.method.modes,
            alpha,
            run.displacement.swapaxes(0, 1).reshape(*alpha.shape, -1),
        )
        molecules = Molecules([0], draws.hamiltonians, plan.light)
        tuned = partial(plan.spectra, run, molecules, draws, cpu, lambda: None)
        found = tuned()["response"][0, :, 0]
        np.testing.assert_allclose(found, plain(), atol=1e-5 * np.abs(found).max())
        best = race({"plain": plain, "tuned": tuned}, rounds)
        work = f"2D pair sums against NumPy, 65 × 65, `{excitation}`"
        yield at_least(
            work, best["plain"] / best["tuned"], 5, f"({1000 * best['tuned']:.0f} ms each)"
        )
        time, memory = alone(spec)
        yield Row(
            f"The whole job of {count} realizations",
            f"{time:.0f} s, {memory / 1e6:.0f} MB",
            "1000 MB",
            memory < 1e9,
        )
