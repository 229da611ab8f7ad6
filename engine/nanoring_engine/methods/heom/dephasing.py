"""How well a depth serves, judged where the answer is known.

Without couplings a coherence decays as e^{−g(t)}, with g(t) = ∫_0^t ds ∫_0^s C. The error of the
hierarchy in that is seldom less than its error in a coupled system, and costs next to nothing.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import expm

from nanoring_engine.base.arrays import Complexes
from nanoring_engine.base.errors import UnstableError
from nanoring_engine.devices import Cpu
from nanoring_engine.methods.heom.blocks import Block
from nanoring_engine.methods.heom.exponentials import Terms
from nanoring_engine.methods.heom.fused import FusedHeom
from nanoring_engine.methods.heom.hierarchy import Hierarchy
from nanoring_engine.methods.heom.spec import HeomSolver
from nanoring_engine.methods.heom.spectrum import Spectrum
from nanoring_engine.methods.problem import Problem, Setup
from nanoring_engine.model.disorder import Disorder
from nanoring_engine.model.draws import Sampler
from nanoring_engine.model.systems import Aggregate

_STEPS = 400


def dephasing_error(setup: Setup, terms: Terms, depth: int, block: Block) -> float:
    """Of a site's coherence with the ground state, or in DENSITY of that between two sites, which
    feels twice the real part of C."""
    if block is Block.DENSITY:
        left, right = 2**0.5 * terms.left, 2**0.5 * terms.right.real.astype(complex)
        terms = replace(terms, left=left, right=right, remainder=2 * terms.remainder.real + 0j)
    zero, times = np.zeros((1, 1)), np.linspace(0, setup.stop_fs, _STEPS + 1)
    site = Aggregate(zero, np.zeros((0, 2), np.intp), None, None)
    alone = replace(setup, aggregate=site, disorder=Sampler(Disorder(), site), damping=None)
    spectrum = Spectrum.of(alone, [terms], depth, Block.COHERENCE)
    solver = FusedHeom(
        Hierarchy([terms], depth), HeomSolver(depth=depth), Block.COHERENCE, spectrum
    )
    problem = Problem(
        zero[None], np.ones((1, 1), complex), times, [0], zero, None, keep_states=True
    )
    try:
        found = solver.observe(problem, np.ones((1, 1, 1, 1), complex), Cpu(), lambda: None)
    except UnstableError:
        return 1.0
    exact = np.exp(-_line_shape(terms, setup.duration / _STEPS))
    return min(float(np.abs(found["amplitude"][0, :, 0] - exact).max()), 1.0)


def _line_shape(terms: Terms, step: float) -> Complexes:
    """g on the grid, as the last of the linear system x' = −Γx, y' = u·x, g' = y."""
    size = len(terms.left)
    generator = np.zeros((size + 2, size + 2))
    generator[:size, :size], generator[size, :size], generator[-1, size] = (
        -terms.rates,
        terms.left,
        1,
    )
    forward, states = expm(step * generator), [np.append(terms.right, [terms.remainder, 0])]
    for _ in range(_STEPS):
        states.append(forward @ states[-1])
    return np.array(states)[:, -1]
