"""How wrong D1 is: against Fock on LH2, and against QuTiP's HEOM on a warm dimer.

It saves its pictures in the folder `results`.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import nanoring
from benchmarks.heom import qutip_solver
from benchmarks.measure import Row, example
from benchmarks.service import running

_CUTOFFS = {0.001: 2, 0.02: 3, 0.1: 4, 0.25: 5, 0.5: 6}  # of Fock, for each S
_WIDTHS = (0, 100, 300, 700)
_DIMER = [[100.0, 100.0], [100.0, 0.0]]
_RATE, _TEMPERATURE = 53.0, 300.0


def accuracy() -> Iterator[Row]:
    Path("results").mkdir(exist_ok=True)
    yield from _against_heom()
    yield from _against_fock()


def headline() -> Iterator[Row]:
    """The two converged examples, and the same by D1."""
    figure = Figure((9, 3.2), layout="constrained")
    panels = {
        "lh2": ("coherence_size", "steady_coherence_size", "LH2: coherence size (sites)"),
        "fmo": ("sink_probability", "final_sink_probability", "FMO at 300 K: trap yield"),
    }
    with running() as service:
        for axes, (system, (name, summary, title)) in zip(
            figure.subplots(1, 2), panels.items(), strict=True
        ):
            spec = example(f"{system}_converged", 16)
            # So many modes stand for FMO's bath until the end.
            modes = {"mode_count": 200, "max_frequency_cm1": 2000} if system == "fmo" else {}
            by_d1 = {**spec, "phonons": spec.get("phonons", {}) | modes, "solver": {}}
            for label, each in (("converged", spec), ("D1", by_d1)):
                result = service.client().submit(each).wait(progress=False).dataset()
                mean, band = (
                    result[name],
                    result[f"{name}_sem"] + result.get(f"{name}_truncation_error", 0),
                )
                axes.plot(result.time, mean, label=label)
                axes.fill_between(result.time, mean - band, mean + band, alpha=0.3, linewidth=0)
                parts = (result.get(summary + end, 0) for end in ("", "_sem", "_truncation_error"))
                yield Row(
                    f"{summary} of {system} by {label}",
                    " ± ".join(f"{float(x):.3g}" for x in parts),
                )
            axes.set(xlabel="time (fs)", title=title, xmargin=0, ylim=0)
            axes.legend()
    Path("results").mkdir(exist_ok=True)
    figure.savefig("results/converged.png", dpi=90)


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

    drude = {"reorganization_cm1": reorganization, "rate_cm1": _RATE}
    solver, site = qutip_solver(_DIMER, drude, _TEMPERATURE, depth, 2), qutip.fock_dm(2, 0)
    return solver.run(site, times_fs, e_ops=[site]).expect[0].real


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
