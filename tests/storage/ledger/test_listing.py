"""Finding jobs in the ledger, against a plain search through their specs."""

import itertools
import operator

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nanoring_engine.index.conditions import condition_of
from nanoring_storage.ledger import listing
from nanoring_storage.ledger.listing import Filter, Order
from support.fixtures import databases
from support.ledger import new_storage, submit

OPERATORS = {"=": "eq", "!=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}
VALUES = {
    "phonons.huang_rhys": [0, 0.1, 0.5],
    "disorder.site_sigma_cm1": [0, 50, 100.5],
    "sink.rate_cm1": [None, 5, 50],
}
CONDITIONS = st.sampled_from(list(VALUES)).flatmap(
    lambda path: st.tuples(
        st.just(path), st.sampled_from(list(OPERATORS)), st.sampled_from([*VALUES[path][1:], 7])
    )
)


@pytest.fixture(scope="module", params=databases("listing"))
def ledger(request, tmp_path_factory):
    with new_storage(tmp_path_factory.mktemp("ledger"), request.param) as storage:
        jobs = {}
        for point in itertools.product(*VALUES.values()):
            s, sigma, rate = point
            spec = {"phonons": {"huang_rhys": s}, "disorder": {"site_sigma_cm1": sigma}}
            spec |= {"kind": "dynamics", "sink": rate and {"rate_cm1": rate}}
            submit(storage, spec, "bob")
            jobs[submit(storage, spec)] = dict(zip(VALUES, point, strict=True))
        yield storage, dict(sorted(jobs.items(), reverse=True))


def meets(values, conditions):
    return all(
        values[path] is not None and getattr(operator, OPERATORS[sign])(values[path], value)
        for path, sign, value in conditions
    )


@given(st.lists(CONDITIONS, max_size=3), st.sampled_from([1, 20, 1000]))
def test_conditions_find_what_a_plain_search_does_whichever_leads(ledger, conditions, rare):
    (storage, jobs), found = ledger, []
    wanted = Filter(where=[condition_of("".join(map(str, each))) for each in conditions])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(listing, "_RARE", rare)
        while page := storage.jobs.page("ann", wanted, found[-1] if found else None, 10):
            found += [each.job.id for each in page]
    assert found == [job for job, values in jobs.items() if meets(values, conditions)]


@pytest.mark.parametrize("descends", [False, True])
def test_sorted_pages_put_jobs_without_the_field_last(ledger, descends):
    storage, jobs = ledger
    orders = (Order("sink.rate_cm1", descends, start) for start in (0, 10, 20))
    found = [
        each.job.id for order in orders for each in storage.jobs.page("ann", Filter(), order, 10)
    ]
    rates = [*sorted([5, 50] * 9, reverse=descends), *[None] * 9]
    assert [jobs[job]["sink.rate_cm1"] for job in found] == rates
    assert len(set(found)) == len(jobs)
