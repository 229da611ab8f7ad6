"""Sweeps and checks, in this process."""

import numpy as np
import pytest
import xarray as xr

from nanoring_engine.methods.fock import Fock
from nanoring_engine.specs import make_plan
from support.engine import CONVERGED, custom, local, run, times, warnings_of

BASE = {"kind": "dynamics", "ensemble": {"realizations": 3}, "time": times(20, 10)}


def sweep(axes, **base):
    return run({"kind": "sweep", "base": {**BASE, **base}, "axes": axes})


def test_each_point_of_a_sweep_equals_its_own_job():
    result = sweep({"phonons.huang_rhys": [1, 0, 0.5], "disorder.site_sigma_cm1": [0, 200]})
    assert result.population.dims == ("huang_rhys", "site_sigma_cm1", "time", "site")
    assert result.site_sigma_cm1.attrs["units"] == "cm-1"
    assert result.attrs["realizations"] == result.point_realizations.sum() == 18
    for s, sigma in [(0.5, 200), (0, 0), (1, 200)]:
        point = result.sel(huang_rhys=s, site_sigma_cm1=sigma, drop=True)
        alone = run({**BASE, "phonons": {"huang_rhys": s}, "disorder": {"site_sigma_cm1": sigma}})
        for name in alone.data_vars:
            xr.testing.assert_identical(point[name], alone[name])
    assert result.relative_deviation.sel(huang_rhys=0).isnull().all()


def test_points_of_different_shapes_are_padded_with_nan():
    result = sweep({"system.sites": [3, 4], "time.step_fs": [10, 4]}, system={"type": "ring"})
    assert list(result.time) == [0, 4, 8, 10, 12, 16, 20]
    small = result.sel(sites=3, step_fs=4)
    alone = run({**BASE, "system": {"type": "ring", "sites": 3}, "time": times(20, 4)})
    for name, dim in (("population", "site"), ("momentum_population", "momentum")):
        np.testing.assert_array_equal(
            small[name].dropna("time", how="all").dropna(dim), alone[name]
        )


def test_axes_reach_into_lists_and_absent_parts_and_get_unambiguous_names():
    axes = {
        "phonons.modes[0].huang_rhys": [0.1],
        "phonons.modes.1.huang_rhys": [0.2],
        "sink.rate_cm1": [0, 99],
    }
    result = sweep(axes, phonons=local((100, 0), (200, 0)), system=custom([[0]]))
    dims = ("phonons_modes_0_huang_rhys", "phonons_modes_1_huang_rhys", "rate_cm1")
    assert result.final_sink_probability.dims == dims
    np.testing.assert_allclose(result.mode_huang_rhys, [0.1, 0.2])
    assert result.final_sink_probability[0, 0, 1] > 0.3


def test_a_point_s_warning_names_the_point():
    result = sweep({"time.stop_fs": [20, 300]}, kind="absorption", time={})
    assert warnings_of(result).startswith("At time.stop_fs = 20: The response has not decayed")
    assert "300" not in warnings_of(result)


def check(base, **options):
    return run({"kind": "check", "base": {"kind": "dynamics", **base}, **options})


def test_a_check_finds_the_known_error_of_d1_on_lh2():
    result = check({"time": times(100, 5)}, max_phonons=4)
    row = result.sel(quantity="population")
    assert row.statistical_error == 0
    assert 0 < row.integration_error < 1e-5
    assert row.ansatz_error == pytest.approx(0.16, abs=0.03)
    assert row.ansatz_error == np.abs(result.population_d1 - result.population_fock).max()
    assert "Fock has not converged at 4 phonons" in warnings_of(result)


def test_a_check_finds_no_ansatz_error_where_d1_is_exact():
    base = {
        "system": custom([[100, 0], [0, 0]]),
        "phonons": local((300, 0.2)),
        "initial_state": {"type": "amplitudes", "real": [1, 1]},
        "disorder": {"site_sigma_cm1": 50},
        "ensemble": {"realizations": 400},
        "time": times(100, 10),
    }
    result = check(base, budget_cpu_seconds=0.5)
    assert set(result.fock_state.values) == {"converged"}
    assert not warnings_of(result)
    assert result.ansatz_error.sel(quantity="coherence_size") < 1e-5
    expected = float(run(base).exciton_energy_sem.max())
    assert result.statistical_error.sel(quantity="exciton_energy") == pytest.approx(
        expected, rel=0.3
    )


def test_a_check_scales_the_statistical_error_to_where_a_target_will_stop():
    ensemble = {"realizations": 10**7, "target_sem": {"exciton_energy": 0.7}}
    base = {
        "system": custom([[0]]),
        "phonons": local((300, 0)),
        "disorder": {"site_sigma_cm1": 50},
        "ensemble": ensemble,
        "time": times(1, 1),
    }
    found = check(base).statistical_error.sel(quantity="exciton_energy")
    assert found == pytest.approx(float(run(base).exciton_energy_sem.max()), rel=0.3)


@pytest.mark.parametrize(
    ("base", "message"),
    [
        ({"system": {"type": "ring", "sites": 60}, "time": times(10, 5)}, "can be afforded"),
        ({"kind": "spectrum_2d", "time": times(16, 4)}, "no Fock run of a 2D spectrum"),
    ],
)
def test_without_a_fock_run_a_check_gives_the_deviation(base, message):
    result = check(base, budget_cpu_seconds=0.01)
    assert message in warnings_of(result)
    assert f"{float(result.largest_deviation):.3g} cm⁻¹" in warnings_of(result)
    assert result.ansatz_error.isnull().all()
    assert result.integration_error.notnull().all()


def test_a_check_of_a_continuous_bath_is_against_heom_under_the_same_names():
    base = {**CONVERGED["dimer"]["spec"], "time": times(200, 50)}
    result, truth = check(base), CONVERGED["dimer"]["values"]["population"][:5]
    row = result.sel(quantity="population")
    assert (result.reference_method, row.fock_state) == ("HEOM", "converged")
    np.testing.assert_allclose(result.population_fock, truth, atol=0.003)
    assert result.population_fock.long_name.endswith("by HEOM")
    assert row.ansatz_error == np.abs(result.population_d1 - result.population_fock).max() > 0.05
    assert 0 < row.fock_error <= 0.003
    assert result.fock_state.sel(quantity="phonon_energy") == "not run"
    assert "HEOM has not converged" in warnings_of(check(base, budget_cpu_seconds=1e-5))
    few_modes = {**base, "phonons": {**base["phonons"], "mode_count": 3}}
    assert check(few_modes, max_phonons=2).reference_method == "Fock"


def test_a_check_s_cutoff_does_not_follow_the_solver_s_cost(monkeypatch):
    spec = {"kind": "check", "base": {"kind": "dynamics"}}
    expected = make_plan(spec).fingerprint
    monkeypatch.setattr(Fock, "seconds", 1e-3)
    assert make_plan(spec).fingerprint == expected
