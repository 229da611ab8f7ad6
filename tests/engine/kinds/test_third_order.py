"""2D spectra with excited-state absorption, pump–probe, and polarization."""

import json

import numpy as np
import pytest

from nanoring import SolverError, SpecError
from nanoring_engine.methods.heom import pathways
from support.baths import brownian, continuous, drude
from support.engine import CM, METHODS, custom, local, run, times, warnings_of

K = np.array([[150, 90, 10, -40], [90, 0, -60, 25], [10, -60, -100, 70], [-40, 25, 70, -50]])
DIPOLES = np.array([[1, 0, 0.2], [0.5, 2, 0], [0, -0.3, 0.9], [-0.7, 0.1, 0.4]])
WARM = continuous(drude(35, 106), temperature_k=300)
PARTS = ["ground_state_bleach", "stimulated_emission", "excited_state_absorption"]
FACTORS = {
    "parallel": (1 / 15, 1 / 15),
    "perpendicular": (4 / 30, -1 / 30),
    "magic_angle": (1 / 9, 0),
}


def heom(depth, bath_terms=0, **more):
    return {"method": "heom", "depth": depth, "bath_terms": bath_terms, **more}


def spectrum(sites, variables, polarization="parallel", **more):
    return {
        "kind": "spectrum_2d",
        "system": custom(K[:sites, :sites], dipoles=DIPOLES[:sites]),
        "phonons": WARM,
        "solvent": {"reorganization_cm1": 0},
        "time": times(60, 10),
        "spectrum": {
            "waiting_fs": [0, 35, 120],
            "polarization": polarization,
            "frequency_cm1": {"start": -600, "stop": 600, "step": 50},
        },
        "solver": heom(3),
        "output": {"variables": variables},
        **more,
    }


def assert_near(found, expected, share):
    np.testing.assert_allclose(found, expected, rtol=0, atol=share * np.abs(expected).max())


def by_brute_force(polarization, tau, wait, t):
    """Without a bath, from the Hamiltonian of four two-level systems."""
    lower = [
        np.kron(np.kron(np.eye(2**n), [[0, 1], [0, 0]]), np.eye(2 ** (3 - n))) for n in range(4)
    ]
    levels, vectors = np.linalg.eigh(np.einsum("nm,nji,mjk->ik", K, lower, lower))
    down = np.einsum("nx,nij->xij", DIPOLES, lower)

    def at(operators, time):
        forward = vectors * np.exp(-1j * CM * time * levels) @ vectors.T
        return forward.conj().T @ operators @ forward

    a, b, c, d = (at(down, time) for time in np.cumsum([0, tau, wait, t]))
    up_a, up_b, up_c = (each.conj().swapaxes(1, 2) for each in (a, b, c))
    one, (own, mixed) = np.eye(3), FACTORS[polarization]
    crossed = np.einsum("ac,bd->abcd", one, one) + np.einsum("ad,bc->abcd", one, one)
    tensor = own * np.einsum("ab,cd->abcd", one, one) + mixed * crossed

    def chain(order, *operators):
        first, second, third, fourth = order
        path = f"abcd,{first}i,{second}ij,{third}jk,{fourth}k"
        return np.einsum(
            path, tensor, operators[0][:, 0], *operators[1:3], operators[3][..., 0], optimize=True
        )

    return [
        chain("bcda", b, up_c, d, up_a),
        chain("acdb", a, up_c, d, up_b),
        chain("abdc", a, up_b, d, up_c),
        chain("dcba", d, up_c, b, up_a),
        -chain("bdca", b, d, up_c, up_a),
        -chain("adcb", a, d, up_c, up_b),
    ]


@pytest.mark.parametrize("polarization", FACTORS)
@pytest.mark.parametrize("method", ["heom", "d1"])
def test_without_a_bath_the_pathways_are_those_of_brute_force(method, polarization):
    faint = {"phonons": continuous(drude(1e-6, 106), temperature_k=300), "solver": heom(1)}
    changes = faint if method == "heom" else {"phonons": local((300, 0)), "solver": {}}
    response = run(spectrum(4, ["response"], polarization, **changes)).response
    for tau, wait, t in [(20, 0, 10), (0, 35, 60), (50, 120, 30)]:
        found = response.sel(coherence=tau, waiting=wait, detection=t)
        assert_near(found, by_brute_force(polarization, tau, wait, t)[: len(found)], 2e-5)
    assert len(found) == (6 if method == "heom" else 4)


def test_a_monomer_follows_the_cumulant():
    """D1 is exact for it, with the bath as 200 modes."""
    phonons = continuous(drude(10, 60), brownian(25, 250, 60), temperature_k=300)
    spec = spectrum(1, ["response", PARTS[2]], phonons=phonons, solver=heom(7, 1))
    found, modes = run(spec), {"mode_count": 200, "max_frequency_cm1": 12_000}
    spec |= {"phonons": phonons | modes, "solver": {}, "output": {"variables": ["response"]}}
    assert_near(found.response[:4], run(spec).response, 0.002)
    assert not found.excited_state_absorption.any()


def test_the_solvent_acts_on_the_pathways_as_a_bath_would():
    solvent = {"reorganization_cm1": 20, "rate_cm1": 106, "temperature_k": 300}
    weaker = continuous(drude(15, 106), temperature_k=300)
    found = run(spectrum(1, ["response"], phonons=weaker, solvent=solvent, solver=heom(8, 2)))
    assert_near(found.response, run(spectrum(1, ["response"], solver=heom(8, 2))).response, 0.001)


@pytest.mark.parametrize("polarization", ["parallel", "perpendicular"])
def test_uncoupled_sites_have_no_cross_peaks(polarization):
    def of(energies, dipoles):
        system = custom(np.diag(energies), dipoles=dipoles)
        return run(
            spectrum(1, ["spectrum_2d", *PARTS], polarization, system=system, solver=heom(8))
        )

    energies = np.diag(K)[:3]
    whole = of(energies, DIPOLES[:3])
    apart = sum(of(energies[[n]], DIPOLES[[n]]).spectrum_2d for n in range(3))
    assert_near(whole.spectrum_2d, apart, 1e-3)
    assert whole.excited_state_absorption.min() < -0.1 * whole.spectrum_2d.max()
    assert_near(sum(whole[name] for name in PARTS), whole.spectrum_2d, 1e-12)


@pytest.mark.parametrize("changes", [{}, {"phonons": local((300, 0.3)), "solver": {}}])
def test_the_magic_angle_is_the_isotropic_mean(changes):
    along, across, magic = (run(spectrum(3, ["response"], p, **changes)).response for p in FACTORS)
    assert_near(magic, (along + 2 * across) / 3, 1e-6)
    assert abs(along - across).max() > 0.1 * abs(along).max()


@pytest.mark.parametrize("changes", [{}, {"phonons": local((300, 0.3)), "solver": {}}])
def test_pump_probe_is_the_projection_of_the_2d_spectrum(changes):
    spec = spectrum(2, ["spectrum_2d", "pump_probe"], **changes)
    reach = np.pi / (CM * 10)
    step, centre = 2 * reach / 32, 75
    grid = {"start": centre - reach + step / 2, "stop": centre + reach - step / 2, "step": step}
    spec["spectrum"]["frequency_cm1"] = grid
    both, alone = run(spec), run({**spec, "output": {"variables": ["pump_probe"]}})
    projected = both.spectrum_2d.sum("excitation_frequency") * step / np.pi
    assert_near(both.pump_probe, projected, 1e-9)
    assert_near(alone.pump_probe, both.pump_probe, 1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("precision", ["double", "single"])
def test_every_solver_gives_the_same(method, precision):
    phonons = continuous(drude(35, 106), {**brownian(20, 300, 30), "sites": [1]}, temperature_k=300)
    spec = spectrum(4, ["response"], "magic_angle", phonons=phonons, time=times(20, 10))
    spec["spectrum"]["waiting_fs"] = [15]
    found = run({**spec, "solver": heom(2, precision=precision)}, method).response
    expected = run({**spec, "solver": heom(2, tolerance=1e-10)}).response
    assert_near(found, expected, 1e-4 if precision == "single" else 1e-6)


def test_a_basis_of_the_delays_changes_nothing(monkeypatch):
    spec = spectrum(2, ["response"], time=times(200, 4))
    found = run(spec).response
    monkeypatch.setattr(pathways, "_NEGLIGIBLE", 0)
    monkeypatch.setattr(pathways, "_GROUP_BYTES", 0)
    assert_near(found, run(spec).response, 1e-5)


def test_disorder_sweeps_and_a_target_for_the_standard_error():
    base = spectrum(2, ["pump_probe"], disorder={"site_sigma_cm1": 60})
    base["output"]["samples"] = ["pump_probe"]
    base |= {"ensemble": {"realizations": 3}, "solver": heom(2)}
    swept = run({"kind": "sweep", "base": base, "axes": {"spectrum.waiting_fs[1]": [35, 50]}})
    drawn = swept.isel({swept.pump_probe.dims[0]: 0, "realization": 2}).sel(waiting=[0, 35, 120])
    system = custom(K[:2, :2] + np.diag(drawn.site_disorder_samples), dipoles=DIPOLES[:2])
    alone = run(spectrum(2, ["pump_probe"], system=system, solver=heom(2)))
    assert_near(drawn.pump_probe_samples, alone.pump_probe, 1e-5)
    base["spectrum"]["waiting_fs"] = [0]
    stopped = run({**base, "ensemble": {"realizations": 10**4, "target_sem": {"pump_probe": 1}}})
    assert stopped.stop_reason == "target_sem"


def test_a_search_holds_pump_probe_to_its_target():
    spec = spectrum(2, ["pump_probe"], time=times(300, 10))
    found = run({**spec, "solver": {"method": "converged", "target_error": 0.02}})
    error = abs(found.pump_probe - run({**spec, "solver": heom(10, 3)}).pump_probe)
    assert (error <= found.pump_probe_truncation_error).all()
    assert found.pump_probe_truncation_error.max() <= 0.02 * abs(found.pump_probe).max()


@pytest.mark.parametrize("method", [None, "arrays"])
def test_a_hierarchy_that_is_unstable_only_while_it_waits_is_an_error(method):
    cold = continuous(brownian(600, 300, 10), temperature_k=0)
    spec = spectrum(
        2, ["pump_probe"], "magic_angle", phonons=cold, solver=heom(2), time=times(2, 2)
    )
    assert run({**spec, "spectrum": {}}, method).pump_probe.notnull().all()
    with pytest.raises(SolverError, match=r"unstable with solver.depth = 2"):
        run({**spec, "spectrum": {"waiting_fs": [300, 1000, 3000]}}, method)


def test_d1_says_that_it_has_no_excited_state_absorption():
    spec = spectrum(2, ["spectrum_2d", *PARTS[:2]], phonons=local((300, 0.3)), solver={})
    result = run(spec)
    assert "no excited-state absorption" in warnings_of(result)
    assert "heom" in json.loads(result.omitted)["excited_state_absorption"]
    assert_near(result.ground_state_bleach + result.stimulated_emission, result.spectrum_2d, 1e-12)
    assert "excited-state" not in warnings_of(run(spectrum(2, ["spectrum_2d"])))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"solver": {}}, "excited_state_absorption.*needs the method heom or converged"),
        ({"solver": {"method": "fock"}}, "by d1, heom and converged alone"),
        ({"solver": {"method": "converged"}, "phonons": local((300, 0.3))}, "needs HEOM"),
        ({"spectrum": {"polarization": "crossed"}}, "magic_angle"),
        ({"solver": heom(150)}, r"A depth of \d+ with bath_terms = 0 would fit"),
    ],
)
def test_what_cannot_be_given_is_refused_with_what_it_needs(changes, message):
    with pytest.raises(SpecError, match=message):
        run(spectrum(4, [PARTS[2]], **changes))
