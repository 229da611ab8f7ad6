"""Spectral densities against their correlation functions, and thermal twins."""

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import quad

from nanoring_engine.specs import make_plan
from support.engine import BOLTZMANN, CM, custom, run, times, warnings_of

DRUDE = {"type": "drude_lorentz", "reorganization_cm1": 35, "rate_cm1": 53}
BROWNIAN = {"type": "brownian", "reorganization_cm1": 20, "frequency_cm1": 700, "rate_cm1": 5}
OHMIC = {"type": "ohmic", "reorganization_cm1": 50, "cutoff_cm1": 100, "exponent": 3}
TABLE = {"type": "tabulated", "frequency_cm1": [100, 300], "density_cm1": [60, 0]}
DENSITIES = {
    "drude_lorentz": lambda w: 2 * 35 * 53 * w / (w**2 + 53**2),
    "brownian": lambda w: 2 * 20 * 5 * 700**2 * w / ((700**2 - w**2) ** 2 + 25 * w**2),
    "ohmic": lambda w: np.pi * 50 * (w / 100) ** 3 * np.exp(-w / 100) / 2,
    "tabulated": lambda w: np.interp(w, [0, 100, 300], [0, 60, 0]),
}


def monomer(components, stop=10, **more):
    phonons = {"type": "spectral_density", "components": components, **more}
    return run({"system": custom([[0]]), "phonons": phonons, "time": times(stop, stop)})


def integral(function, limit):
    corners = [w for w in (100, 300, 690, 700, 710) if w < limit]
    return quad(function, 0, limit, points=corners, limit=2000, complex_func=True)[0]


@pytest.mark.parametrize("temperature", [0, 300])
@pytest.mark.parametrize("parts", [[DRUDE], [BROWNIAN], [OHMIC], [TABLE], [DRUDE, BROWNIAN, TABLE]])
def test_the_modes_keep_the_reorganization_energy_and_the_correlation_function(parts, temperature):
    result = monomer(parts, mode_count=30, temperature_k=temperature, max_frequency_cm1=2000)
    w, s = result.mode_frequency.values, result.mode_huang_rhys.values

    def density(x):
        return sum(DENSITIES[part["type"]](x) for part in parts)

    def thermal(x, t):
        coth = 1 / np.tanh(x / (2 * BOLTZMANN * temperature)) if temperature else 1
        return coth * np.cos(x * t * CM) - 1j * np.sin(x * t * CM)

    of_table = (60 + 90 * np.log(3) - 60) / np.pi
    reorganization = sum(part.get("reorganization_cm1", of_table) for part in parts)
    assert s @ w == pytest.approx(reorganization, rel=1e-9)
    scale = reorganization / integral(lambda x: density(x) / x, 2000).real

    def error(t):
        exact = scale * integral(lambda x: density(x) * thermal(x, t), 2000)
        return abs((s * w**2) @ thermal(w, t) - exact) / ((s * w**2) @ thermal(w, 0).real)

    valid = float(result.bath_valid_until)
    assert valid > 0.8 * 4 * 30 / (2000 * CM)
    assert max(map(error, np.linspace(0, valid, 12))) < 0.0105
    assert error(valid / 3) < 1e-3


def test_a_run_past_the_valid_time_gets_a_warning():
    assert not warnings_of(monomer([DRUDE], stop=300))
    assert "phonons.mode_count" in warnings_of(monomer([DRUDE], stop=300, mode_count=10))


def test_a_large_tail_gets_a_warning():
    assert "max_frequency_cm1" in warnings_of(monomer([DRUDE], max_frequency_cm1=200))


def test_twins_too_cold_to_matter_are_not_propagated():
    def modes(temperature):
        return len(
            make_plan({"kind": "dynamics", "phonons": {"temperature_k": temperature}}).method.modes
        )

    assert modes(0) == modes(20) == 14 < modes(77) < modes(300) == 28
    cold, chilly = (run({"phonons": {"temperature_k": t}, "time": times(50, 10)}) for t in (0, 20))
    xr.testing.assert_equal(chilly.population, cold.population)


def test_dropping_twins_costs_less_than_the_tolerance():
    def population(tolerance):
        spec = {"phonons": {"temperature_k": 100}, "solver": {"tolerance": tolerance}}
        return run({**spec, "time": times(50, 10)}).population

    np.testing.assert_allclose(population(1e-7), population(1e-13), atol=1e-6)
