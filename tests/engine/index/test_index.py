"""A spec's fields and description, and the conditions that can be put on them."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nanoring_engine.base.errors import SpecError
from nanoring_engine.examples import examples
from nanoring_engine.index.catalogue import known_field, spec_fields
from nanoring_engine.index.conditions import condition_of
from nanoring_engine.index.descriptions import LONGEST, describe
from nanoring_engine.index.fields import LONG_LIST, Value, fields_of
from nanoring_engine.index.outline import outline_of
from nanoring_engine.specs import make_plan
from support.engine import custom, local

DIMER = custom([[0, 100], [100, 0]], labels=["<b>", "c, d"])
SWEEP = {
    "kind": "sweep",
    "base": {"kind": "dynamics", "phonons": {"huang_rhys": 2}},
    "axes": {"system.dipole_constant": [1, 2], "phonons.huang_rhys": [0, 0.1, 0.2, 0.3, 1]},
}


def completed(**spec):
    return make_plan({"kind": "dynamics", **spec}).spec


@pytest.mark.parametrize(
    ("spec", "line"),
    [
        ({}, "dynamics: the defaults"),
        ({"kind": "absorption", "solver": {"tolerance": 1e-7}}, "absorption: the defaults"),
        ({"solver": {"precision": "single"}}, "dynamics: precision=single"),
        ({"solver": {"tolerance": 1e-9}}, "dynamics: tolerance=1e-09"),
        ({"system": {"type": "ring", "sites": 6}}, "dynamics: system=ring, sites=6"),
        ({"sink": {"rate_cm1": 5}}, "dynamics: sink.rate_cm1=5, sink.sites=0"),
        (
            {"disorder": {"site_sigma_cm1": [1, 2], "site_correlation": {"length_angstrom": 15}}},
            "dynamics: site_sigma_cm1=[1,2], length_angstrom=15",
        ),
        (
            {"system": DIMER, "phonons": local(*[(100, 0.1)] * 3), "solver": {"method": "fock"}},
            "dynamics: system=custom, hamiltonian_cm1=[2×2], phonons=local, modes=[3 entries], "
            "solver=fock, max_phonons=4",
        ),
        (
            SWEEP,
            "sweep of dynamics over dipole_constant=[1,2] and huang_rhys=[5 from 0 to 1]: the "
            "defaults",
        ),
    ],
)
def test_a_description_has_what_differs_from_the_defaults(spec, line):
    assert describe(completed(**spec)) == line


def test_a_description_is_one_short_line():
    groups = {f"\u2028group {n}": [n] for n in range(16)}
    line = describe(completed(output={"groups": groups}))
    assert line.isprintable()
    assert len(line) <= LONGEST
    assert line.endswith("…")


@pytest.mark.parametrize("name", examples())
def test_every_field_of_a_spec_can_be_asked_for_by_its_value(name):
    for path, value in fields_of(make_plan(json.loads(examples()[name])).spec).items():
        assert known_field("where", path)[0] == path
        if value.text not in {LONG_LIST, "{…}"}:
            assert condition_of(f"{path}={value.text or value.number}").value == value


def test_defaults_that_a_completed_spec_leaves_out_are_fields_too():
    assert "site_correlation" not in completed().model_dump()["disorder"]
    assert fields_of(completed())["disorder.site_correlation"] == Value(0, None)


def test_the_points_of_a_sweep_are_indexed_as_they_would_be_alone():
    plan = make_plan(SWEEP)
    outline = outline_of(plan)
    assert [each.fields for each in outline.parts] == [fields_of(p.spec) for p in plan.parts]
    assert [each.description for each in outline.parts] == [describe(p.spec) for p in plan.parts]
    assert "base.phonons.huang_rhys" not in outline.fields


def test_only_the_first_entries_and_short_lists_are_indexed():
    system = custom([[float(i + j) for i in range(16)] for j in range(16)])
    fields = fields_of(completed(system=system, phonons=local(*[(100, 0.1)] * 11)))
    assert fields["system.hamiltonian_cm1"].text == LONG_LIST
    assert [f"phonons.modes[{at}].huang_rhys" in fields for at in (9, 10)] == [True, False]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("phonons.huang_rys=1", "Did you mean phonons.huang_rhys?"),
        ("huang_rhys=1", "Did you mean phonons.huang_rhys or"),
        ("realizations>9", "Did you mean ensemble.realizations?"),
        ("base.solver.metod=d1", "Did you mean base.solver.method?"),
        ("steady_coherence>3", "Did you mean steady_coherence_size?"),
        ("solver.method=hoem", "Did you mean heom?"),
        ("solver.method>d1", "only numbers have an order"),
        ("phonons.huang_rhys=0,5", "not a number"),
        ("phonons.huang_rhys=nan", "not a number"),
        ("phonons.huang_rhys=1 OR 1=1", "not a number"),
        ("sink.sites=[1e999]", "not a number"),
        ("phonons.huang_rhys", "not a condition"),
        ("phonons.modes[10].huang_rhys=1", "first 10 entries"),
        (f"sink.sites={list(range(80))}", "over 200 characters"),
        ("x" * 401, "over 400 characters"),
    ],
)
def test_a_wrong_condition_is_explained(text, message):
    with pytest.raises(SpecError) as refused:
        condition_of(text)
    assert message in str(refused.value)


@given(
    st.sampled_from(list(spec_fields())) | st.text(),
    st.sampled_from(["=", "!=", "<", ">=", "=>"]),
    st.text() | st.text('[]{}0123456789.,e-"', max_size=400) | st.integers().map(str),
)
def test_any_text_is_a_condition_or_a_clear_error(field, operator, value):
    try:
        found = condition_of(field + operator + value)
    except SpecError as error:
        found = error.mistakes[0]
    assert found.field
