"""The variables and summaries of dynamics that every method gives. To add one, add an entry here.

An entry that needs more than a `Solution`'s ready-made sums is `on_request`, and works from the
density matrix.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from nanoring_engine.base.arrays import DeviceArray
from nanoring_engine.base.variables import Variable
from nanoring_engine.kinds.dynamics.spec import DynamicsSpec
from nanoring_engine.kinds.dynamics.trajectories import Trajectories, window
from nanoring_engine.methods.base import NORM_DRIFT, drift
from nanoring_engine.model.copies import Copies
from nanoring_engine.model.initial_states import OnSite
from nanoring_engine.model.systems import Custom

Obstacle: TypeAlias = Callable[[DynamicsSpec], str | None]  # why it does not apply, if so


@dataclass(frozen=True)
class Observable:
    variable: Variable
    compute: Callable[[Trajectories], DeviceArray]
    obstacle: Obstacle = lambda _: None


def _no_dipoles(spec: DynamicsSpec) -> str | None:
    return None if spec.system.has_dipoles else "the system has no dipoles"


def _no_distances(spec: DynamicsSpec) -> str | None:
    if not spec.system.has_positions:
        return "the system has no positions"
    return None if isinstance(spec.initial_state, OnSite) else "the start is not on one site"


def _never_leaves(spec: DynamicsSpec) -> bool:
    system, start = spec.system, spec.initial_state
    assert isinstance(start, OnSite)
    site = start.site or 0
    if isinstance(system, Custom | Copies):
        built, disorder = system.build(), spec.disorder
        assert built.positions is not None
        coupled = np.delete(built.hamiltonian[site], site).any()
        disordered = disorder.is_geometric or (disorder.coupling_sigma_cm1 and site in built.bonds)
        return not (np.ptp(built.positions, axis=0).any() and (coupled or disordered))
    couplings = system.couplings_cm1
    neighbours = [couplings[site % len(couplings)], couplings[(site - 1) % len(couplings)]]
    distant = system.dipole_constant and system.size > 3
    return system.size == 1 or not (any(neighbours) or distant or spec.disorder.coupling_sigma_cm1)


def _no_fit(spec: DynamicsSpec) -> str | None:
    start, stop = spec.output.msd_fit_fs
    times = window(spec, start, stop)
    if reason := _no_distances(spec):
        return reason
    if spec.time.stop_fs < stop:
        return f"the run ends before {stop:g} fs, the end of output.msd_fit_fs"
    if times.stop - times.start < 2 or times.start == 0:
        return f"fewer than two output times lie in output.msd_fit_fs, {start:g} to {stop:g} fs"
    return "the excitation cannot leave its site" if _never_leaves(spec) else None


def _not_steady(spec: DynamicsSpec) -> str | None:
    start = spec.output.steady_from_fs
    is_short = spec.time.stop_fs < start
    return f"the run ends before output.steady_from_fs, {start:g} fs" if is_short else None


def _no_sink(spec: DynamicsSpec) -> str | None:
    return None if spec.sink else "there is no sink"


def _not_conserved(spec: DynamicsSpec) -> str | None:
    return "a sink conserves neither norm nor energy" if spec.sink else None


_TIME, _SITES = ("time",), ("time", "site")
VARIABLES = {
    "population": Observable(
        Variable(_SITES, "1", "exciton population"), lambda run: run.solution.population
    ),
    "momentum_population": Observable(
        Variable(("time", "momentum"), "1", "exciton population by momentum"),
        lambda run: run.solution.momentum_population,
    ),
    "coherence_size": Observable(
        Variable(_TIME, "sites", "coherence size"), lambda run: run.solution.coherence_size
    ),
    "inverse_population_ratio": Observable(
        Variable(_TIME, "sites", "inverse population ratio"),
        lambda run: run.solution.inverse_population_ratio,
    ),
    "superradiance": Observable(
        Variable(_TIME, "1", "superradiance enhancement factor"),
        Trajectories.superradiance,
        _no_dipoles,
    ),
    "sink_probability": Observable(
        Variable(_TIME, "1", "probability of having left through the sink"),
        lambda run: 1 - run.norm,
    ),
    "mean_squared_displacement": Observable(
        Variable(_TIME, "nm2", "mean squared displacement"),
        lambda run: run.mean_squared_displacement,
        _no_distances,
    ),
    "exciton_energy": Observable(
        Variable(_TIME, "cm-1", "exciton energy"),
        Trajectories.exciton_energy,
    ),
    "interaction_energy": Observable(
        Variable(_TIME, "cm-1", "exciton-phonon interaction energy"),
        lambda run: run.solution.interaction_energy,
    ),
    "density_matrix": Observable(
        Variable(
            (*_SITES, "other_site"), "1", "reduced density matrix", is_complex=True, on_request=True
        ),
        lambda run: run.density_matrix,
    ),
    "group_population": Observable(
        Variable(("time", "group"), "1", "population of the group"),
        Trajectories.group_population,
        lambda spec: None if spec.output.groups else "output.groups names no group of sites",
    ),
    "exciton_population": Observable(
        Variable(("time", "level"), "1", "population of the exciton level", on_request=True),
        Trajectories.exciton_population,
    ),
}

SUMMARIES = {
    "steady_coherence_size": Observable(
        Variable((), "sites", "steady-state coherence size"),
        lambda run: run.steady(run.solution.coherence_size),
        _not_steady,
    ),
    "steady_inverse_population_ratio": Observable(
        Variable((), "sites", "steady-state inverse population ratio"),
        lambda run: run.steady(run.solution.inverse_population_ratio),
        _not_steady,
    ),
    "msd_exponent": Observable(
        Variable((), "1", "exponent γ of MSD = D (t / 1 fs)^γ"), lambda run: run.msd_fit[0], _no_fit
    ),
    "msd_prefactor": Observable(
        Variable((), "nm2", "prefactor D of MSD = D (t / 1 fs)^γ"),
        lambda run: run.msd_fit[1],
        _no_fit,
    ),
    "final_sink_probability": Observable(
        Variable((), "1", "sink probability at the last time"),
        lambda run: 1 - run.norm[:, -1],
        _no_sink,
    ),
    "worst_norm_drift": Observable(NORM_DRIFT, lambda run: drift(run.xp, run.norm), _not_conserved),
}

OBSERVABLES = VARIABLES | SUMMARIES

# A completed spec lists its variables in this order, which is thereby part of its identity.
ORDER = (
    *("population", "phonon_displacement", "momentum_population", "coherence_size"),
    *("inverse_population_ratio", "superradiance", "sink_probability"),
    *("mean_squared_displacement", "exciton_energy", "phonon_energy", "interaction_energy"),
    *("total_energy", "deviation", "top_shell_weight", "density_matrix", "amplitude"),
    *("displacement", "steady_coherence_size", "steady_inverse_population_ratio"),
    *("msd_exponent", "msd_prefactor", "relative_deviation", "final_sink_probability"),
)
