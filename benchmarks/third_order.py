"""2D spectra by HEOM against QuTiP's generator, how they grow, and what the dichroisms cost."""

import itertools
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import nanoring
from benchmarks.measure import Row, alone, at_least, example, race
from nanoring_engine.base.units import BOLTZMANN, RAD_PER_FS
from nanoring_engine.devices import Cpu
from nanoring_engine.ensembles.simulation import simulate
from nanoring_engine.specs import make_plan

_K = np.array([[120, -90, 8], [-90, 0, 45], [8, 45, -140]])
_DIPOLES = np.array([[1, 0, 0], [0.36, 0.8, 0.48], [0, -0.6, 0.8]])
_DEPTH, _TERMS, _WAITING_FS, _STEP_FS, _POINTS = 5, 1, 200, 4, 64
_FREQUENCIES = np.arange(-600, 601, 10)

# From a generator, states in columns, a step and a count, the states after 0 to count − 1 steps.
Stepper = Callable[[Any, Any, float, int], Any]


def _sparse(generator: Any, start: Any, step: float, count: int) -> Any:
    """Runge–Kutta, which is faster here than SciPy's `expm_multiply`."""
    times = step * np.arange(count)
    found = solve_ivp(
        lambda _, x: (generator @ x.reshape(start.shape)).ravel(),
        (0.0, float(times[-1])),
        start.ravel(),
        t_eval=times,
        rtol=1e-4,
        atol=1e-6,
    )
    return found.y.T.reshape(count, *start.shape)


def _dense(generator: Any, start: Any, step: float, count: int) -> Any:
    forward = expm(step * generator.toarray())
    return np.array(
        [*itertools.accumulate(range(count - 1), lambda x, _: forward @ x, initial=start)]
    )


def _generator(sites: int) -> tuple[Any, Any, Any]:
    """QuTiP's, in fs; the excitations of each state, up to two; and the raising dipoles."""
    import qutip
    from qutip.solver.heom import DrudeLorentzPadeBath, HEOMSolver

    states = [set(c) for n in range(3) for c in itertools.combinations(range(sites), n)]
    up = np.array(
        [[[n not in b and a == b | {n} for b in states] for a in states] for n in range(sites)],
        float,
    )
    k = np.einsum("nm,nij,mkj->ik", RAD_PER_FS * _K[:sites, :sites], up, up)
    given = (RAD_PER_FS * each for each in (35, 106, 300 * BOLTZMANN))
    bath = partial(
        DrudeLorentzPadeBath, Nk=_TERMS, **dict(zip(("lam", "gamma", "T"), given, strict=True))
    )
    baths = [bath(qutip.Qobj(each @ each.T).to("csr")) for each in up]
    system = qutip.liouvillian(qutip.Qobj(k).to("csr")) + sum(b.terminator()[1] for b in baths)
    generator = HEOMSolver(system, baths, _DEPTH).rhs(0).data_as("csr_matrix")
    return (
        generator,
        np.array([len(s) for s in states]),
        np.einsum("nx,nij->xij", _DIPOLES[:sites], up),
    )


def _by_qutip(sites: int, advance: Stepper) -> Any:
    """The same sums: each block by itself, the detection backward, and one waiting for all."""
    whole, count, up = _generator(sites)
    size = len(count)
    places = np.arange(whole.shape[0]).reshape(-1, size, size).swapaxes(1, 2)  # by columns

    def carried(start: Any, ket: int, bra: int, step: float, steps: int, back: bool = False) -> Any:
        """(…, matrices, ket, bra) to (steps, …, matrices, ket, bra)"""
        own = places[:, count == ket][:, :, count == bra].ravel()
        block = whole[own][:, own]
        found = advance(block.T if back else block, start.reshape(-1, len(own)).T + 0j, step, steps)
        return found.swapaxes(1, 2).reshape(steps, *start.shape)

    def first(matrices: Any) -> Any:
        return np.pad(matrices[:, None], [(0, 0), (0, len(places) - 1), (0, 0), (0, 0)])

    d, mu = up[:, count == 1, 0], up[:, count == 2][:, :, count == 1]
    x = carried(first(d[..., None]), 1, 0, _STEP_FS, _POINTS)[..., 0]
    y = carried(first(d[..., None]), 1, 0, _STEP_FS, _POINTS, back=True)[..., 0]
    z = carried(first(mu), 2, 1, _STEP_FS, _POINTS, back=True)
    excited = np.einsum("tdmi,cj->tcdmij", y, d) - np.einsum(
        "tdmpj,cpi->tcdmij", z, mu, optimize=True
    )
    ground = np.einsum("tdmi,ci->tcdm", y, d)[..., None, None]
    a, b = np.triu_indices(3)

    def symmetric(values: Any) -> Any:
        return (values[:, a, b] + values[:, b, a]) / 2

    # The orientational factor, between the six entries of two symmetric matrices.
    tensor = (np.outer(a == b, a == b) + np.diag(np.where(a == b, 2, 4))) / 15
    doorway = symmetric(np.einsum("tami,bj->tabmij", x, d))
    trace = np.einsum("tqmii->tqm", doorway)[..., None, None]
    ahead, back = 0, 0
    for n, start, window in ((1, doorway, excited), (0, trace, ground)):
        waited = carried(start, n, n, _WAITING_FS, 2)[1]
        flat = np.einsum("qr,tr...->tq...", tensor, symmetric(window)).reshape(_POINTS, -1).T
        ahead += waited.reshape(_POINTS, -1) @ flat
        # A Drude bath's auxiliary matrices are Hermitian, as QuTiP defines them.
        back += waited.conj().swapaxes(-1, -2).reshape(_POINTS, -1) @ flat
    t = np.arange(_POINTS) * _STEP_FS * RAD_PER_FS
    waves = np.exp(1j * np.outer(_FREQUENCIES, t)) * np.where(t == 0, t[1] / 2, t[1])
    return ((waves @ ahead + waves.conj() @ back) @ waves.T).real


def _own(sites: int, **controls: Any) -> Any:
    spec = example("fmo_2d", time={"stop_fs": (_POINTS - 1) * _STEP_FS, "step_fs": _STEP_FS})
    system = {"hamiltonian_cm1": _K[:sites, :sites], "dipoles": _DIPOLES[:sites]}
    window = {"start": -600, "stop": 600, "step": 10}
    spec |= {
        "system": {"type": "custom", **system},
        "spectrum": {"frequency_cm1": window, "waiting_fs": [_WAITING_FS]},
        "solver": {"method": "heom", "depth": _DEPTH, "bath_terms": _TERMS, **controls},
    }
    return nanoring.simulate(spec, progress=False).spectrum_2d.values[0]


def against_qutip() -> Iterator[Row]:
    """Both sides build their hierarchy in the time. Errors are against a far deeper one."""
    for name, sites in (("dimer", 2), ("trimer", 3)):
        exact = _own(sites, depth=10, bath_terms=3)

        def error(work: Callable[[], Any], exact: Any = exact) -> float:
            return float(np.abs(work() - exact).max() / exact.max())

        works = {"sparse": partial(_by_qutip, sites, _sparse)}
        if sites == 2:  # the trimer's dense propagators take minutes
            works["dense"] = partial(_by_qutip, sites, _dense)
        errors = {n: error(work) for n, work in works.items()}
        deeper = (partial(_own, sites, depth=depth) for depth in range(_DEPTH, 10))
        works["own"] = next(each for each in deeper if error(each) <= min(errors.values()))
        errors["own"], best = error(works["own"]), race(works, 3 if sites == 2 else 1)
        rival = min(best.keys() - {"own"}, key=best.__getitem__)
        times = ", ".join(f"{n} {1000 * best[n]:.0f} ms, error {errors[n]:.0e}" for n in best)
        work = f"A {name}'s 2D spectrum, against the same sums on QuTiP's generator"
        yield at_least(work, best[rival] / best["own"], 10, f"({times})")


def fmo() -> Iterator[Row]:
    seconds, memory = alone(spec := example("fmo_2d"))
    work = "FMO's 2D spectrum within 0.01 of its peak, with the search for its cutoffs"
    yield Row(work, f"{seconds:.0f} s, {memory / 1e6:.0f} MB", "2000 MB", memory < 2e9)

    def propagation(points: int) -> float:
        grid = {
            "stop_fs": (points - 1) * spec["time"]["step_fs"],
            "step_fs": spec["time"]["step_fs"],
        }
        solver, device = {"method": "heom", "depth": 3, "bath_terms": 0}, _Stopwatch()
        simulate(make_plan(spec | {"time": grid, "solver": solver}), device)
        return device.seconds

    short, long = np.min([(propagation(64), propagation(128)) for _ in range(2)], axis=0)
    work = "Twice the points on both time axes: the propagation"
    yield Row(work, f"{long / short:.2f} ×", "at most 2.5 ×", long <= 2.5 * short)


class _Stopwatch(Cpu):
    seconds = 0.0  # in the kernels

    def run(self, kernel: str, launch: Any, real: Any, grid: Any) -> None:
        started = time.perf_counter()
        super().run(kernel, launch, real, grid)
        self.seconds += time.perf_counter() - started


def dichroisms() -> Iterator[Row]:
    heom = {"method": "heom", "depth": 4, "bath_terms": 1}
    cases = {
        "LH2 by D1": example("absorption", 32),
        "FMO by HEOM": example("fmo_spectra", solver=heom),
    }
    for name, spec in cases.items():
        outputs = {
            "one": ["absorption"],
            "all": ["absorption", "circular_dichroism", "linear_dichroism"],
        }
        works = {
            n: partial(nanoring.simulate, {**spec, "output": {"variables": v}})
            for n, v in outputs.items()
        }
        ratio = (best := race(works, 5))["all"] / best["one"]
        work = f"Absorption with both dichroisms over absorption alone, {name}"
        yield Row(work, f"{ratio:.2f} ×", "at most 1.2 ×", ratio <= 1.2)
