"""What a spec may not say, and how it is told."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter

import nanoring
from nanoring import SpecError
from nanoring_engine.base.limits import Limits
from nanoring_engine.base.validation import validate
from nanoring_engine.examples import examples
from nanoring_engine.specs import Spec, make_plan, plan_for
from support.engine import ROOT, custom, local, times

SPEC = TypeAdapter(Spec)
DIMER = [[0, 1], [1, 0]]
DENSITY = {
    "type": "spectral_density",
    "components": [{"type": "ohmic", "reorganization_cm1": 9, "cutoff_cm1": 99}],
}


def limited(spec, **limits):
    return plan_for(validate(SPEC, {"kind": "dynamics", **spec}), Limits(**limits))


def sweep(axes, **base):
    return {"kind": "sweep", "base": {"kind": "dynamics", **base}, "axes": axes}


@pytest.mark.parametrize(
    ("spec", "field", "message"),
    [
        ({"kind": "dynamic"}, "kind", "Did you mean dynamics"),
        ({"phonons": {"huang_rys": 1}}, "phonons.huang_rys", "Did you mean huang_rhys"),
        ({"phonons": {"huang_rhys": float("nan")}}, "phonons.huang_rhys", "finite"),
        ({"phonons": {"huang_rhys": "0.5"}}, "phonons.huang_rhys", "without quotes"),
        ({"phonons": {"bandwidth": 1, "temperature_k": 5}}, "phonons.bandwidth", "thermal"),
        ({"phonons": {**DENSITY, "max_frequency_cm1": 1}}, "phonons.max_frequency_cm1", "Raise"),
        ({"disorder": {"site_sigma_cm1": -1}}, "disorder.site_sigma_cm1", "Give 0"),
        ({"ensemble": {"realizations": True}}, "ensemble.realizations", "whole number"),
        ({"ensemble": {"target_sem": {"populations": 1}}}, "ensemble.target_sem", "Did you mean"),
        ({"system": custom([[0, 1], [2, 0]])}, "system.hamiltonian_cm1[0][1]", "not symmetric"),
        ({"system": custom([[0, 1], [1]])}, "system.hamiltonian_cm1[1]", "2 rows of 2"),
        ({"system": custom(DIMER, bonds=[[0, 2]])}, "system.bonds[0]", "0 to 1"),
        ({"system": custom(DIMER, labels=["a"])}, "system.labels", "one for each"),
        ({"system": custom(DIMER)}, "phonons.bandwidth", "local"),
        ({"system": {"couplings_cm1": [1, 2, 3]}}, "system.couplings_cm1", "divides 16"),
        ({"initial_state": {"site": 16}}, "initial_state.site", "0 to 15"),
        ({"initial_state": {"type": "amplitudes", "real": [0] * 16}}, "initial_state.real", "is 0"),
        ({"sink": {"sites": [16]}}, "sink.sites", "0 to 15"),
        ({"sink": {"matrix": (-np.eye(16)).tolist()}}, "sink.matrix", "semidefinite"),
        ({"time": times(300, 7)}, "time.step_fs", "stop_fs = 301"),
        ({"solver": {"precision": "single", "tolerance": 1e-7}}, "solver.tolerance", "double"),
        ({"solver": {"max_phonons": 3}}, "solver.max_phonons", "fock"),
        ({"solver": {"method": "hoem"}}, "solver.method", "Did you mean heom"),
        ({"solver": {"method": "converged", "depth": 3}}, "solver.depth", "target_error"),
        ({"solver": {"method": "converged", "target_error": 0}}, "solver.target_error", "or more"),
        ({"output": {"samples": ["populaton"]}}, "output.samples[0]", "Did you mean population"),
        (
            {"solver": {"method": "fock"}, "output": {"variables": ["deviation"]}},
            "output.variables[0]",
            "d1",
        ),
        ({"kind": "absorption", "sink": {}}, "sink", "unknown field"),
        ({"kind": "absorption", "system": custom([[0]])}, "system.dipoles", "needs them"),
        (
            {"kind": "spectrum_2d", "solver": {"method": "fock"}},
            "solver.method",
            "d1, heom and converged alone",
        ),
        ({"kind": "exciton_statistics", "time": {}}, "time", "unknown field"),
        ({"kind": "check", "base": {"kind": "exciton_statistics"}}, "base", "dynamics or"),
        (sweep({"phonons.huang_rhys": [1, -1]}), "axes.phonons.huang_rhys", "Give 0"),
        (sweep({"phonons.huang_rhys": [1, 1.0]}), "axes.phonons.huang_rhys", "once"),
        (sweep({"phonons.huang_rhys": ["1"]}), "axes.phonons.huang_rhys[0]", "without quotes"),
        (sweep({"phonon.huang_rhys": [1]}), "axes.phonon", "Did you mean phonons"),
        (sweep({"phonons.huang_rhys.x": [1]}), "axes", "has no entry"),
        (sweep({"time.stop_fs": [10, 10.5]}), "base.time.step_fs", "at time.stop_fs = 10.5"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(spec, field, message):
    with pytest.raises(SpecError) as caught:
        limited(spec)
    (mistake,) = caught.value.mistakes
    assert mistake.field == field
    assert message in str(mistake)


@pytest.mark.parametrize(
    ("limit", "spec"),
    [
        ("sites", {"system": {"type": "ring", "sites": 10**9}}),
        ("modes", {"phonons": local(*[(100, 0.1)] * 1251)}),
        ("times", {"time": times(1e7, 1e-6)}),
        (
            "times",
            {"kind": "spectrum_2d", "spectrum": {"waiting_fs": [0.0011 * n for n in range(999)]}},
        ),
        (
            "frequencies",
            {
                "kind": "absorption",
                "spectrum": {"frequency_cm1": {"start": 0, "stop": 1000, "step": 1e-6}},
            },
        ),
        ("realizations", {"ensemble": {"realizations": 10**7 + 1}}),
        ("points", sweep({"ensemble.seed": list(range(1001))})),
        (
            "sweep_bytes",
            sweep({"ensemble.seed": list(range(99))}, system={"type": "ring", "sites": 600}),
        ),
        (
            "stored_bytes",
            {"ensemble": {"realizations": 10**6}, "output": {"variables": ["displacement"]}},
        ),
        (
            "memory_bytes",
            {
                "system": {"type": "ring", "sites": 1000},
                "output": {"variables": ["density_matrix"]},
            },
        ),
        (
            "cpu_seconds",
            {
                "disorder": {"site_sigma_cm1": 1},
                "ensemble": {"realizations": 10**6},
                "time": times(1e6, 1e5),
            },
        ),
    ],
)
def test_each_limit_names_its_setting(limit, spec):
    with pytest.raises(SpecError, match=f"NANORING_MAX_{limit.upper()}"):
        limited(spec)


def test_a_limit_is_inclusive_and_can_be_set():
    assert limited({}, max_sites=16).sites == 16
    with pytest.raises(SpecError, match="needs 16 sites, and the limit is 15"):
        limited({}, max_sites=15)


def test_the_limits_leave_room_for_real_use():
    assert limited({"system": {"type": "ring", "sites": 360}}).cpu_seconds > 10
    many = {"disorder": {"site_sigma_cm1": 100}, "ensemble": {"realizations": 100_000}}
    assert limited({**many, "output": {"samples": ["population"]}}).chunks > 1000


def test_spelling_does_not_change_the_fingerprint_and_physics_does():
    plain = make_plan({"kind": "dynamics"})
    spelled = {
        "time": {"step_fs": 1.0},
        "initial_state": {"site": 8},
        "disorder": {"site_sigma_cm1": -0.0},
    }
    assert limited({**spelled, "solver": {"tolerance": 1e-7}}).fingerprint == plain.fingerprint
    assert limited({"initial_state": {"site": 7}}).fingerprint != plain.fingerprint


def test_the_cut_does_not_depend_on_the_ensemble_size():
    spec = {"disorder": {"site_sigma_cm1": 100}}
    few, many = (limited({**spec, "ensemble": {"realizations": n}}) for n in (3, 10**6))
    assert (few.chunk_size, few.family) == (many.chunk_size, many.family)


@pytest.mark.parametrize(
    "path", sorted((ROOT / "examples").glob("*.json")), ids=lambda path: path.stem
)
def test_an_example_is_installed_and_its_completed_spec_is_a_fixed_point(path):
    assert examples()[path.stem] == path.read_text()
    plan = limited(json.loads(path.read_text()))
    assert make_plan(json.loads(plan.spec_json)).spec_json == plan.spec_json


def leaves(data, path=()):
    yield path
    if isinstance(data, dict | list):
        for key in data if isinstance(data, dict) else range(min(len(data), 2)):
            yield from leaves(data[key], (*path, key))


WILD = st.one_of(
    st.sampled_from(
        [None, True, 0, 1, -1, 2, 1e-6, 1e-320, 1e7, 10**9, 10**400, float("inf"), "", [], {}]
    ),
    st.floats(),
    st.text(max_size=5),
    st.lists(st.lists(st.integers(-2, 2), max_size=2), max_size=2),
)
COMPLETED = [make_plan(json.loads(text)).spec_json for text in examples().values()]


@settings(max_examples=1000)
@given(st.data())
def test_any_wrong_value_gives_a_plan_or_a_spec_error(data):
    spec = json.loads(data.draw(st.sampled_from(COMPLETED)))
    *parents, last = data.draw(st.sampled_from(list(leaves(spec))[1:]))
    holder = spec
    for key in parents:
        holder = holder[key]
    holder[last] = data.draw(WILD)
    try:
        reply = limited(spec).estimate()
    except SpecError as error:
        reply = [vars(each) for each in error.mistakes]
    assert json.dumps(reply, allow_nan=False)


def test_arrays_and_numpy_numbers_are_taken():
    spec = {
        "kind": "dynamics",
        "system": custom(np.array(DIMER, np.float32), dipoles=(np.ones(3), np.ones(3))),
        "phonons": local((np.float64(100), np.float32(0.5))),
        "ensemble": {"seed": np.int64(3)},
    }
    assert json.loads(nanoring.simulate(spec).spec)["system"]["hamiltonian_cm1"] == DIMER
    with pytest.raises(SpecError, match=r"system\.hamiltonian_cm1.*cannot hold a complex"):
        nanoring.simulate({**spec, "system": custom(1j * np.array(DIMER))})


@pytest.mark.parametrize(
    "solver",
    [
        {"method": "d1", "max_phonons": None, "tolerance": None},
        {"method": "fock", "max_phonons": None, "max_steps": 1, "precision": "double"},
    ],
)
def test_a_field_that_its_method_ignores_is_still_taken(solver):
    completed = limited({"solver": solver}).spec.model_dump()["solver"]
    assert list(completed) == ["method", "max_phonons", "tolerance", "precision", "max_steps"]


def sweep_over(**axes):
    return {"kind": "sweep", "base": {"kind": "dynamics"}, "axes": axes}


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"kind": "absorption", "system": {"type": "ring", "sites": 512}}, "^system = '512 sites'"),
        ({"phonons": {"huang_rhys": [0.1, 1]}}, "a list, where a number belongs.*sweep"),
        ({"output": {"groups": {"x" * 65: [0]}}}, r"^output\.groups\.x+ = .*at most 64"),
        ({"phonons": {"modes": []}}, 'belongs to "type": "local"'),
        ({"system": {"hamiltonian_cm1": DIMER}}, 'belongs to "type": "custom"'),
        ({"solver": {"depth": 3}}, 'belongs to "method": "heom"'),
        (
            {"phonons": {"type": "spectral_density", "components": [{"cutoff_cm1": 1}]}},
            'such as "ohmic"',
        ),
        ({"phonons": None}, 'For no phonons, give {"huang_rhys": 0}'),
        (sweep_over(huang_rhys=[1]), "whole path: phonons.huang_rhys"),
        (sweep_over(**{"time.stop_fs": {"start": 1, "stop": 2}}), "a step or a count"),
        (sweep_over(**{"time.stop_fs": {"start": 1, "stop": 2, "step": 0.3}}), "does not divide"),
        (sweep_over(**{"time.stop_fs": {"start": 1, "stop": 1e7, "step": 1}}), "under 100,000"),
    ],
)
def test_a_message_names_the_cause_and_the_remedy(spec, message):
    with pytest.raises(SpecError, match=message):
        limited(spec)
