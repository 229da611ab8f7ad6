"""The search for cutoffs on real workers."""

import json
import re

from support.baths import continuous, drude
from support.engine import assert_same_bits, custom, local, times
from support.fixtures import on_sqlite
from support.jobs import undisturbed
from support.service import Service, kill, until

DIMER = {
    "kind": "dynamics",
    "system": custom([[150, 100], [100, 0]]),
    "phonons": local((400, 0.5)),
    "disorder": {"site_sigma_cm1": 80},
    "ensemble": {"realizations": 9},
    "time": times(100, 10),
    "solver": {"method": "converged"},
}
WARM = {**DIMER, "phonons": continuous(drude(35, 106), temperature_k=300)}


def trials(service, job):
    return re.findall(rf"job={job.id} trial=(\w+) done", service.log())


def test_a_search_equals_simulate_and_an_extension_repeats_none_of_it(service, client):
    for spec in (DIMER, WARM):
        job = client.submit(spec).wait()
        assert_same_bits(job.dataset(), undisturbed(spec))
        assert 0 < job.summary["truncation_error"]["value"] <= 0.01
        assert job.status["stage"] is None
        assert len(trials(service, job)) >= 4
        for ensemble in (
            {"realizations": 30},
            {"realizations": 9000, "target_sem": {"population": 1}},
        ):
            larger = client.submit({**spec, "ensemble": ensemble}).wait()
            assert_same_bits(larger.dataset(), undisturbed(larger.spec))
            assert trials(service, larger) == []
            assert f"job={larger.id} takes over" in service.log()


@on_sqlite
def test_an_ensemble_smaller_than_the_pilot_is_not_extended(client):
    client.submit({**WARM, "ensemble": {"realizations": 2}}).wait()
    assert_same_bits(client.submit(WARM).wait().dataset(), undisturbed(WARM))


def test_a_sweep_and_a_check_with_searches(client):
    sweep = {"kind": "sweep", "base": DIMER, "axes": {"solver.target_error": [0.05, 0.001]}}
    least, most = client.estimate(sweep)["cpu_seconds_range"]
    assert least < most
    assert_same_bits(client.submit(sweep).wait().dataset(), undisturbed(sweep))
    check = client.check({**WARM, "solver": {}}).wait()
    assert check.dataset().reference_method == "HEOM"
    assert_same_bits(check.dataset(), undisturbed(check.spec))


def test_a_search_shows_its_progress_and_survives_a_kill_and_a_cancel(tmp_path):
    spec = {"kind": "dynamics", "time": times(120, 10), "solver": {"method": "converged"}}
    with Service(tmp_path, workers=1, lease_seconds=2) as service:
        job = service.client().submit(spec)
        until(lambda: "Fock with 6 phonons" in (job.refresh().status["stage"] or ""))
        assert (job.state, job.progress["done"]) == ("running", 0)
        kill(service.part("worker").children())
        before = trials(service, job)
        job.cancel().retry()
        result = job.wait().dataset()
        assert json.loads(result.solver_used)["max_phonons"] >= 6
        assert len(before) >= 5
        assert len(trials(service, job)) == len(set(trials(service, job)))
        assert_same_bits(result, undisturbed(spec))
        until(lambda: not (service.store / job.id / "work").exists())
