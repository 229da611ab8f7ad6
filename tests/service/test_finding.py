"""Finding jobs by their specs, their summaries and their names."""

import re

import pytest

import nanoring
from nanoring import ServiceError, SpecError
from nanoring._cli.columns import indexed
from support.fixtures import on_sqlite
from support.jobs import SMALL, varied
from support.service import command

WIDTHS = "disorder.site_sigma_cm1"


def sweep(*widths):
    return {"kind": "sweep", "base": varied(0.5), "axes": {WIDTHS: list(widths)}}


def ids(jobs):
    return [job.id for job in jobs]


def test_by_the_spec_and_by_summaries(client, http):
    narrow, wide, weak = (client.submit(varied(*x)).wait() for x in ((0.5, 50), (0.5, 100), (0.1,)))
    reply = http.get(f"/v1/jobs?where=phonons.huang_rhys=0.5&where={WIDTHS}>=100").json()
    assert [job["id"] for job in reply["jobs"]] == [wide.id]
    assert reply["jobs"][0]["description"] == wide.description
    assert "huang_rhys=0.1" in weak.description
    assert ids(client.jobs(where={"phonons.huang_rhys": 0.5, "sink": None})) == [wide.id, narrow.id]
    middle = wide.summary["certain_until"]["value"] + 0.5
    assert ids(client.jobs(where=f"certain_until>{middle}")) == [weak.id]
    found = list(client.jobs(sort="-summary.certain_until", fields=[WIDTHS, "solver.depth"]))
    assert (found[0].id, found[0].status["fields"]) == (weak.id, {WIDTHS: 100})

    first = http.get(f"/v1/jobs?sort={WIDTHS}&limit=2").json()
    second = http.get(f"/v1/jobs?sort={WIDTHS}&limit=2&before={first['next']}").json()
    assert [job["id"] for job in first["jobs"] + second["jobs"]] == [narrow.id, weak.id, wide.id]
    assert second["next"] is None


def test_values_stay_values(client, http):
    seeds = [2**62, 2**62 + 1]
    jobs = [
        client.submit(varied(0.5, ensemble={"seed": seed}, sink={"sites": [0, 1]}), device="cuda")
        for seed in seeds
    ]
    assert ids(client.jobs(where=f"ensemble.seed={seeds[0]}")) == [jobs[0].id]
    assert ids(client.jobs(where=f"ensemble.seed!={seeds[0]}")) == [jobs[1].id]
    listed = client.jobs(where=["sink.sites = [0, 1.0]", "sink!=null"], fields="ensemble.seed")
    assert [job.status["fields"]["ensemble.seed"] for job in listed] == seeds[::-1]
    assert list(client.jobs(where="""system.labels=["'; DROP TABLE jobs; --"]""")) == []
    for query in (
        {"where": "kind=x' OR '1'='1"},
        {"where": 'system.labels=["\\u0000\\ud800"]'},
        {"where": ["kind=sweep"] * 21},
        {"field": ["kind"] * 101},
        {"sort": "id; --"},
        {"sort": "name", "before": jobs[0].id},
    ):
        assert http.get("/v1/jobs", params=query).status_code == 422, query
    with pytest.raises(SpecError, match=r"Did you mean phonons\.huang_rhys\?"):
        list(client.jobs(where="phonons.huangrhys=0.5"))


def test_a_name_is_found_in_any_case(client):
    job = client.submit(SMALL, name="ÄRGER Straße ΣΊΓΜΑΣ 100%", device="cuda")
    for part in ("ärger", "a\u0308rger", "STRASSE", "σίγμας", "0%"):
        assert ids(client.jobs(name=part)) == [job.id], part
    assert ids(client.jobs(name="ä_ger")) == []
    job.update(name="Ωmega")
    assert [len(ids(client.jobs(name=part))) for part in ("ωMEGA", "ärger")] == [1, 0]


def test_the_points_of_a_sweep_are_found_and_read_by_those_who_see_it(service, client):
    alone, swept = client.submit(varied(0.5, 300)).wait(), client.submit(sweep(50, 200, 300)).wait()
    client.check(varied(0.5, 400), max_phonons=0, device="cuda")
    assert ids(client.jobs(where=f"{WIDTHS}>=100")) == [alone.id]
    assert ids(client.jobs(kind="sweep", where="base.phonons.huang_rhys=0.5")) == [swept.id]
    point, same = client.jobs(where=f"{WIDTHS}>=100", points=True)
    assert (point.status["point_of"], same.id, same.status["point_of"]) == (
        swept.id,
        alone.id,
        None,
    )
    collected = nanoring.collect([point, same]).population
    assert (collected == swept.dataset().population.sel(site_sigma_cm1=[200, 300])).all()
    for act in (point.delete, point.cancel, point.retry, lambda: point.update(shared=True)):
        with pytest.raises(ServiceError, match="point of a sweep"):
            act()

    with service.client(service.new_token()) as other:
        with pytest.raises(ServiceError, match="no such job"):
            other.job(point.id)
        swept.update(shared=True)
        wide = {"where": [f"{WIDTHS}>=100", "phonons.huang_rhys=0.5"], "points": True}
        assert ids(other.jobs(**wide)) == []
        seen = ids(other.jobs(shared=True, **wide))
        assert (point.id in seen, alone.id in seen) == (True, False)
        assert other.job(point.id).dataset().identical(point.dataset())
    assert client.submit(point.spec).status["point_of"] is None
    swept.delete()
    assert ids(client.jobs(kind="dynamics", points=True)) == [point.id, alone.id]


def test_a_deleted_job_that_a_sweep_still_needs_is_not_found(client):
    job = client.submit(varied(0.5, 50), name="gone", device="cuda")
    client.submit(sweep(50, 60), device="cuda")
    job.delete()
    assert len(ids(client.jobs(kind="dynamics", points=True))) == 1
    with pytest.raises(ServiceError, match="no such job"):
        job.refresh()
    assert client.submit(varied(0.5, 50), device="cuda").id == job.id


@on_sqlite
def test_on_the_command_line(service, token, client):
    client.submit(varied(0.5, 50), name="=1+1", device="cuda")
    client.submit(sweep(20, 200), device="cuda")
    fields = "--field", "name", "--field", WIDTHS, "--field", "certain_until"
    found = command(
        *("list", "--where", f"{WIDTHS}>=50", "--points", f"--sort=-{WIDTHS}", "--csv", *fields),
        env={"NANORING_URL": service.url, "NANORING_TOKEN": token},
    )
    assert found.stdout.splitlines() == [f"name,{WIDTHS},certain_until", ",200,", "'=1+1,50,"]


@pytest.mark.parametrize(
    ("wrong", "guess"),
    [
        ("huang_rhys", "phonons.huang_rhys or phonons.modes[0].huang_rhys"),
        ("phonons.huang_rys", "phonons.huang_rhys"),
    ],
)
def test_a_misspelt_column_is_refused(wrong, guess):
    with pytest.raises(SpecError, match=re.escape(f"Did you mean {guess}?")):
        indexed([wrong])
