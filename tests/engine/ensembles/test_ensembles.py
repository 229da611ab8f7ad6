"""Draws, statistics, summaries and targets."""

import json

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from nanoring_engine.ensembles.tally import Tally, merge
from nanoring_engine.model.streams import standard_normals
from nanoring_engine.specs import make_plan
from support.engine import custom, local, run, times, warnings_of


def ensemble(count, sigma=100, seed=1, **spec):
    given = {
        "disorder": {"site_sigma_cm1": sigma},
        "ensemble": {"realizations": count, "seed": seed},
    }
    return run({"time": times(4, 2), **given, **spec})


@given(st.lists(st.integers(1, 9), min_size=2, max_size=8), st.floats(-1e6, 1e6))
def test_tallies_merge_to_the_moments_of_the_whole(sizes, offset):
    values = offset + np.random.default_rng(0).normal(size=(sum(sizes), 2)) @ [1, 1j]
    parts = np.split(values, np.cumsum(sizes)[:-1])
    whole = merge(Tally(len(p), {"x": p.mean()}, {"x": len(p) * p.var()}) for p in parts)
    assert whole.mean["x"] == pytest.approx(values.mean(), rel=1e-12, abs=1e-12)
    assert whole.standard_error("x") == pytest.approx(values.std(ddof=1) / len(values) ** 0.5, 1e-7)


def test_means_and_errors_are_those_of_the_samples():
    names = ["population", "coherence_size", "steady_coherence_size"]
    result = ensemble(150, time=times(200, 20), output={"samples": names})
    for name in names:
        samples = result[f"{name}_samples"]
        np.testing.assert_allclose(result[name], samples.mean("realization"), atol=1e-13)
        error = samples.std("realization", ddof=1) / 150**0.5
        np.testing.assert_allclose(result[f"{name}_sem"], error, atol=1e-13)
    late = result.coherence_size.sel(time=slice(100, None)).mean()
    assert result.steady_coherence_size == pytest.approx(float(late))


def test_a_draw_depends_on_the_seed_and_the_index_alone():
    draws = ensemble(5).site_disorder_samples
    np.testing.assert_array_equal(ensemble(9).site_disorder_samples[:5], draws)
    wider = ensemble(5, sigma=300, phonons={"huang_rhys": 1})
    np.testing.assert_allclose(wider.site_disorder_samples, 3 * draws)
    assert not np.isin(ensemble(5, seed=2).site_disorder_samples, draws).any()


def test_widths_are_standard_deviations():
    disorder = {"site_sigma_cm1": 100, "coupling_sigma_cm1": 30}
    result = ensemble(1000, disorder=disorder, phonons={"huang_rhys": 0})
    site, bond = result.site_disorder_samples.values, result.coupling_disorder_samples.values
    assert (site.std(), bond.std()) == pytest.approx((100, 30), rel=0.02)
    assert np.abs(np.corrcoef(np.hstack([site, bond]).T) - np.eye(32)).max() < 0.15


def test_the_stored_draws_rebuild_a_realization():
    disorder = {"site_sigma_cm1": 100, "coupling_sigma_cm1": 50}
    result = ensemble(3, disorder=disorder, output={"samples": ["population"]}).isel(realization=2)
    k = make_plan({"kind": "dynamics"}).aggregate.hamiltonian + np.diag(
        result.site_disorder_samples
    )
    first, second = result.bond_first_site.values, result.bond_second_site.values
    k[first, second] += result.coupling_disorder_samples.values
    k[second, first] = k[first, second]
    alone = run({"system": custom(k), "time": times(4, 2)})
    np.testing.assert_allclose(alone.population, result.population_samples, atol=1e-7)


def test_a_clean_ensemble_has_no_error_and_one_draw_has_none_to_give():
    clean = ensemble(5000, sigma=0, output={"samples": ["coherence_size"]})
    xr.testing.assert_equal(clean.population, ensemble(1, sigma=0).population)
    assert not clean.population_sem.any()
    assert (clean.coherence_size_samples == clean.coherence_size).all()
    assert ensemble(1).population_sem.isnull().all()


def test_a_free_dimer_spreads_ballistically_at_first():
    system = custom([[0, 1], [1, 0]], positions_angstrom=[[0, 0, 0], [0, 0, 20]])
    result = run({"system": system, "phonons": local((100, 0)), "time": times(20, 0.4)})
    assert result.msd_exponent == pytest.approx(2, abs=1e-4)
    assert result.msd_prefactor == pytest.approx(4 * (2 * np.pi * 2.99792458e-5) ** 2, rel=1e-4)


def test_a_summary_out_of_reach_is_absent_with_its_reason():
    result = ensemble(1, time=times(10, 1))
    omitted = json.loads(result.attrs["omitted"])
    assert "100 fs" in omitted["steady_coherence_size"]
    assert "16 fs" in omitted["msd_exponent"]
    assert not set(omitted) & set(result)
    moved = ensemble(1, time=times(10, 1), output={"steady_from_fs": 5, "msd_fit_fs": [1, 4]})
    assert {"steady_coherence_size", "msd_exponent"} <= set(moved)


@pytest.mark.parametrize("kind", ["dynamics", "absorption", "spectrum_2d", "exciton_statistics"])
def test_every_array_has_units_and_a_name(kind):
    result = run({"kind": kind, "disorder": {"site_sigma_cm1": 1, "coupling_sigma_cm1": 1}})
    assert all({"units", "long_name"} <= set(each.attrs) for each in result.variables.values())
    assert result.attrs["format_version"] == 1
    assert make_plan(json.loads(result.attrs["spec"])).spec_json == result.attrs["spec"]


def targeted(most, target):
    wanted = {"realizations": most, "target_sem": {"inverse_participation_ratio": target}}
    return run(
        {"kind": "exciton_statistics", "disorder": {"site_sigma_cm1": 300}, "ensemble": wanted}
    )


def test_a_target_stops_at_the_first_chunk_that_meets_it():
    result = targeted(10**6, 0.02)
    count, size = result.attrs["realizations"], make_plan(json.loads(result.spec)).chunk_size
    assert result.attrs["stop_reason"] == "target_sem"
    assert result.inverse_participation_ratio_sem.max() <= 0.02
    assert result.sizes["realization"] == count > size
    short = targeted(count - size, 0.02)
    assert short.attrs["stop_reason"] == "realizations"
    assert "over its target of 0.02" in warnings_of(short)


def test_a_target_is_not_judged_on_too_few():
    wanted = {"realizations": 100, "target_sem": {"population": 10}}
    spec = {
        "system": {"type": "ring", "sites": 3},
        "time": times(30_000, 30_000),
        "ensemble": wanted,
    }
    spec |= {"disorder": {"site_sigma_cm1": 1}, "solver": {"tolerance": 1e-4}}
    assert make_plan({"kind": "dynamics", **spec}).chunk_size < 32
    assert run(spec).attrs["realizations"] == 32


@given(st.integers(0, 2**63 - 1), st.sampled_from([0, 1000, 2**32 - 3, 2**32 - 1]))
def test_the_streams_are_numpy_s_own(seed, first):
    realizations = range(first, first + 3)
    for index, row in zip(realizations, standard_normals(seed, realizations, 40), strict=True):
        stream = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(index,)))
        np.testing.assert_array_equal(row, np.random.Generator(stream).standard_normal(40))
