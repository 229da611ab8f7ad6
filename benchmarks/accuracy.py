"""How wrong D1 is: against Fock on LH2, and against QuTiP's HEOM on a warm dimer.

It saves its pictures in the folder `results`.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import nanoring
from benchmarks.measure import Row
from benchmarks.service import running
from nanoring_engine.base.units import BOLTZMANN, RAD_PER_FS

_CUTOFFS = {0.001: 2, 0.02: 3, 0.1: 4, 0.25: 5, 0.5: 6}  # of Fock, for each S
_WIDTHS = (0, 100, 300, 700)
_DIMER = [[100.0, 100.0], [100.0, 0.0]]
_RATE, _TEMPERATURE = 53.0, 300.0


def accuracy() -> Iterator[Row]:
    Path("results").mkdir(exist_ok=True)
    yield from _against_heom()
    yield from _against_fock()


def _against_fock() -> Iterator[Row]:
    figure = Figure((9, 3.3), layout="constrained")
    panels = dict(zip(("population", "coherence_size"), figure.subplots(1, 2), strict=True))
    with running() as service:
        client, jobs = service.client(), {}
        for width in _WIDTHS:
            for s, cutoff in _CUTOFFS.items():
                spec = {
                    "kind": "dynamics",
                    "phonons": {"huang_rhys": s},
                    "disorder": {"site_sigma_cm1": width},
                    "ensemble": {"realizations": 4},
                    "time": {"stop_fs": 100, "step_fs": 2},
                }
                jobs[width, s] = client.check(spec, max_phonons=cutoff)
        results = {key: job.wait(progress=False).dataset().load() for key, job in jobs.items()}
    for width in _WIDTHS:
        for name, axes in panels.items():
            rows = [results[width, s].sel(quantity=name) for s in _CUTOFFS]
            errors, doubts = (
                [float(row[n]) for row in rows] for n in ("ansatz_error", "fock_error")
            )
            axes.errorbar(
                list(_CUTOFFS),
                errors,
                doubts,
                marker="o",
                ms=3,
                capsize=2,
                label=f"σ = {width} cm⁻¹",
            )
            axes.set(
                xscale="log",
                xlabel="Huang–Rhys factor S",
                title=f"largest error of {name.replace('_', ' ')}",
            )
            cells = (
                f"{error:.2g} ± {doubt:.1g}" for error, doubt in zip(errors, doubts, strict=True)
            )
            yield Row(f"D1's error in {name}, σ = {width}, S = {list(_CUTOFFS)}", "; ".join(cells))
        gaps = (
            abs(r.population_d1 - r.population_fock) for r in (results[width, s] for s in _CUTOFFS)
        )
        passed = (gap.time[gap.max("site") > 0.02].values for gap in gaps)
        times = "; ".join(f"{each[0]:g}" if len(each) else "later" for each in passed)
        yield Row(f"The time in fs at which that in population passes 0.02, σ = {width}", times)
    for axes in panels.values():
        axes.set_ylim(bottom=0)
    panels["population"].legend(fontsize="small")
    figure.savefig("results/d1_error.png", dpi=80)


def _heom(reorganization: float, times_fs: Any, depth: int) -> Any:
    import qutip
    from qutip.solver.heom import DrudeLorentzPadeBath, HEOMSolver

    sites = [qutip.fock_dm(2, site) for site in range(2)]
    thermal = BOLTZMANN * _TEMPERATURE
    baths = [DrudeLorentzPadeBath(q, reorganization, _RATE, thermal, Nk=2) for q in sites]
    generator = qutip.liouvillian(qutip.Qobj(_DIMER)) + sum(bath.terminator()[1] for bath in baths)
    solver = HEOMSolver(generator, baths, depth, options={"progress_bar": False, "nsteps": 10**6})
    return solver.run(sites[0], times_fs * RAD_PER_FS, e_ops=[sites[0]]).expect[0].real


def _against_heom() -> Iterator[Row]:
    figure = Figure((9, 3), layout="constrained")
    for axes, reorganization in zip(figure.subplots(1, 3, sharey=True), (2, 20, 100), strict=True):
        drude = {"type": "drude_lorentz", "reorganization_cm1": reorganization, "rate_cm1": _RATE}
        phonons = {"type": "spectral_density", "components": [drude], "mode_count": 100}
        result = nanoring.simulate(
            {
                "kind": "dynamics",
                "system": {"type": "custom", "hamiltonian_cm1": _DIMER},
                "phonons": {**phonons, "temperature_k": _TEMPERATURE},
                "initial_state": {"site": 0},
                "time": {"stop_fs": 1000, "step_fs": 5},
            },
            progress=False,
        )
        times, own = result.time.values, result.population.values[:, 0]
        assert result.bath_valid_until > times[-1]
        shallow, exact = (_heom(reorganization, times, depth) for depth in (8, 10))
        axes.plot(times, exact, label="HEOM")
        axes.plot(times, own, label="D1")
        axes.set(xlabel="time (fs)", title=f"λ = {reorganization} cm⁻¹")
        errors = (f"{np.abs(own - exact)[times <= t].max():.3f} to {t} fs" for t in (50, 100, 1000))
        measured = f"{', '.join(errors)} (HEOM within {np.abs(exact - shallow).max():.0e})"
        yield Row(f"D1's error in a warm dimer's population, λ = {reorganization}", measured)
    figure.axes[0].set_ylabel("population of the upper site")
    figure.axes[0].legend()
    figure.savefig("results/heom.png", dpi=80)
