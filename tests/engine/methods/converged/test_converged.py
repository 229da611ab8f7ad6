"""The search for cutoffs: that its stated errors hold, and what it does when it cannot go on."""

import json

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from nanoring import SpecError
from nanoring_engine.base.limits import Limits
from nanoring_engine.base.variables import Variable
from nanoring_engine.devices import Cpu
from nanoring_engine.ensembles.trials import run_trial
from nanoring_engine.kinds.ensembles import ensemble_plan, ensemble_spec
from nanoring_engine.methods.converged import Findings
from nanoring_engine.methods.converged.errors import Judge
from nanoring_engine.specs import make_plan
from support.baths import continuous, drude
from support.engine import as_json_data, custom, local, run, times, warnings_of

DIMER = custom([[150, 100], [100, 0]], dipoles=[[1, 0, 0], [0.6, 0.8, 0]])
MODE = {"system": DIMER, "phonons": local((400, 0.5)), "time": times(200, 10)}
WARM = {**MODE, "phonons": continuous(drude(35, 106), temperature_k=300)}
MANY = {"disorder": {"site_sigma_cm1": 80}, "ensemble": {"realizations": 24}}


def converged(spec, target=0.01, **more):
    return run({**spec, "solver": {"method": "converged", "target_error": target, **more}})


def assert_is_honest(found, exact, target):
    assert not [text for text in json.loads(found.warnings) if "target error" in text]
    assert 0 < found.truncation_error <= target
    for name in (name for name in found if f"{name}_sem" in found):
        error, stated = abs(found[name] - exact[name]), found[f"{name}_truncation_error"]
        assert (stated.dims, stated.units) == (found[name].dims, found[name].units)
        if name not in {"top_shell_weight", "sink_probability"}:  # these stand for 0
            assert (error <= stated).all(), name


def logarithmic(low, high):
    return st.floats(np.log(low), np.log(high)).map(np.exp)


def dimers(phonons):
    def spec(gap, coupling, bath, stop, kind):
        system = {**DIMER, "hamiltonian_cm1": [[gap, coupling], [coupling, 0]]}
        time = times(stop, stop / 20 if kind == "dynamics" else 1)
        return {"kind": kind, "system": system, "phonons": bath, "time": time}

    kinds = st.sampled_from(["dynamics", "dynamics", "absorption"])
    stops = st.sampled_from([60, 200, 400])
    return st.builds(spec, st.floats(-500, 500), logarithmic(20, 400), phonons, stops, kinds)


TARGETS = st.sampled_from([0.05, 0.01, 0.002])


@given(dimers(st.tuples(logarithmic(100, 1600), logarithmic(0.01, 4)).map(local)), TARGETS)
def test_the_stated_errors_hold_from_weak_to_strong_modes(spec, target):
    exact = run({**spec, "solver": {"method": "fock", "max_phonons": 50}})
    assert exact.worst_top_shell_weight < 1e-8
    assert_is_honest(converged(spec, target), exact, target)


@settings(max_examples=12)
@given(dimers(st.builds(drude, logarithmic(2, 250), logarithmic(60, 300))), TARGETS)
def test_the_stated_errors_hold_from_weak_to_strong_baths(spec, target):
    spec = {**spec, "phonons": continuous(spec["phonons"], temperature_k=300)}
    exact = run({**spec, "solver": {"method": "heom", "depth": 16, "bath_terms": 2}})
    assert_is_honest(converged(spec, max(target, 0.005)), exact, max(target, 0.005))


def test_one_small_difference_does_not_end_the_search():
    spec = {**MODE, "system": custom([[11, 32], [32, -49]]), "phonons": local((599, 1.72))}
    four, five, exact = (
        run({**spec, "solver": {"method": "fock", "max_phonons": n}}) for n in (4, 5, 40)
    )
    assert abs(five - four).population.max() < 0.02 < abs(five - exact).population.max() / 2
    assert_is_honest(converged(spec, 0.02), exact, 0.02)


@pytest.mark.parametrize(
    ("differences", "least"),
    [
        ([0.017, 0.023, 0.019, 0.012], 0.02),  # those of LH2 at S = 1.5
        ([0.1, 0.05, 0.0001], 0.02),
        ([0.001, 0.002, 0.004], None),
        ([0.1, 0.001], None),
    ],
)
def test_differences_that_mislead(differences, least):
    judge = Judge({"x": Variable((), "1", "x")}, ["x"], False, False, 0)
    given = [{"x": np.array([each])} for each in differences]
    errors, is_proved = judge.extrapolate(given, {"x": np.ones(1)}, sign=0.01, noise=1e-6)
    assert errors["x"] >= least if least else not is_proved


@pytest.mark.parametrize(
    ("spec", "exact"),
    [
        (MODE, {"method": "fock", "max_phonons": 25}),
        (WARM, {"method": "heom", "depth": 10, "bath_terms": 2}),
    ],
)
def test_an_ensemble_is_honest_and_equals_its_plain_solver(spec, exact):
    spec = {**spec, **MANY, "sink": {"rate_cm1": 20}}
    found = converged(spec)
    assert_is_honest(found, run({**spec, "solver": exact}), 0.01)
    assert found.population_truncation_error.max() == found.truncation_error
    plain = run({**spec, "solver": json.loads(found.solver_used)})
    assert json.loads(found.solver_used)["method"] == exact["method"]
    xr.testing.assert_equal(found[list(plain)], plain)


def test_twins_too_cold_to_matter_at_the_target_cost_nothing():
    def twins(target):
        found = converged(spec, target)
        assert_is_honest(found, exact, target)
        plain = {"kind": "dynamics", **spec, "solver": json.loads(found.solver_used)}
        return len(make_plan(as_json_data(plain)).method.modes.partners)

    spec = {**MODE, "phonons": local((400, 0.5), temperature_k=70)}
    exact = run({**spec, "solver": {"method": "fock", "max_phonons": 14}})
    assert (twins(0.01), twins(0.001)) == (0, 2)


@pytest.mark.parametrize("budget", [1e-6, 0.003, 0.05])
def test_where_the_budget_ends_the_search_the_result_says_so(budget):
    spec = {"time": times(50, 10)}
    found = converged(spec, budget_cpu_seconds=budget)
    exact = run({**spec, "solver": {"method": "fock", "max_phonons": 5}})
    phonons = json.loads(found.solver_used)["max_phonons"]
    assert f"not met. The search got as far as Fock with {phonons} phonon" in warnings_of(found)
    assert "budget_cpu_seconds" in warnings_of(found)
    assert found.truncation_error > max(0.01, abs(found - exact).population.max())


def test_a_short_budget_ends_a_search_of_the_hierarchy_too():
    found = converged({**WARM, "time": times(2000, 10)}, 1e-4, budget_cpu_seconds=0.003)
    assert "not met. The search got as far as HEOM at depth" in warnings_of(found)
    assert found.truncation_error > 1e-4


@pytest.mark.parametrize(
    ("limits", "message"),
    [({"max_memory_bytes": 3_000_000}, "of the 3,000,000"), ({"max_cpu_seconds": 0.02}, "MAX_CPU")],
)
def test_a_limit_ends_the_search(limits, message):
    plan = make_plan({"kind": "dynamics", "time": times(50, 10), "solver": {"method": "converged"}})
    found = plan.search(lambda trial: run_trial(trial, Cpu(), lambda: None), Limits(**limits))
    assert message in Findings.from_json(found).warnings[0]


def test_a_system_too_large_for_any_cutoff_is_refused():
    spec = {
        "kind": "dynamics",
        "system": {"type": "ring", "sites": 200},
        "phonons": WARM["phonons"],
    }
    spec = ensemble_spec({**spec, "solver": {"method": "converged"}})
    with pytest.raises(SpecError, match=r"solver.method.*lowest cutoff.*10,000,000.*method d1"):
        ensemble_plan(spec, Limits(max_memory_bytes=10**7))


def test_the_estimate_is_a_range():
    def estimate(solver):
        return make_plan({"kind": "dynamics", **MANY, "solver": solver}).estimate()

    found, plain = estimate({"method": "converged"}), estimate({"method": "fock", "max_phonons": 6})
    least, most = found["cpu_seconds_range"]
    assert least < min(found["cpu_seconds"], plain["cpu_seconds"])
    assert max(found["cpu_seconds"], plain["cpu_seconds"]) < most
    assert plain["cpu_seconds_range"] == [plain["cpu_seconds"]] * 2


def test_each_point_of_a_sweep_finds_its_own_cutoffs():
    base = {"kind": "dynamics", **MODE, "solver": {"method": "converged"}}
    swept = run(
        {"kind": "sweep", "base": base, "axes": {"phonons.modes[0].huang_rhys": [0, 0.5, 2]}}
    )
    cutoffs = [json.loads(each)["max_phonons"] for each in swept.solver_used.values]
    assert cutoffs == sorted(set(cutoffs))
    point, alone = swept.sel(huang_rhys=0.5, drop=True), converged(MODE)
    for name in ("population", "population_truncation_error", "truncation_error"):
        xr.testing.assert_identical(point[name], alone[name])
