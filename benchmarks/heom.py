"""HEOM against QuTiP's, at the same depth and bath terms."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import nanoring
from benchmarks.engine import problem_of
from benchmarks.measure import Row, at_least, example, race, timed
from nanoring_engine.base.units import BOLTZMANN, RAD_PER_FS

_LOOSER = (1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 1e-6)


def fmo(realizations: int, **changes: Any) -> dict[str, Any]:
    time = {"stop_fs": 1000, "step_fs": 10}
    return example("fmo_converged", realizations, time=time, sink=None, **changes)


def qutip_solver(
    k: Any, drude: dict[str, float], temperature: float, depth: int, terms: int
) -> Any:
    """Its time is in fs, which keeps its unscaled auxiliary matrices small and its steps long."""
    import qutip
    from qutip.solver.heom import DrudeLorentzPadeBath, HEOMSolver

    energies = drude["reorganization_cm1"], drude["rate_cm1"], BOLTZMANN * temperature
    k, given = RAD_PER_FS * np.array(k), tuple(RAD_PER_FS * each for each in energies)
    sites = [qutip.fock_dm(len(k), site).to("csr") for site in range(len(k))]
    baths = [DrudeLorentzPadeBath(site, *given, Nk=terms) for site in sites]
    generator = qutip.liouvillian(qutip.Qobj(k).to("csr")) + sum(b.terminator()[1] for b in baths)
    return HEOMSolver(generator, baths, depth, options={"progress_bar": False, "nsteps": 10**6})


def _compare(work: str, spec: dict[str, Any], depth: int, targets: dict[str, int]) -> Iterator[Row]:
    """QuTiP is timed without building its generator, and gives only populations. Each side's error
    is against its own result at a tight tolerance."""
    import qutip

    first = problem_of({**spec, "ensemble": {"realizations": 1}})
    phonons, count = spec["phonons"], spec["ensemble"]["realizations"]
    solver = qutip_solver(first.hamiltonian[0], phonons["components"][0], 300, depth, 0)
    start = qutip.Qobj(first.amplitudes[0]).proj()

    def theirs(method: str, tolerance: float) -> Any:
        solver.options = {"method": method}  # which resets the tolerances
        options = {"rtol": tolerance, "atol": tolerance / 100, "nsteps": 10**6}
        solver.options = options | {"progress_bar": False}
        states = solver.run(start, first.times / RAD_PER_FS).states
        return np.array([each.diag().real for each in states])

    def own(**controls: Any) -> Any:
        changes = {"solver": {"method": "heom", "depth": depth, "bath_terms": 0, **controls}}
        result = nanoring.simulate({**spec, **changes, "output": {"samples": ["population"]}})
        return result.population_samples.values[0]

    tried = {name: timed(partial(theirs, name, 1e-4)) for name in ("adams", "tsit5", "vern7")}
    method = min(tried, key=lambda name: tried[name][0])
    their_exact, exact = theirs("vern7", 1e-6), own(tolerance=1e-10)
    assert np.abs(their_exact - exact).max() < 2e-3, "QuTiP and nanoring disagree"
    allowed = np.abs(tried[method][1] - their_exact).max()
    for precision, target in targets.items():
        for tolerance in _LOOSER:
            ours = partial(own, precision=precision, tolerance=tolerance)
            if (error := np.abs(ours() - exact).max()) <= allowed:
                break
        best = race({"own": ours, "theirs": partial(theirs, method, 1e-4)}, 3 if count > 1 else 1)
        each = best["own"] / count
        detail = (
            f"({1000 * each:.0f} ms, error {error:.0e}; `{method}`, its fastest, has {allowed:.0e})"
        )
        yield at_least(f"{work}, {precision}", best["theirs"] / each, target, detail)


def heom() -> Iterator[Row]:
    work = "HEOM against QuTiP's: each of 64 realizations of FMO, depth 4, 1000 fs"
    yield from _compare(work, fmo(64, solver={}), 4, {"double": 10, "single": 20})
    bath = {"type": "drude_lorentz", "reorganization_cm1": 100, "rate_cm1": 106}
    phonons = {"type": "spectral_density", "components": [bath], "temperature_k": 300}
    lh2 = example("lh2", 1, phonons=phonons, time={"stop_fs": 300, "step_fs": 5})
    yield from _compare("One realization of LH2, depth 3, 300 fs", lh2, 3, {"double": 5})
