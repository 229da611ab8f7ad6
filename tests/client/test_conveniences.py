"""Collecting jobs, what a notebook shows, and the short ways to name a job or change a spec."""

import json
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

import nanoring
from nanoring import FileWarning, NanoringError, ServiceError, SpecError
from nanoring._cli.inputs import find_job, read_spec
from support.fixtures import on_sqlite
from support.jobs import SMALL, undisturbed
from support.service import command

pytestmark = on_sqlite
HOSTILE = "<img src=x onerror=alert(1)> $x$"


def varied(s, sigma):
    disorder = {"site_sigma_cm1": sigma, "coupling_sigma_cm1": sigma / 10}
    return {**SMALL, "phonons": {"huang_rhys": s}, "disorder": disorder}


def test_jobs_are_collected_along_the_fields_in_which_they_differ(client):
    points = [(0.5, 100), (0.1, 200), (0.1, 100)]
    jobs = [client.submit(varied(*point)).wait() for point in points]
    found = nanoring.collect(client.jobs())
    assert found.population.dims == ("site_sigma_cm1", "huang_rhys", "time", "site")
    assert found.coupling_sigma_cm1.values.tolist() == [10, 20]
    for job, (s, sigma) in zip(jobs, points, strict=True):
        point = found.sel(huang_rhys=s, site_sigma_cm1=sigma)
        assert point.job == job.id
        np.testing.assert_array_equal(point.population, undisturbed(varied(s, sigma)).population)
    assert found.population.sel(huang_rhys=0.5, site_sigma_cm1=200).isnull().all()
    assert nanoring.plot(found, "coherence_size").axes[0].lines
    assert nanoring.collect(jobs[:1]).population.dims == ("time", "site")
    for wrong, message in [([], "no jobs"), ([client.submit(SMALL, device="cuda")], "is queued")]:
        with pytest.raises(NanoringError, match=message):
            nanoring.collect(wrong)


def test_what_a_notebook_shows(client):
    job, listed = client.submit(SMALL, name=HOSTILE).wait(), client.jobs()
    for html in (job._repr_html_(), listed._repr_html_()):
        assert "&lt;img src=x" in html
        assert "<img" not in html
    assert "certain_until" in job._repr_html_()
    assert [each.id for each in listed] == [job.id]
    assert "time on one core" in client.estimate(SMALL)._repr_html_()
    assert job.plot()._repr_png_() == job.plot()
    assert "<svg" in job.plot(format="svg")._repr_svg_()
    left, right = (figure := Figure()).subplots(1, 2)
    assert nanoring.plot(job.dataset(), "coherence_size", ax=right) is figure
    assert (len(left.lines), right.get_xlabel()) == (0, "time (fs)")


def test_a_refused_spec_is_both_errors(client):
    with pytest.raises(SpecError, match=r"^spec\.phonons: cannot be null") as caught:
        client.submit({**SMALL, "phonons": None})
    again = pickle.loads(pickle.dumps(caught.value))
    assert isinstance(again, ServiceError)
    assert (again.status, again.mistakes[0].field) == (422, "spec.phonons")
    with pytest.raises(ServiceError, match="Give a letter or a digit"):
        client.job("a b")


def test_a_job_by_its_name_or_the_start_of_its_id(service, token, client, monkeypatch):
    monkeypatch.setenv("NANORING_URL", service.url)
    monkeypatch.setenv("NANORING_TOKEN", token)
    names = [HOSTILE, "twice", "twice"]
    jobs = [client.submit(varied(s, 1), name=name, device="cuda") for s, name in enumerate(names)]
    assert find_job(HOSTILE).id == find_job(jobs[0].id[:16]).id == jobs[0].id
    for given, message in [("twice", "several"), (jobs[0].id[:4], "several"), ("twi", "no such")]:
        with pytest.raises(ServiceError, match=message):
            find_job(given)


def test_a_spec_from_standard_input_or_a_result_and_a_table_back(service, token, client, tmp_path):
    def run(*arguments, **more):
        done = command(
            *arguments, env={"NANORING_URL": service.url, "NANORING_TOKEN": token}, **more
        )
        assert done.returncode == 0, done.stderr
        return done

    options = ["--set", "phonons.huang_rhys=1", "--tag", "a", "--tag", "b"]
    job = client.job(run("submit", "-", *options, input=json.dumps(SMALL)).stdout.strip()).wait()
    assert job.spec["phonons"]["huang_rhys"] == 1
    run("update", job.id, "--add-tag", "c", "--remove-tag", "a")
    assert job.refresh().status["tags"] == ["b", "c"]
    table = job.download(tmp_path / "x.csv").read_text().splitlines()
    assert (table[0], len(table)) == ("time,site,population", 1 + 11 * 16)
    with pytest.warns(FileWarning, match="becomes a Zarr folder"):
        folder = job.download(tmp_path / "x.h5")
    for saved in (folder, job.download(tmp_path / "x.nc")):
        assert client.submit(saved).id == job.id
    (file := tmp_path / "sweep.json").write_text(
        json.dumps({"kind": "sweep", "base": SMALL, "axes": {}})
    )
    changes = ["time.stop_fs=4", "axes.phonons.huang_rhys={start: 0, stop: 0.3, step: 0.1}"]
    spec = client.estimate(read_spec(str(file), changes))["spec"]
    assert (spec["base"]["time"]["stop_fs"], spec["axes"]) == (
        4,
        {"phonons.huang_rhys": [0, 0.1, 0.2, 0.3]},
    )
