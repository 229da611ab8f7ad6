"""Systems that carry their exact solution. tests/engine/methods/test_exact.py runs them all."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from support.baths import (
    brownian,
    continuous,
    drude,
    line_shape,
    modes_of,
    ohmic,
    tabulated,
    warmth_of,
)
from support.brute_force import Dense
from support.engine import BOLTZMANN, CM, custom, local, times

TRIMER = np.array([[12410.0, -88, 30], [-88, 12530, 55], [30, 55, 12210]])
START = {"type": "amplitudes", "real": [0.6, 0, 0.48], "imag": [0, 0.64, 0]}
ALPHA = np.array([0.6, 0.64j, 0.48])
SINK = [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 0.2]]
FIRST_PADE_RATE = 42**0.5 * BOLTZMANN * 300  # of one term at 300 K

MODES = {f"modes at {t} K": local((180, 0.3), (700, 1.2), temperature_k=t) for t in (0, 300)}
ONE_MODE = {f"one mode at {t} K": local((400, 0.15), temperature_k=t) for t in (0, 300)}
DENSITIES = {
    "drude": continuous(drude(20, 106), temperature_k=300),
    "cool drude": continuous(drude(20, 106), temperature_k=77),
    "drude at 0 K": continuous(drude(20, 106), temperature_k=0),
    "drude on a pole": continuous(drude(20, FIRST_PADE_RATE), temperature_k=300),
    "underdamped": continuous(brownian(30, 400, 30), temperature_k=300),
    "underdamped at 0 K": continuous(brownian(60, 400, 30), temperature_k=0),
    "critical": continuous(brownian(10, 150, 300), temperature_k=300),
    "overdamped": continuous(brownian(10, 300, 900), temperature_k=300),
    "ohmic": continuous(ohmic(15, 150), temperature_k=150),
    "super-ohmic": continuous(ohmic(20, 100, 3), temperature_k=20),
    "tabulated": continuous(tabulated([100, 300, 500], [15, 12, 0]), temperature_k=100),
    "mixed": continuous(drude(10, 106), drude(5, 106), brownian(9, 600, 40), temperature_k=300),
}


@dataclass(frozen=True)
class Exact:
    spec: dict
    # From the output times, each variable's values and the error that a solver may add to them.
    solution: Callable
    needs: frozenset  # of a method, beyond following a bath without couplings

    @classmethod
    def of(cls, spec, solution, *needs):
        return cls(spec, solution, frozenset([spec["phonons"]["type"], *needs]))


def outer(amplitudes):
    return amplitudes[:, :, None] * amplitudes.conj()[:, None, :]


def without_phonons(phonons, matrix):
    """A bath too weak to matter still sends the problem through a method's own solver."""

    def solution(t):
        k = TRIMER - 30j * np.array(matrix or 0)
        alpha = np.array([expm(-1j * k * CM * each) @ ALPHA for each in t])
        levels = np.abs(alpha @ np.linalg.eigh(TRIMER)[1]) ** 2
        found = {"amplitude": alpha, "density_matrix": outer(alpha), "exciton_population": levels}
        return {name: (values, 2e-6) for name, values in found.items()}

    sink = matrix and {"rate_cm1": 60, "matrix": matrix}
    spec = {"system": custom(TRIMER), "phonons": phonons, "initial_state": START, "sink": sink}
    return Exact.of({**spec, "time": times(200, 20)}, solution)


def uncoupled(phonons, *needs):
    """Displaced oscillators, and pure dephasing. A continuous bath gets two sites, to be quick."""
    (w, s), sites = modes_of(phonons), 3 if "strong" in needs else 2
    energies, alpha = np.diag(TRIMER)[:sites], ALPHA[:sites] / np.linalg.norm(ALPHA[:sites])

    def solution(t):
        moved, population = 1 - np.cos(np.outer(t * CM, w)), np.abs(alpha) ** 2
        gain, thermal = 2 * moved @ (s * w), sites * w @ warmth_of(w, phonons["temperature_k"])
        decay = np.exp(-2 * line_shape(phonons, t).real)[:, None, None] ** (1 - np.eye(sites))
        free = outer(alpha * np.exp(-1j * CM * np.outer(t, energies)))
        found = {"density_matrix": (free * decay, 1e-5), "interaction_energy": (-gain, 0.02)}
        if phonons["type"] != "local":
            return found
        return found | {
            "phonon_displacement": (population[:, None] * (np.sqrt(s) * moved)[:, None], 1e-5),
            "phonon_energy": (gain + thermal, 0.02),
            "total_energy": (population @ energies + thermal + 0 * t, 0.02),
            "deviation": (0 * t, 1e-3),
        }

    start = {"type": "amplitudes", "real": alpha.real, "imag": alpha.imag}
    spec = {"system": custom(np.diag(energies)), "phonons": phonons, "initial_state": start}
    step = 10 if phonons["type"] == "local" else 25
    return Exact.of({**spec, "time": times(200, step)}, solution, *needs)


def monomer_absorption(phonons):
    spec = {
        "kind": "absorption",
        "system": custom([[12000]], dipoles=[[0, 0.6, 0.8]]),
        "phonons": phonons,
        "solvent": {"reorganization_cm1": 0},
        "time": times(200, 2),
    }
    return Exact.of(spec, lambda t: {"linear_response": (np.exp(-line_shape(phonons, t)), 1e-5)})


def decaying(phonons, rate, stop):
    def solution(t):
        left = np.exp(-rate * CM * t)
        return {
            "population": (left[:, None], 1e-4 * left[:, None] + 1e-300),
            "sink_probability": (1 - left, 1e-6),
            "coherence_size": (1 + 0 * t, 1e-7),
        }

    spec = {"system": custom([[12000]]), "phonons": phonons, "sink": {"rate_cm1": rate}}
    return Exact.of({**spec, "time": times(stop, 10)}, solution)


def coupled_dimer(w, s):
    k = np.array([[150.0, 100], [100, 0]])

    def solution(t):
        dense = Dense(k, [w, w], w * s**0.5 * np.eye(2), levels=14)
        energies, vectors = np.linalg.eigh(dense.hamiltonian)
        start = vectors.conj().T @ dense.vacuum([0, 1])
        states = (np.exp(-1j * CM * np.outer(t, energies)) * start) @ vectors.T
        return {"density_matrix": (np.array([*map(dense.density, states)]), 1e-5)}

    spec = {"system": custom(k), "phonons": local((w, s)), "time": times(200, 20)}
    return Exact.of(spec, solution, "entanglement")


def thermalising(temperature):
    """At weak coupling the levels end with Boltzmann's populations, up to terms of order λ / kT."""
    k = np.array([[120.0, 70, 0], [70, 0, 40], [0, 40, -100]])

    def solution(t):
        weights = np.exp(-np.linalg.eigvalsh(k) / (BOLTZMANN * temperature))
        return {"exciton_population": (np.array([[0, 0, 1], weights / weights.sum()]), 0.003)}

    spec = {
        "system": custom(k),
        "phonons": continuous(drude(1, 150), temperature_k=temperature),
        "initial_state": {"type": "exciton", "level": 2},
        "time": times(120_000, 120_000),
    }
    return Exact.of(spec, solution, "entanglement", "long")


_FAINT = {
    "no bath": local((200, 0)),
    "a faint mode": local((200, 1e-20)),
    "a faint density": continuous(brownian(1e-6, 5000, 100), temperature_k=3000),
}
_ANY = {"a mode": local((500, 0.7)), "a density": DENSITIES["drude"]}
SYSTEMS = {
    **{
        f"free, {name}{', sink' * bool(matrix)}": without_phonons(phonons, matrix)
        for name, phonons in _FAINT.items()
        for matrix in (None, SINK)
    },
    **{f"uncoupled, {name}": uncoupled(each, "strong") for name, each in MODES.items()},
    **{f"uncoupled, {name}": uncoupled(each) for name, each in (ONE_MODE | DENSITIES).items()},
    **{f"monomer, {n}": monomer_absorption(each) for n, each in (ONE_MODE | DENSITIES).items()},
    **{
        f"sink of {rate}, {name}": decaying(phonons, rate, stop)
        for name, phonons in _ANY.items()
        for rate, stop in [(167, 100), (50_000, 50), (500_000, 10)]
    },
    "dimer": coupled_dimer(400, 0.5),
    **{f"thermalising at {t} K": thermalising(t) for t in (150, 300)},
}
