"""The Fock solver against QuTiP, and against version 0.1.0."""

import json
import os
import subprocess
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

import nanoring
from benchmarks.engine import problem_of
from benchmarks.measure import Row, at_least, race, timed
from nanoring_engine.devices import Cpu
from nanoring_engine.ensembles.simulation import simulate
from nanoring_engine.methods.fock.space import FockSpace
from nanoring_engine.specs import make_plan

_FIVE = {"method": "fock", "max_phonons": 5}
# For each precision: our tolerance, the one that makes QuTiP about as accurate, and the target.
_SETTINGS = {"double": (1e-6, 1e-6, 20), "single": (1e-5, 1e-4, 35)}
_IN_THE_RELEASE = """
import json, sys, time, nanoring
nanoring.simulate({"kind": "dynamics"})
started = time.perf_counter()
nanoring.simulate(json.loads(sys.argv[1]))
print(time.perf_counter() - started)
"""


def _population(spec: dict[str, Any], **solver: Any) -> Any:
    return nanoring.simulate({**spec, "solver": _FIVE | solver}).population.values


def against_qutip() -> Iterator[Row]:
    """QuTiP gets the finished matrix, and gives only populations."""
    import qutip

    spec = {"kind": "dynamics", "time": {"stop_fs": 100, "step_fs": 5}}
    problem = problem_of(spec)
    space = FockSpace(problem.frequency, 5)
    matrix = sparse.kron(sparse.identity(space.size), problem.hamiltonian[0], format="csr")
    matrix += space.interaction(problem.coupling) + sparse.diags(np.repeat(space.energy, 16))
    hamiltonian, start = qutip.Qobj(matrix).to("csr"), qutip.basis(matrix.shape[0], 8)

    def theirs(method: str, tolerance: float) -> Any:
        options = {"method": method, "rtol": tolerance, "atol": tolerance / 100, "nsteps": 10**6}
        states = qutip.sesolve(hamiltonian, start, problem.times, options=options).states
        return np.array([(np.abs(each.full().reshape(-1, 16)) ** 2).sum(axis=0) for each in states])

    exact = _population(spec, tolerance=1e-12)
    for precision, (tolerance, their_tolerance, target) in _SETTINGS.items():
        own = partial(_population, spec, precision=precision, tolerance=tolerance)
        tried, fast = {}, np.inf
        for method in ("adams", "vern7", "tsit5", "dop853"):
            tried[method] = timed(partial(theirs, method, their_tolerance))
            fast = min(fast, race({"own": own}, 2)["own"])
        method = min(tried, key=lambda name: tried[name][0])
        error, their_error = (np.abs(each - exact).max() for each in (own(), tried[method][1]))
        assert their_error < 1e-3, "QuTiP and nanoring disagree"
        detail = (
            f"({fast:.2f} s, error {error:.0e}; `{method}`, its fastest, has {their_error:.0e})"
        )
        work = f"Fock with five phonons against QuTiP's `sesolve`, {precision}"
        yield at_least(work, tried[method][0] / fast, target, detail)


def against_the_release() -> Iterator[Row]:
    """NANORING_TEST_RELEASE names a virtual environment that has it. Without one the array solver
    stands in, which is the release's with a shorter series."""
    spec = {"kind": "dynamics", "solver": _FIVE}
    if release := os.environ.get("NANORING_TEST_RELEASE"):
        command = [f"{release}/bin/python", "-P", "-c", _IN_THE_RELEASE, json.dumps(spec)]
        rival, slow = "version 0.1.0", float(subprocess.check_output(command))
    else:
        with (cpu := Cpu()).using_kernels(False):
            rival, (slow, _) = "the array solver", timed(partial(simulate, make_plan(spec), cpu))
    best = race({each: partial(_population, spec, precision=each) for each in _SETTINGS}, 2)
    for precision, target in (("double", 3.5), ("single", 6)):
        work = f"The same with outputs every 1 fs for 300 fs, against {rival}, {precision}"
        yield at_least(work, slow / best[precision], target, f"({best[precision]:.1f} s)")


def fock() -> Iterator[Row]:
    yield from against_qutip()
    yield from against_the_release()
