"""The D1 solver on one core."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks.baselines import diffrax_map, scipy_loop
from benchmarks.measure import Row, alone, at_least, example, on_cores, race, seconds, side_by_side
from nanoring_engine import _kernel
from nanoring_engine.devices import Cpu
from nanoring_engine.ensembles.simulation import simulate
from nanoring_engine.kinds.dynamics import DynamicsPlan
from nanoring_engine.methods.d1 import dop853, fused
from nanoring_engine.methods.d1.fused import flops_per_evaluation
from nanoring_engine.methods.d1.spec import Solver
from nanoring_engine.methods.discrete import DiscreteMethod, ModeProblem
from nanoring_engine.specs import make_plan

TOLERANCE = 1e-7
_FEW, _MANY = 16, 64  # realizations for a baseline, and for nanoring
_LOOSER = (*(n / 10**7 for n in range(12, 1, -1)), TOLERANCE)


def problem_of(spec: dict[str, Any]) -> ModeProblem:
    plan = make_plan(spec)
    assert isinstance(plan, DynamicsPlan)
    assert isinstance(plan.method, DiscreteMethod)
    every = range(plan.realizations)
    return plan.method.with_modes(plan.problem(every, plan.draw(every)))


def _nothing() -> None:
    pass


def lh2() -> Iterator[Row]:
    with on_cores(1):
        few, cpu = problem_of(example("lh2", _FEW)), Cpu()
        jax = diffrax_map(few, TOLERANCE)
        exact = fused.solve(few, Solver(tolerance=1e-12), cpu, _nothing).population

        def error(population: Any) -> float:
            """Up to 100 fs. Later, chaos magnifies any error."""
            return float(np.median(np.abs(population - exact)[:, :101].max(axis=(1, 2))))

        theirs = [error(each["population"]) for each in (scipy_loop(few, TOLERANCE), jax())]
        own = {
            t: error(fused.solve(few, Solver(tolerance=t), cpu, _nothing).population)
            for t in _LOOSER
        }
        # Every tighter one must do too, because the error scatters.
        equal = max(t for t in own if all(own[u] <= min(theirs) for u in own if u <= t))

        def run(build: str | None = None, **solver: Any) -> Callable[[], object]:
            return partial(simulate, make_plan(example("lh2", _MANY, solver=solver)), Cpu(build))

        builds = list(_kernel.instruction_sets())
        square = np.ones((512, 512), complex)
        works: dict[str, Callable[[], object]] = {
            "scipy": partial(scipy_loop, few, TOLERANCE),
            "jax": jax,
            "zgemm": lambda: square @ square,
        }
        works |= {"equal": run(tolerance=equal), "single": run(precision="single")}
        best = race(works | {build: run(build) for build in builds}, rounds=6)
        evaluations = fused.solve(
            problem_of(example("lh2", _MANY)), Solver(), cpu, _nothing
        ).evaluations
    ms = {
        name: 1000 * t / (_FEW if name in {"scipy", "jax"} else _MANY) for name, t in best.items()
    }
    usual = ms[builds[0]]
    yield Row("LH2, SciPy loop", f"{ms['scipy']:.0f} ms each, error {theirs[0]:.1e}")
    yield Row("LH2, JAX with Diffrax", f"{ms['jax']:.0f} ms each, error {theirs[1]:.1e}")
    for build in builds:
        yield Row(f"LH2, {build} build", f"{ms[build]:.1f} ms each, error {own[TOLERANCE]:.1e}")
    yield Row(
        f"LH2 at equal accuracy (tolerance {equal:g})",
        f"{ms['equal']:.1f} ms each, error {own[equal]:.1e}",
    )
    yield at_least("Against SciPy, same tolerance", ms["scipy"] / usual, 12)
    yield at_least("Against SciPy, equal accuracy", ms["scipy"] / ms["equal"], 40)
    yield at_least("Against JAX, equal accuracy", ms["jax"] / ms["equal"], 9)
    yield at_least(
        "Single precision against SciPy", ms["scipy"] / ms["single"], 40, f"({ms['single']:.1f} ms)"
    )
    rate = evaluations * flops_per_evaluation(few.sites, few.modes) / best[builds[0]]
    zgemm = 8 * 512**3 / best["zgemm"]
    measured = f"{rate / zgemm:.2f} ({rate / 1e9:.0f} of {zgemm / 1e9:.0f} Gflop/s)"
    yield Row("Useful flops over the `zgemm` rate", measured, "0.5", rate / zgemm >= 0.5)


def crossover() -> Iterator[Row]:
    """The same steps in the kernel, and in arrays on BLAS."""
    for sites in (64, 256, 360, 512, 768):
        spec = {"kind": "dynamics", "system": {"type": "ring", "sites": sites}}
        spec |= {"initial_state": {"type": "momentum"}, "time": {"stop_fs": 1, "step_fs": 1}}
        problem = replace(problem_of(spec), times_fs=np.array([0, min(4, (100 / sites) ** 2)]))
        works = {
            "kernel": partial(fused.solve, problem, Solver(), Cpu(), _nothing),
            "arrays": partial(dop853.solve, problem, Solver(), np, _nothing),
        }
        best = race(works, rounds=2)
        chosen = "kernel" if Cpu().prefers_kernel(sites) else "arrays"
        yield Row(
            f"Kernel against BLAS, {sites} sites",
            f"{best['arrays'] / best['kernel']:.2f} ×; a job takes the {chosen}",
        )


def local_bath() -> Iterator[Row]:
    """Turning every f by one phase changes no observable, but hides from the kernel that f is
    sparse. λ is dense either way."""
    for sites, count in ((7, 60), (16, 40)):
        modes = [
            {"frequency_cm1": w, "huang_rhys": 0.01} for w in np.linspace(50, 1600, count).tolist()
        ]
        spec = {"kind": "dynamics", "system": {"type": "ring", "sites": sites}}
        sparse = problem_of(spec | {"phonons": {"type": "local", "modes": modes}})
        problems = {"sparse": sparse, "dense": replace(sparse, coupling=1j * sparse.coupling)}
        works = {n: partial(fused.solve, p, Solver(), Cpu(), _nothing) for n, p in problems.items()}
        best = race(works, rounds=10)
        each = {name: best[name] / work().evaluations for name, work in works.items()}
        yield Row(
            f"A local bath's sparse f against a dense one, {sites} sites of {count} modes",
            f"{each['dense'] / each['sparse']:.2f} × ({1000 * best['sparse']:.0f} ms each)",
        )


def large_ring() -> Iterator[Row]:
    spec = example("lh2", 1, system={"type": "ring", "sites": 360}, time={"stop_fs": 200})
    own, memory = alone(spec)
    theirs = seconds(partial(scipy_loop, problem_of(spec), TOLERANCE, observables=False))
    yield at_least(
        "360 sites, 200 fs, against SciPy without observables", theirs / own, 2, f"({own:.0f} s)"
    )
    yield Row("Its peak memory", f"{memory / 1e6:.0f} MB", "1000 MB", memory < 1e9)


def scaling() -> Iterator[Row]:
    """One large job beside ten small ones, so that the machine's slow spells hit both alike."""
    many, few = side_by_side([example("lh2", 2560)], [example("lh2", 256)] * 10)
    time, memory = 10 * many[0] / few[0], many[1] / few[1]
    yield Row("Ten times the realizations: time", f"{time:.1f} ×", "at most 10.5 ×", time <= 10.5)
    yield Row(
        "Ten times the realizations: peak memory", f"{memory:.2f} ×", "at most 1.1 ×", memory <= 1.1
    )
