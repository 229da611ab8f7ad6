"""The observables of a reduced density matrix, in plain arrays and from a kernel's records."""

import numpy as np

from nanoring_engine.base.arrays import DeviceArray, Floats, Namespace
from nanoring_engine.base.resuming import State
from nanoring_engine.methods.problem import Problem
from nanoring_engine.model.bath import plane_waves, wave_numbers

# As `DensityRecord` in engine/kernel/density.hpp.
_SCALARS = (
    *("coherence_size", "inverse_population_ratio", "superradiance"),
    *("exciton_energy", "interaction_energy"),
)


def observe(
    xp: Namespace, problem: Problem, k: DeviceArray, rho: DeviceArray, weight: float
) -> dict[str, DeviceArray]:
    """A `Solution`'s fields at one time, but for the interaction. ⟨n|ρ|m⟩ is weight · rho[n, m]."""
    waves, population, modulus = xp.asarray(plane_waves(len(rho))), rho.diagonal().real, xp.abs(rho)
    return {
        "population": weight * population,
        "momentum_population": weight * (waves.conj() * (rho @ waves)).real.sum(axis=0),
        "coherence_size": modulus.sum() ** 2 / (len(rho) * (modulus**2).sum()),
        "inverse_population_ratio": population.sum() ** 2 / (population**2).sum(),
        "superradiance": weight * (xp.asarray(problem.dipole_products) * rho.real).sum(),
        "exciton_energy": weight * (k * rho.real).sum(),
    }


OUTPUT = "output_"


def put(xp: Namespace, state: State, values: dict[str, DeviceArray], at: int, count: int) -> None:
    """Into a state's arrays over all the output times, whose names start with OUTPUT."""
    for name, value in values.items():
        if OUTPUT + name not in state:
            state[OUTPUT + name] = xp.zeros((count, *value.shape), dtype=value.dtype)
        state[OUTPUT + name][at] = value


def outputs(state: State) -> dict[str, DeviceArray]:
    return {name.removeprefix(OUTPUT): x for name, x in state.items() if name.startswith(OUTPUT)}


def stacked(xp: Namespace, rows: list[dict[str, DeviceArray]]) -> dict[str, DeviceArray]:
    return {name: xp.stack([row[name] for row in rows]) for name in rows[0]}


def record_width(sites: int) -> int:
    return len(_SCALARS) + 2 * sites


def kernel_tables(problem: Problem) -> Floats:
    angles = np.outer(wave_numbers(problem.sites), np.arange(problem.sites))
    hartley = (np.cos(angles) + np.sin(angles)) / problem.sites
    return np.concatenate([problem.dipole_products, hartley])


def from_record(record: DeviceArray, sites: int) -> dict[str, DeviceArray]:
    """A `Solution`'s fields."""
    return {name: record[:, :, index] for index, name in enumerate(_SCALARS)} | {
        "population": record[:, :, -2 * sites : -sites],
        "momentum_population": record[:, :, -sites:],
    }


def unpacked(packed: DeviceArray) -> DeviceArray:
    """Hermitian matrices from Re + Im."""
    mirror = packed.swapaxes(-1, -2)
    return (packed + mirror) / 2 + 0.5j * (packed - mirror)
