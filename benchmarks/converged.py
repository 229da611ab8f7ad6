"""What the search for cutoffs costs, how the solvers grow with them, and if its errors hold."""

import json
import math
import time
import tracemalloc
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

import nanoring
from benchmarks.heom import fmo
from benchmarks.measure import Row, example, side_by_side
from nanoring_engine.devices import Cpu
from nanoring_engine.ensembles.simulation import simulate
from nanoring_engine.specs import make_plan

_TERMS = 12  # of a series, that are timed together
_SYSTEMS, _TARGETS = 60, (0.03, 0.01, 0.003)


def overhead() -> Iterator[Row]:
    """The two run at the same time, so that the machine's slow spells hit both alike."""
    lh2 = example("lh2_converged", 200, time={"stop_fs": 100, "step_fs": 5})
    for name, spec, pilot in (("FMO, 1000 fs", fmo(200), 8), ("LH2, 100 fs", lh2, 4)):
        found = nanoring.simulate({**spec, "ensemble": {"realizations": pilot}})
        solver = json.loads(found.solver_used)
        (slow, memory), (fast, _) = side_by_side([spec], [{**spec, "solver": solver}])
        cutoffs = {n: x for n, x in solver.items() if n in {"max_phonons", "depth", "bath_terms"}}
        yield Row(
            f"`converged` over its plain solver, 200 realizations of {name}",
            f"{slow / fast:.2f} × ({slow:.0f} s, {memory / 1e6:.0f} MB, {cutoffs})",
            "at most 1.3 ×, 1000 MB",
            slow <= 1.3 * fast and memory < 1e9,
        )


class _Stopwatch(Cpu):
    """Times some terms of the first series, and then ends the job."""

    def run(self, kernel: str, launch: Any, real: Any, grid: Any) -> None:
        launch["budget"], times = _TERMS, []
        for _ in range(5):
            started = time.perf_counter()
            super().run(kernel, launch, real, grid)
            times.append(time.perf_counter() - started)
        raise TimeoutError(min(times[2:]) / _TERMS)


def _step_and_memory(spec: dict[str, Any]) -> tuple[float, int]:
    tracemalloc.start()
    try:
        simulate(make_plan(spec), _Stopwatch())
    except TimeoutError as stopped:
        return stopped.args[0], tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    raise AssertionError("no kernel ran")


def growth() -> Iterator[Row]:
    lh2 = {"kind": "dynamics", "time": {"stop_fs": 100, "step_fs": 100}}
    for what, spec, solver, field, sizes in (
        ("Fock's states", lh2, {"method": "fock"}, "max_phonons", {4: 3060, 6: 38_760}),
        (
            "HEOM's matrices",
            fmo(4),
            {"method": "heom", "bath_terms": 0},
            "depth",
            {4: 330, 7: 3432},
        ),
    ):
        small, large = (_step_and_memory({**spec, "solver": {**solver, field: n}}) for n in sizes)
        tenfold = 10 * min(sizes.values()) / max(sizes.values())
        step, memory = (tenfold * b / a for a, b in zip(small, large, strict=True))
        yield Row(
            f"Ten times {what}: time of a step, and memory",
            f"{step:.1f} ×, {memory:.1f} ×",
            "at most 15 ×, 11 ×",
            step <= 15 and memory <= 11,
        )


def _random_system(random: np.random.Generator) -> dict[str, Any]:
    def between(low: float, high: float) -> float:
        return math.exp(random.uniform(math.log(low), math.log(high)))

    sites, kind = random.choice([2, 2, 3]), random.choice(["dynamics", "dynamics", "absorption"])
    k = random.normal(size=(sites, sites)) * between(20, 300)
    size, warm = {"reorganization_cm1": between(2, 300)}, between(77, 350)
    components = [
        {"type": "drude_lorentz", "rate_cm1": between(30, 300)},
        {"type": "brownian", "rate_cm1": between(10, 300), "frequency_cm1": between(100, 800)},
        {"type": "ohmic", "cutoff_cm1": between(40, 300)},
    ]
    phonons: dict[str, Any] = {"type": "spectral_density", "temperature_k": warm}
    phonons["components"] = [components[random.choice([0, 0, 1, 2])] | size]
    if random.random() < 0.5:
        mode = {"frequency_cm1": between(60, 1600), "huang_rhys": between(0.02, 4)}
        phonons = {"type": "local", "modes": [mode]}
    stop = float(random.choice([60, 200, 500]))
    return {
        "kind": str(kind),
        "system": {
            "type": "custom",
            "hamiltonian_cm1": k + k.T,
            "dipoles": random.normal(size=(sites, 3)),
        },
        "phonons": phonons,
        "time": {"stop_fs": stop, "step_fs": 1 if kind == "absorption" else stop / 20},
    }


def honesty() -> Iterator[Row]:
    """Of dimers and trimers. The truth is a run whose own error is under a tenth of the target."""
    random, shares = np.random.default_rng(2), []

    def run(spec: dict[str, Any], target: float, budget: float) -> Any:
        solver = {"method": "converged", "target_error": target, "budget_cpu_seconds": budget}
        return nanoring.simulate({**spec, "solver": solver})

    for spec in (_random_system(random) for _ in range(_SYSTEMS)):
        name = "population" if spec["kind"] == "dynamics" else "absorption"
        with suppress(nanoring.SolverError):  # no stable hierarchy within the budget
            truth = run(spec, 1e-4, 1)
            scale = float(truth[name].max()) if name == "absorption" else 1
            for target in (each for each in _TARGETS if truth.truncation_error < each / 10):
                found = run(spec, target, 1)
                error = float(abs(found[name] - truth[name]).max()) / scale
                shares.append(error / float(found.truncation_error))
    yield Row(
        f"True error over the stated, in {len(shares)} searches of {_SYSTEMS} random systems",
        f"median {np.median(shares):.2f}, at most {max(shares):.2f}",
        "at most 1",
        max(shares) <= 1,
    )
