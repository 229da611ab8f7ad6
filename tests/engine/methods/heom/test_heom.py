"""HEOM against Fock and its own array solver, its bath's expansion, and its failures."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy.linalg import expm

from nanoring import SolverError, SpecError
from nanoring_engine.methods import launches
from nanoring_engine.methods.heom import expansion, spectrum
from nanoring_engine.methods.heom.exponentials import Exponentials, real_terms
from support.baths import brownian, continuous, drude, ohmic, tabulated
from support.engine import METHODS, custom, local, run, times, warnings_of

DIMER = custom([[100, 100], [100, 0]], dipoles=[[1, 0, 0], [0.6, 0.8, 0]])
WARM = continuous(drude(35, 106), temperature_k=300)
FEW = {"disorder": {"site_sigma_cm1": 60}, "ensemble": {"realizations": 3}}


def heom(depth, bath_terms=1, **more):
    return {"method": "heom", "depth": depth, "bath_terms": bath_terms, **more}


def ring(sites):
    return {"type": "ring", "sites": sites, "couplings_cm1": 80, "dipole_constant": 50_000}


@pytest.mark.parametrize("temperature", [0, 300])
@pytest.mark.parametrize("kind", ["dynamics", "absorption"])
def test_a_mode_that_is_hardly_damped_gives_what_fock_gives(kind, temperature):
    spec = {"kind": kind, "system": DIMER, **FEW, "time": times(90, 3)}
    if kind == "absorption":
        spec["spectrum"] = {"frequency_cm1": {"start": -600, "stop": 900, "step": 50}}
    narrow = continuous(brownian(40, 400, 0.02), temperature_k=temperature)
    found = run({**spec, "phonons": narrow, "solver": heom(6, 3)})
    mode = local((400, 0.1), temperature_k=temperature)
    expected = run({**spec, "phonons": mode, "solver": {"method": "fock", "max_phonons": 6}})
    np.testing.assert_array_equal(found.site_disorder_samples, expected.site_disorder_samples)
    shared = [name for name in found if name in expected and found[name].dims]
    assert len(shared) > (10 if kind == "dynamics" else 2)
    for name in set(shared) - {"sink_probability", "sink_probability_sem"}:
        size = float(abs(expected[name.removesuffix("_sem")]).max())
        size = max(size, 224 * (found[name].units == "cm-1"))  # the band: an energy has no zero
        np.testing.assert_allclose(found[name], expected[name], atol=1e-3 * size, err_msg=name)


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize("sites", [1, 4, 7, 13])
@pytest.mark.parametrize("more", [{}, FEW, {"kind": "absorption"}, {"kind": "absorption", **FEW}])
def test_the_kernel_agrees_with_the_arrays_in_both_layouts(method, sites, more):
    spec = {
        "system": ring(sites),
        "phonons": continuous(drude(35, 106), brownian(20, 300, 30), temperature_k=300),
        "time": times(12, 4),
        "solver": heom(2, 0, tolerance=1e-10),
        **more,
    }
    if "kind" not in more:
        spec["initial_state"] = {"type": "momentum", "index": min(1, sites - 1)}
        spec["sink"] = {"matrix": np.eye(sites) + 1 / sites}
    xr.testing.assert_allclose(run(spec, method), run(spec, "arrays"), rtol=1e-7, atol=1e-7)


def test_neither_the_launches_nor_the_other_lanes_change_a_bit(monkeypatch):
    def samples(count):
        spec = {"system": ring(3), "phonons": WARM, "solver": heom(3), "time": times(600, 20)}
        spec |= {"disorder": {"site_sigma_cm1": 400}, "ensemble": {"realizations": count}}
        return run({**spec, "output": {"samples": ["population"]}}).population_samples.values

    expected = samples(16)
    monkeypatch.setattr(launches, "LAUNCH_SECONDS", 1e-9)
    np.testing.assert_array_equal(samples(7), expected[:7])


@pytest.mark.parametrize("precision", ["double", "single"])
def test_a_wrong_guess_of_the_spectrum_costs_only_time(monkeypatch, precision):
    solver = heom(3, precision=precision)
    spec = {"system": ring(3), "phonons": WARM, **FEW, "solver": solver, "time": times(2000, 500)}
    expected, guess = run(spec).population, spectrum.Spectrum.of
    monkeypatch.setattr(
        spectrum.Spectrum, "of", lambda *given: spectrum.Spectrum(guess(*given).decay, 30, 30, 0)
    )
    np.testing.assert_allclose(run(spec).population, expected, atol=1e-4)


@pytest.mark.parametrize("method", [None, "arrays"])
def test_an_unstable_hierarchy_is_an_error_that_names_the_setting(method):
    cold = continuous(brownian(600, 300, 10), temperature_k=0)
    spec = {"system": DIMER, "phonons": cold, "time": times(3000, 2)}
    with pytest.raises(SolverError, match=r"Realization 0 .* unstable with solver.depth = 2"):
        run({**spec, "solver": heom(2, 0)}, method)


@pytest.mark.parametrize("method", [None, "arrays"])
def test_so_is_a_coherence_that_grows(monkeypatch, method):
    def growing(series):
        return replace(real_terms(series), remainder=-300 + 0j)

    monkeypatch.setattr(expansion, "real_terms", growing)
    monkeypatch.setattr(expansion, "_correlation", expansion._correlation.__wrapped__)
    with pytest.raises(SolverError, match=r"unstable with solver.depth = 2"):
        run({"kind": "absorption", "system": DIMER, "phonons": WARM, "solver": heom(2)}, method)


def test_each_doubt_gets_a_warning_with_its_setting():
    def warnings(phonons, solver):
        return warnings_of(run({"system": DIMER, "phonons": phonons, "solver": solver}))

    assert warnings(WARM, heom(6)) == ""
    assert "Raise solver.depth" in warnings(continuous(drude(500, 53), temperature_k=300), heom(4))
    assert "Raise solver.bath_terms" in warnings({**WARM, "temperature_k": 77}, heom(6, 0))


@pytest.mark.parametrize(
    "phonons",
    [
        WARM,
        {**WARM, "temperature_k": 0},
        continuous(ohmic(30, 100), temperature_k=77),
        continuous(tabulated([100, 300], [60, 0]), temperature_k=300),
    ],
)
def test_the_error_of_the_expansion_is_reported_and_falls(phonons):
    spec = {"system": DIMER, "phonons": phonons, "time": times(300, 300)}
    errors = [float(run({**spec, "solver": heom(2, n)}).bath_expansion_error) for n in (0, 3)]
    assert errors[0] > 3 * errors[1] > 0
    assert errors[1] < 2e-3


def test_the_discretisation_of_a_density_plays_no_part():
    spec = {"system": DIMER, "solver": heom(3), "time": times(100, 10)}
    coarse = {**WARM, "mode_count": 1, "max_frequency_cm1": 1}
    xr.testing.assert_equal(run({**spec, "phonons": coarse}), run({**spec, "phonons": WARM}))


@pytest.mark.parametrize(
    "rates", [[50], [50, 50.005, 400], [30 + 200j, 30 - 200j, 35 + 205j, 35 - 205j, 31]]
)
def test_real_terms_give_the_same_correlation_without_cancelling(rates):
    nu = np.array(rates, complex)
    sizes = np.array([(1 + 0.3j * at) / np.prod(np.delete(nu, at) - x) for at, x in enumerate(nu)])
    sizes = sizes.real if len(nu) == 3 else sizes
    sizes[:2] -= sizes[:2].mean() * (len(nu) == 3)
    terms, t = real_terms(Exponentials(nu, sizes + 0j, 0)), np.linspace(0, 0.1, 200)
    found = [terms.left @ expm(-terms.rates * each) @ terms.right for each in t]
    expected = np.exp(-np.outer(t, nu)) @ sizes
    np.testing.assert_allclose(found, expected, atol=1e-9 * np.abs(expected).max())
    assert np.abs(terms.left * terms.right).sum() < 8 * np.abs(expected).max()


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"phonons": {}}, "needs a continuous bath"),
        (
            {"solver": heom(30)},
            r"depth = 30.*matrices.*A depth of \d+ with bath_terms = 1 would fit",
        ),
        ({"output": {"variables": ["phonon_energy"]}}, "only the methods d1 and fock have it"),
    ],
)
def test_what_it_cannot_do_is_refused(spec, message):
    with pytest.raises(SpecError, match=message):
        run({"phonons": WARM, "solver": heom(2), **spec})
