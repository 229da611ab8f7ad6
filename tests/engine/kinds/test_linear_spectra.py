"""The dichroisms and fluorescence against closed forms, and the warnings of a spectrum."""

import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from nanoring import SolverError, SpecError
from nanoring_engine.model.solvent import Solvent
from support.baths import brownian, continuous, drude, line_shape
from support.engine import BOLTZMANN, CM, METHODS, custom, local, run, times, warnings_of

K = np.array([[12100, 90, 10], [90, 12000, -60], [10, -60, 11900]])
DIPOLES = np.array([[1, 0, 0.2], [0.5, 2, 0], [0, -0.3, 0.9]])
POSITIONS = np.array([[0, 0, 0], [3, 1, 10], [11, -4, 12.0]])
WARM = continuous(drude(35, 106), temperature_k=300)
SOLVENT = {"reorganization_cm1": 15, "rate_cm1": 40, "temperature_k": 300}
TIMES_FS = np.arange(0, 601.0, 4)
DICHROISMS = ["absorption", "circular_dichroism", "linear_dichroism"]
BY_METHOD = {
    "d1": {"phonons": local((300, 0.3), temperature_k=300)},
    "fock": {"phonons": local((300, 0.3)), "solver": {"method": "fock", "max_phonons": 3}},
    "heom": {"phonons": WARM, "solver": {"method": "heom", "depth": 3, "bath_terms": 0}},
}


def spectra(variables, k=K, dipoles=DIPOLES, positions=POSITIONS, **more):
    return {
        "kind": "absorption",
        "system": custom(k, dipoles=dipoles, positions_angstrom=positions),
        "solvent": SOLVENT,
        "time": times(600, 4),
        "spectrum": {"frequency_cm1": window(11000, 13000, 20)},
        "output": {"variables": variables},
        **more,
    }


def window(start, stop, step):
    return {"start": start, "stop": stop, "step": step}


def heom(depth, bath_terms, **more):
    return {"method": "heom", "depth": depth, "bath_terms": bath_terms, **more}


def transform(result, response):
    t = TIMES_FS * CM
    weights = np.where(t == 0, 0.5, 1) * t[1]
    return (np.exp(1j * np.outer(result.frequency, t)) @ (weights * response)).real / np.pi


def assert_near(found, expected, share):
    np.testing.assert_allclose(found, expected, rtol=0, atol=share * np.abs(expected).max())


@pytest.mark.parametrize("excitation", ["dipole", "site"])
def test_without_phonons_each_level_has_its_rotational_strength(excitation):
    spec = spectra(DICHROISMS, phonons=local((300, 0)))
    spec["spectrum"] |= {"axis": [2, 0, 2], "excitation": excitation}
    result, (levels, vectors) = run(spec), np.linalg.eigh(K)
    d, along = DIPOLES, DIPOLES @ [1, 0, 1] / 2**0.5
    apart = POSITIONS[:, None] - POSITIONS
    weights = {
        "circular_dichroism": (apart * np.cross(d[:, None], d)).sum(axis=2) / 2,
        "linear_dichroism": (3 * np.outer(along, along) - d @ d.T) / 2,
    }
    t = TIMES_FS
    lines = np.exp(-1j * CM * np.outer(t, levels) - Solvent(**SOLVENT).line_shape(t)[:, None])
    for name, w in weights.items():
        assert_near(result[name], transform(result, lines @ np.diag(vectors.T @ w @ vectors)), 1e-9)


@pytest.mark.parametrize("method", BY_METHOD)
def test_circular_dichroism_has_no_area_and_turns_over_in_a_mirror(method):
    def of(change, shift=0):
        spec = spectra(DICHROISMS, K, DIPOLES * change, POSITIONS * change + shift)
        period = np.pi / (CM * 4)  # over all of which the sum rule is exact
        spec["spectrum"] = {
            "frequency_cm1": window(12000 - period + 5, 12000 + period - 5, (period - 5) / 800)
        }
        return run({**spec, **BY_METHOD[method]})

    result, mirrored, moved = of(1), of([1, 1, -1]), of(1, 1000)
    dichroism = result.circular_dichroism
    assert abs(dichroism.sum()) < 1e-4 * abs(dichroism).sum()
    assert_near(mirrored.circular_dichroism, -dichroism, 1e-6)
    assert_near(mirrored.linear_dichroism, result.linear_dichroism, 1e-6)
    assert_near(moved.circular_dichroism, dichroism, 1e-9)


def test_the_lower_band_of_a_right_handed_pair_is_positive():
    k, d, r = [[12000, 200], [200, 12000]], [[1, 0, 0], [0, 1, 0]], [[0, 0, 0], [0, 0, 5]]
    dichroism = run(spectra(DICHROISMS, k, d, r, **BY_METHOD["heom"])).circular_dichroism
    assert dichroism.idxmax() < 11900 < 12100 < dichroism.idxmin()


def test_the_dichroisms_follow_the_drawn_geometry():
    disorder = {"position_sigma_angstrom": 1, "orientation_sigma_deg": 20}
    spec = spectra(DICHROISMS, **BY_METHOD["heom"], disorder=disorder, ensemble={"realizations": 2})
    spec["system"] |= {"dipole_constant": 1e-6}
    spec["output"] = {"samples": DICHROISMS}
    drawn = run(spec).isel(realization=1)
    dipoles = Rotation.from_rotvec(drawn.orientation_disorder_samples.values, degrees=True).apply(
        DIPOLES
    )
    positions = POSITIONS + drawn.position_disorder_samples.values
    expected = run(spectra(DICHROISMS, K, dipoles, positions, **BY_METHOD["heom"]))
    for name in DICHROISMS:
        assert_near(drawn[f"{name}_samples"], expected[name], 1e-5)


def test_a_dichroism_that_vanishes_does_not_hold_up_a_search():
    turn = Rotation.from_rotvec([0.3, -1, 2])
    flat = (turn.apply(each * [1, 1, 0]) for each in (DIPOLES, POSITIONS))
    result = run(spectra(DICHROISMS, K, *flat, phonons=WARM, solver={"method": "converged"}))
    assert result.truncation_error <= 0.01
    assert abs(result.circular_dichroism).max() < 1e-5 * result.absorption.max()


@pytest.mark.parametrize("coupling", [1, 0.003])
def test_fluorescence_obeys_detailed_balance(coupling):
    """Also where the sites take nanoseconds to come to equilibrium."""
    k = np.where(np.eye(3), K, coupling * K)
    baths = drude(35, 106), {**drude(25, 150), "sites": [0]}
    phonons = continuous(*baths, temperature_k=300)
    result = run(spectra(["absorption", "fluorescence"], k, phonons=phonons, solver=heom(6, 2)))
    expected = result.absorption * np.exp(-(result.frequency - 12000) / (BOLTZMANN * 300))
    middle = {"frequency": slice(11600, 12400)}
    expected, found = expected.sel(middle), result.fluorescence.sel(middle)
    assert_near(found, expected * found.sum() / expected.sum(), 0.003)
    assert result.fluorescence_area == pytest.approx(float(result.fluorescence_strength), rel=0.01)
    assert not warnings_of(result)


@pytest.mark.parametrize("method", [None, "arrays"])
def test_a_monomer_emits_the_mirror_image_of_its_absorption(method):
    phonons = continuous(drude(20, 106), brownian(45, 300, 80), temperature_k=300)
    spec = spectra(["absorption", "fluorescence"], [[12080]], [[0, 2, 0]], [[0, 0, 0]])
    result = run({**spec, "phonons": phonons, "solver": heom(7, 1)}, method)
    t = TIMES_FS
    g = line_shape(phonons, t) + Solvent(**SOLVENT).line_shape(t)
    assert_near(
        result.fluorescence, transform(result, 4 * np.exp(-11920j * CM * t - g.conj())), 0.002
    )
    assert_near(result.fluorescence[::-1], result.absorption, 0.002)


def test_uncoupled_sites_emit_by_the_boltzmann_weights_of_their_relaxed_energies():
    baths = {**drude(20, 106), "sites": [0]}, {**drude(70, 106), "sites": [1]}
    spec = spectra(["fluorescence"], np.diag([12000, 12200]), np.diag([1, 2, 0])[:2], POSITIONS[:2])
    result = run({**spec, "phonons": continuous(*baths, temperature_k=300), "solver": heom(4, 0)})
    upper = 1 / (1 + np.exp(150 / (BOLTZMANN * 300)))
    assert result.fluorescence_strength == pytest.approx(1 + 3 * upper)
    assert "parts" not in warnings_of(result)


def test_parts_that_never_meet_get_a_warning():
    k = np.where([[1, 1, 0], [1, 1, 0], [0, 0, 1]], K, 0)
    spec = spectra(["fluorescence"], k, phonons=WARM, solver={"method": "converged"})
    assert "falls into parts" in warnings_of(run(spec))


@pytest.mark.parametrize("method", METHODS)
def test_each_realization_has_its_own_fluorescence(method):
    def samples(count, how):
        spec = spectra([], disorder={"site_sigma_cm1": 80}, ensemble={"realizations": count})
        spec |= {"output": {"samples": ["fluorescence"]}, "time": times(40, 4)}
        return run({**spec, "phonons": WARM, "solver": heom(2, 0)}, how).fluorescence_samples

    few, more = samples(2, method), samples(5, None)
    assert_near(few, more[:2], 1e-5)
    np.testing.assert_array_equal(samples(3, None), more[:3])


def test_a_hierarchy_without_a_physical_stationary_state_is_an_error():
    cold = continuous(drude(30, 100), temperature_k=40)
    with pytest.raises(SolverError, match=r"stationary state .* solver.bath_terms = 0"):
        run(spectra(["fluorescence"], phonons=cold, solver=heom(1, 0)))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (BY_METHOD["d1"], r"variables\[0\] = .fluorescence.*needs the method heom or converged"),
        ({"phonons": {}, "solver": {"method": "converged"}}, 'type "spectral_density"'),
        (
            {"system": custom(K, dipoles=DIPOLES), "output": {"samples": ["circular_dichroism"]}},
            "needs system.positions_angstrom",
        ),
        ({"spectrum": {"axis": [0, 0, 0]}}, r"spectrum.axis.*no direction"),
        ({"spectrum": {"axis": [0, 1]}}, r"spectrum.axis"),
    ],
)
def test_what_cannot_be_given_is_refused_with_what_it_needs(changes, message):
    with pytest.raises(SpecError, match=message):
        run(spectra(["fluorescence"], **changes))


@pytest.mark.parametrize("kind", ["absorption", "spectrum_2d"])
def test_a_copied_window_that_misses_the_band_gets_a_warning(kind):
    first = run({"kind": kind, "system": {"type": "ring", "sites": 3}, "time": times(200, 1)})
    assert "sum rule" not in warnings_of(first)
    copied = json.loads(first.spec)
    copied["system"]["site_energies_cm1"] = [-3500]
    assert "The window misses" in warnings_of(run(copied))


def test_so_does_one_that_misses_the_fluorescence_or_is_too_coarse():
    spec = spectra(["fluorescence"], [[12000]], [[1, 0, 0]], [[0, 0, 0]], **BY_METHOD["heom"])
    spec["solvent"] = {**SOLVENT, "reorganization_cm1": 300}
    narrow = run({**spec, "spectrum": {"frequency_cm1": window(11300, 14000, 20)}})
    assert "the fluorescence has an area" in warnings_of(narrow)
    assert "the absorption has" not in warnings_of(narrow)
    assert "sum rule" not in warnings_of(run({**spec, "spectrum": {}}))
    coarse = run({**spec, "spectrum": {"frequency_cm1": window(8000, 16000, 2000)}})
    assert "too coarse" in warnings_of(coarse)


def test_a_step_that_folds_the_band_gets_a_warning():
    spec = spectra(["absorption"], phonons=local((1500, 0.5)), time=times(600, 12))
    assert "folds" in warnings_of(run(spec))


@pytest.mark.parametrize(
    ("phonons", "solvent", "is_warned"),
    [
        (local((300, 0.1), temperature_k=300), {}, True),
        (local((300, 0.1)), {"temperature_k": 300}, True),
        (local((300, 0.1), temperature_k=300), {"temperature_k": 300}, False),
        (local((300, 0.1), temperature_k=300), {"reorganization_cm1": 0}, False),
        (local((1600, 0.1)), {}, False),
    ],
)
def test_two_temperatures_get_a_warning(phonons, solvent, is_warned):
    result = run(spectra(["absorption"], phonons=phonons, solvent=solvent, time=times(8, 4)))
    assert ("solvent.temperature_k" in warnings_of(result)) == is_warned
