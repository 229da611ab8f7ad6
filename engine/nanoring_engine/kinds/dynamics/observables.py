"""Every variable and summary of a dynamics job. To add one, add an entry here.

An entry that needs more than a `Solution`'s ready-made sums is `on_request`, and works from
α and λ.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from nanoring_engine.base.arrays import DeviceArray
from nanoring_engine.base.variables import Keep, Variable
from nanoring_engine.kinds.dynamics.spec import DynamicsSpec
from nanoring_engine.kinds.dynamics.trajectories import Trajectories, window
from nanoring_engine.kinds.propagation import (
    ENERGY_DRIFT,
    NORM_DRIFT,
    TOP_SHELL,
    conserved_energy,
    drift,
)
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
    if isinstance(system, Custom):
        elsewhere = np.ptp(np.array(system.positions_angstrom), axis=0).any()
        coupled = np.delete(system.hamiltonian_cm1[site], site).any()
        disordered = spec.disorder.coupling_sigma_cm1 and any(site in b for b in system.bonds)
        return not (elsewhere and (coupled or disordered))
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


def _no_phonons(spec: DynamicsSpec) -> str | None:
    is_coupled = spec.phonons.build(spec.system.size).strength.any()
    return _not_d1(spec) if is_coupled else "no phonon is coupled"


def _not_d1(spec: DynamicsSpec) -> str | None:
    return None if spec.solver.method == "d1" else "only the method d1 has it"


def _not_fock(spec: DynamicsSpec) -> str | None:
    return None if spec.solver.method == "fock" else "only the method fock has it"


def _no_sink(spec: DynamicsSpec) -> str | None:
    return None if spec.sink else "there is no sink"


def _not_conserved(spec: DynamicsSpec) -> str | None:
    return "a sink conserves neither norm nor energy" if spec.sink else None


_TIME, _SITES = ("time",), ("time", "site")


def _on_request(long_name: str, keep: Keep, *dims: str) -> Variable:
    return Variable((*_SITES, *dims), "1", long_name, keep, is_complex=True, on_request=True)


VARIABLES = {
    "population": Observable(
        Variable(_SITES, "1", "exciton population"), lambda run: run.solution.population
    ),
    "phonon_displacement": Observable(
        Variable(_SITES, "1", "phonon displacement"), Trajectories.phonon_displacement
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
        lambda run: run.solution.superradiance,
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
    "phonon_energy": Observable(
        Variable(_TIME, "cm-1", "phonon energy"), Trajectories.phonon_energy
    ),
    "interaction_energy": Observable(
        Variable(_TIME, "cm-1", "exciton-phonon interaction energy"),
        lambda run: run.solution.interaction_energy,
    ),
    "total_energy": Observable(Variable(_TIME, "cm-1", "total energy"), Trajectories.total_energy),
    "deviation": Observable(
        Variable(_TIME, "cm-1", "deviation from the Schrödinger equation"),
        lambda run: run.solution.deviation,
        _not_d1,
    ),
    "top_shell_weight": Observable(
        Variable(_TIME, "1", "weight in the top phonon shell"),
        lambda run: run.solution.top_shell_weight,
        _not_fock,
    ),
    "density_matrix": Observable(
        _on_request("reduced density matrix", Keep.MEAN, "other_site"), Trajectories.density_matrix
    ),
    "amplitude": Observable(
        _on_request("exciton amplitude", Keep.SAMPLES), Trajectories.amplitude, _not_d1
    ),
    "displacement": Observable(
        _on_request("coherent displacement", Keep.SAMPLES, "phonon"),
        lambda run: run.modes.to_physical(run.xp, run.solution.displacement),
        _not_d1,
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
    "relative_deviation": Observable(
        Variable((), "1", "largest deviation over the phonons' mean gain in energy"),
        Trajectories.relative_deviation,
        _no_phonons,
    ),
    "final_sink_probability": Observable(
        Variable((), "1", "sink probability at the last time"),
        lambda run: 1 - run.norm[:, -1],
        _no_sink,
    ),
    "worst_norm_drift": Observable(NORM_DRIFT, lambda run: drift(run.xp, run.norm), _not_conserved),
    "worst_energy_drift": Observable(
        ENERGY_DRIFT, lambda run: drift(run.xp, conserved_energy(run.solution)), _not_conserved
    ),
    "worst_top_shell_weight": Observable(
        TOP_SHELL, lambda run: run.solution.top_shell_weight.max(axis=1), _not_fock
    ),
}

OBSERVABLES = VARIABLES | SUMMARIES
