"""Line shapes and response functions against closed forms, quadrature and brute force."""

import itertools
import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.spatial.transform import Rotation
from scipy.special import iv

from nanoring import SpecError
from nanoring_engine.devices import Cpu
from nanoring_engine.methods.d1 import pair_sums
from nanoring_engine.model.solvent import Solvent
from support.brute_force import Dense
from support.engine import BOLTZMANN, CM, METHODS, custom, local, run, times, warnings_of

MONOMER = custom([[12000]], dipoles=[[0, 0.6, 0.8]])
NO_SOLVENT = {"reorganization_cm1": 0}
POLE = 2 * np.pi * BOLTZMANN * 8  # the first Matsubara frequency at 8 K


def g_by_quadrature(t, rate, temperature):
    def weight(w):
        return 2 * 100 * rate / (np.pi * w * (w**2 + rate**2))

    def warm(w):
        return weight(w) / np.tanh(w / (2 * BOLTZMANN * temperature)) if temperature else weight(w)

    edge, fine = 20 / t, {"epsabs": 1e-12, "epsrel": 1e-11, "limit": 500}
    near = quad(lambda w: warm(w) * 2 * np.sin(w * t / 2) ** 2, 0, edge, points=[rate], **fine)[0]
    far = quad(lambda x: warm(edge / x) * edge / x**2, 0, 1, **fine)[0]
    far -= quad(warm, edge, np.inf, weight="cos", wvar=t, epsabs=1e-12)[0]
    imaginary = quad(lambda w: weight(w) * np.sin(w * t), 0, edge, points=[rate], **fine)[0]
    imaginary += quad(weight, edge, np.inf, weight="sin", wvar=t, epsabs=1e-12)[0]
    return near + far + 1j * (imaginary - 100 * t)


@pytest.mark.parametrize(
    ("rate", "temperature"),
    [(35, 77), (53, 300), (POLE, 8), (POLE * (1 + 1e-9), 8), (3 * POLE, 8), (35, 0.01), (35, 0)],
)
def test_line_shape_function(rate, temperature):
    grid = np.array([0.5, 10, 100, 1000])
    found = Solvent(rate_cm1=float(rate), temperature_k=temperature).line_shape(grid)
    np.testing.assert_allclose(
        found, [g_by_quadrature(t * CM, rate, temperature) for t in grid], 1e-7
    )


@pytest.mark.parametrize("excitation", ["dipole", "site"])
def test_the_area_is_the_dipole_strength(excitation):
    dipoles = np.array([[1, 0, 0.2], [0.5, 2, 0], [0, -0.3, 0.9]])
    spec = {
        "kind": "absorption",
        "system": custom([[12100, 90, 0], [90, 12000, -60], [0, -60, 11900]], dipoles=dipoles),
        "phonons": local((300, 0.3)),
        "disorder": {"site_sigma_cm1": 50},
        "ensemble": {"realizations": 3},
    }
    wide = {"start": 4000, "stop": 20000, "step": 10}
    result = run({**spec, "spectrum": {"excitation": excitation, "frequency_cm1": wide}})
    assert result.absorption.integrate("frequency") == pytest.approx((dipoles**2).sum(), rel=1e-4)
    default = run({**spec, "spectrum": {"excitation": excitation}})
    assert default.absorption_area == pytest.approx((dipoles**2).sum(), rel=0.01)
    assert not warnings_of(default)


def line_areas(result, origin, spacing, orders):
    return [
        float(
            result.absorption.sel(frequency=slice(at - spacing / 2, at + spacing / 2)).integrate(
                "frequency"
            )
        )
        for at in origin + spacing * np.array(orders)
    ]


NARROW = {
    "kind": "absorption",
    "system": MONOMER,
    "solvent": {"reorganization_cm1": 5, "rate_cm1": 5, "temperature_k": 77},
    "time": times(2000, 1),
    "spectrum": {"frequency_cm1": {"start": 9000, "stop": 18000, "step": 5}},
}


def test_a_monomer_shows_the_poisson_progression():
    result = run({**NARROW, "phonons": local((1000, 1.5))})
    expected = [math.exp(-1.5) * 1.5**n / math.factorial(n) for n in range(6)]
    np.testing.assert_allclose(line_areas(result, 10500, 1000, range(6)), expected, atol=1e-4)
    assert abs(result.absorption.idxmax() - 11500) <= 5


@pytest.mark.parametrize("solver", [{}, {"method": "fock", "max_phonons": 25}])
def test_a_warm_monomer_follows_the_cumulant_formula_and_has_hot_bands(solver):
    w, s, kt = 400, 0.8, BOLTZMANN * 400
    output = {"variables": ["absorption", "linear_response"]}
    result = run(
        {**NARROW, "phonons": local((w, s), temperature_k=400), "solver": solver, "output": output}
    )
    t, n = result.time.values * CM, 1 / np.expm1(w / kt)
    g = s * ((2 * n + 1) * (1 - np.cos(w * t)) + 1j * (np.sin(w * t) - w * t))
    g += Solvent(**NARROW["solvent"]).line_shape(result.time.values)
    np.testing.assert_allclose(result.linear_response, np.exp(-g), atol=2e-5)
    orders = np.arange(-2, 4)
    bands = np.exp(-s * (2 * n + 1) + orders * w / (2 * kt)) * iv(
        orders, 2 * s * np.sqrt(n * (n + 1))
    )
    np.testing.assert_allclose(line_areas(result, 12000 - s * w, w, orders), bands, atol=2e-4)


# D1 is exact for uncoupled sites, under either excitation.
@pytest.mark.parametrize("excitation", ["dipole", "site"])
@pytest.mark.parametrize("bath", ["local", "dispersive", "warm"])
def test_pathways_of_uncoupled_sites_against_brute_force(excitation, bath):
    w, s, temperature = 400, 0.15, 250 if bath == "warm" else 0
    sites = 3 if bath == "dispersive" else 2
    energies = np.array([150.0, -150, 0])[:sites]
    dipoles = np.array([[1, 0, 0.2], [0.5, 0.8, 0], [0, -0.3, 0.9]])[:sites]
    phonons, f = local((w, s), temperature_k=temperature), w * s**0.5 * np.eye(2)
    if bath == "dispersive":  # q = ±2π/3, at 7/6 of the band's middle
        phonons = {"huang_rhys": s, "frequency_cm1": w * 6 / 7}
        f = np.sqrt(s * w * w * 3 / 7) * np.exp(-2j * np.pi * np.outer(range(3), [-1, 1]) / 3)
    spec = {
        "kind": "spectrum_2d",
        "system": custom(np.diag(energies + 12000), dipoles=dipoles),
        "phonons": phonons,
        "solvent": NO_SOLVENT,
        "time": times(30, 10),
        "spectrum": {"excitation": excitation, "waiting_fs": [0, 17]},
        "output": {"variables": ["response"]},
    }
    response = run(spec).response
    dense = Dense(np.diag(energies), [w, w], f, levels=9)
    thermal = np.exp(-np.diag(dense.phonons) / (BOLTZMANN * max(temperature, 1e-3)))
    size = dense.size
    blocks = [
        dense.hamiltonian[n * size : (n + 1) * size, n * size : (n + 1) * size]
        for n in range(sites)
    ]

    def moved(h, t):
        return expm(-1j * CM * t * h)

    def correlation(t1, t2, t3, t4):
        """⟨μ(t1) μ(t2) μ(t3) μ(t4)⟩ through the ground state, averaged over orientations."""
        total, ground = 0, dense.phonons
        for m, n in itertools.product(range(sites), repeat=2):
            a, b = dipoles[m], dipoles[n]
            chain = moved(ground, -t1) @ moved(blocks[m], t1 - t2) @ moved(ground, t2 - t3)
            chain = chain @ moved(blocks[n], t3 - t4) @ moved(ground, t4)
            total += ((a @ a) * (b @ b) + 2 * (a @ b) ** 2) / 15 * (np.diag(chain) @ thermal)
        return total / thermal.sum()

    for tau, wait, t in [(20, 0, 10), (10, 17, 30)]:
        second, third, last = tau, tau + wait, tau + wait + t
        expected = [
            correlation(second, third, last, 0),
            correlation(0, third, last, second),
            correlation(0, second, last, third),
            correlation(last, third, second, 0),
        ]
        found = response.sel(coherence=tau, waiting=wait, detection=t)
        np.testing.assert_allclose(found, expected, atol=1e-5)


def test_the_line_shape_factors_are_those_of_a_real_bath():
    """A solvent must act on a monomer as its own spectral density does when cut into modes."""
    spec = {
        "kind": "spectrum_2d",
        "system": MONOMER,
        "time": times(60, 5),
        "spectrum": {"waiting_fs": [0, 35]},
        "output": {"variables": ["response"]},
    }
    drude = {"reorganization_cm1": 30, "rate_cm1": 35}
    found = run({**spec, "phonons": local((1, 0)), "solvent": {**drude, "temperature_k": 150}})
    phonons = {
        "type": "spectral_density",
        "components": [{"type": "drude_lorentz", **drude}],
        "max_frequency_cm1": 20_000,
        "mode_count": 200,
        "temperature_k": 150,
    }
    expected = run({**spec, "phonons": phonons, "solvent": NO_SOLVENT})
    np.testing.assert_allclose(found.response, expected.response, atol=3e-4)


def test_a_stokes_shift_moves_the_peak_along_detection_only():
    spec = {"kind": "spectrum_2d", "system": MONOMER, "phonons": local((1, 0))}
    result = run({**spec, "spectrum": {"waiting_fs": [0, 2000]}})
    np.testing.assert_allclose(result.spectrum_2d, (result.rephasing + result.nonrephasing).real)
    late = result.spectrum_2d.sel(waiting=2000)

    def centre(dim):
        return float((late * late[dim]).sum() / late.sum())

    # Half of the signal is the bleach at 12000, and half is emission 2λ below it.
    assert centre("excitation_frequency") == pytest.approx(12000, abs=5)
    assert centre("detection_frequency") == pytest.approx(11900, abs=5)
    assert not warnings_of(result)


def test_turning_the_molecule_changes_nothing_under_site_excitation():
    dipoles = np.array([[1, 0, 0.2], [0.5, 0.8, 0]])

    def spectrum(turned):
        system = custom([[100, 90], [90, 0]], dipoles=turned)
        spec = {"kind": "spectrum_2d", "system": system, "phonons": local((300, 0.3))}
        return run({**spec, "time": times(64, 4), "spectrum": {"excitation": "site"}}).spectrum_2d

    turned = Rotation.from_rotvec([0.3, -1, 2]).apply(dipoles)
    np.testing.assert_allclose(spectrum(turned), spectrum(dipoles), atol=1e-15)


@pytest.mark.parametrize("build", METHODS[1:])
@pytest.mark.parametrize(("pairs", "depth"), [(1, 2), (7, 3), (16, 16), (49, 5)])
def test_the_compiled_pair_sums_equal_the_plain_ones(build, pairs, depth):
    random = np.random.default_rng(0)
    x, y = (random.normal(0, 0.4, (n, pairs, depth, 2)) @ [1, 1j] for n in (3, 4))
    x[..., 0], y[..., 0] = 1, -8 + 50j * random.normal(size=y.shape[:2])
    work = random.normal(size=(pairs, pairs)), x, y, np.array([[0, 3], [2, 0], [2, 2]])
    found = pair_sums.compiled(*work, Cpu(build), lambda: None)
    np.testing.assert_allclose(found, pair_sums.with_arrays(*work), rtol=1e-11)


@pytest.mark.parametrize("kind", ["absorption", "spectrum_2d"])
def test_a_response_that_has_not_decayed_gives_a_warning(kind):
    assert "Raise time.stop_fs" in warnings_of(run({"kind": kind, "time": times(20, 4)}))


@pytest.mark.parametrize(
    "spec",
    [
        {"time": times(300, 20)},
        {
            "spectrum": {"frequency_cm1": {"start": 11000, "stop": 13000, "step": 10}},
            "time": times(300, 2),
        },
    ],
)
def test_a_window_that_the_step_cannot_resolve_is_refused(spec):
    with pytest.raises(SpecError, match=r"time\.step_fs.*Give a step under"):
        run({"kind": "absorption", **spec})
