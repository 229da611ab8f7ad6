"""The order of the method and of its interpolant, and the agreement of the implementations."""

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

from nanoring import SolverError
from nanoring_engine.methods import launches
from nanoring_engine.methods.d1.tableau import DENSE, SOLUTION, STAGES, TABLEAU
from support.engine import METHODS, local, run, times


def step_errors(h):
    """Of one step of y' = (−y1, y0)/|y|³ + (y0 y1, 0), at its end and a third of the way."""

    def slope(_, y):
        return np.array([-y[1], y[0]]) / np.hypot(*y) ** 3 + [y[0] * y[1], 0]

    start, slopes, x = np.array([1.0, 0.3]), np.zeros((STAGES, 2)), 1 / 3
    for stage in range(STAGES):
        slopes[stage] = slope(0, start + h * TABLEAU[stage] @ slopes)
    weights = 0
    for order in reversed(range(7)):
        weights = (weights + TABLEAU[DENSE + order]) * (1 - x if order % 2 else x)
    exact = solve_ivp(slope, (0, h), start, "DOP853", [x * h, h], rtol=1e-13, max_step=h / 50).y.T
    found = start + h * np.array([weights, TABLEAU[SOLUTION]]) @ slopes
    return np.linalg.norm(found - exact, axis=1)


def test_a_step_has_order_8_and_its_interpolant_order_6():
    interpolant, step = np.log2(step_errors(0.2) / step_errors(0.1))
    assert step > 8.5
    assert interpolant > 6.5


@pytest.mark.parametrize("method", METHODS)
def test_the_error_follows_the_tolerance(method):
    def population(tolerance):
        spec = {"time": times(60, 1), "solver": {"tolerance": tolerance}}
        return run(spec, method).population.values

    exact = population(1e-12)
    errors = [np.abs(population(tolerance) - exact).max() for tolerance in (1e-4, 1e-6, 1e-8)]
    assert errors[0] > 10 * errors[1] > 100 * errors[2]
    assert errors[2] < 1e-7


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize("sites", [3, 5, 8, 17, 33, 70])
@pytest.mark.parametrize("phonons", [{"temperature_k": 500}, local((300, 0.2), (900, 0.4))])
def test_the_kernel_agrees_with_the_arrays_at_any_size(method, sites, phonons):
    spec = {
        "system": {"type": "ring", "sites": sites},
        "phonons": phonons,
        "disorder": {"site_sigma_cm1": 100, "coupling_sigma_cm1": 50},
        "sink": {"sites": [0, 2]},
        "time": times(6, 2),
        "solver": {"tolerance": 1e-9},
    }
    xr.testing.assert_allclose(run(spec, method), run(spec, "arrays"), rtol=1e-6, atol=1e-4)


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize(("sites", "precision"), [(171, "double"), (231, "single")])
def test_it_does_where_its_products_are_cut_into_blocks(method, sites, precision):
    spec = {
        "system": {"type": "ring", "sites": sites},
        "disorder": {"site_sigma_cm1": 300},
        "initial_state": {"type": "momentum", "index": 5},
        "time": times(0.5, 0.5),
        "output": {"variables": ["amplitude", "displacement"]},
        "solver": {"precision": precision},
    }
    found, expected = run(spec, method), run(spec, "arrays")
    for name in ("amplitude_samples", "displacement_samples"):
        size = float(abs(expected[name]).max())
        np.testing.assert_allclose(found[name], expected[name], rtol=0, atol=1e-5 * size)


def test_the_length_of_a_launch_changes_no_bit(monkeypatch):
    spec = {"disorder": {"site_sigma_cm1": 100}, "ensemble": {"realizations": 3}, "sink": {}}
    expected = run(spec)
    monkeypatch.setattr(launches, "LAUNCH_SECONDS", 1e-9)
    xr.testing.assert_identical(run(spec), expected)


@pytest.mark.parametrize("method", METHODS)
def test_a_trajectory_that_cannot_finish_is_named_with_the_setting_to_change(method):
    with pytest.raises(SolverError, match=r"Realization 0 used up its 5 steps.*solver\.max_steps"):
        run({"solver": {"max_steps": 5}}, method)


@pytest.mark.parametrize("method", METHODS)
def test_a_step_that_shrinks_to_nothing_is_named_too(method):
    spec = {
        "system": {"couplings_cm1": 1e7},
        "time": times(1e7, 1e7),
        "solver": {"tolerance": 1e-13},
    }
    with pytest.raises(SolverError, match=r"Realization 0 cannot meet.*solver\.tolerance"):
        run(spec, method)
