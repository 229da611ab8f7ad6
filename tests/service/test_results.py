"""Slices, stores and pictures."""

import csv
import io
import zipfile

import numpy as np
import pytest
import xarray as xr

from nanoring import ServiceError
from support.engine import assert_same_bits, custom, local, times
from support.jobs import SMALL, undisturbed

# Its samples fill three Zarr chunks, and take more than one block of any encoding.
LARGE = {
    **SMALL,
    "phonons": {"huang_rhys": 0},
    "ensemble": {"realizations": 150},
    "time": times(100, 1),
}


@pytest.fixture
def job(client):
    return client.submit(SMALL).wait()


@pytest.fixture
def results(job, http):
    return lambda path, **query: http.get(f"/v1/jobs/{job.id}/results{path}", params=query)


def test_the_contents(results):
    contents = results("").json()
    assert (contents["partial"], contents["realizations"]) == (False, 5)
    assert contents["variables"]["population_samples"]["dims"] == ["realization", "time", "site"]
    assert contents["variables"]["density_matrix"]["shape"] == [11, 16, 16]
    assert contents["coords"]["time"]["units"] == "fs"


def test_a_slice_in_each_format(results):
    expected = undisturbed(SMALL).population.sel(time=slice(4, 10), site=8)
    reply = results("/population", time="3:10", site=8).json()
    assert (reply["dims"], reply["shape"], reply["units"]) == (["time"], [4], "1")
    assert reply["coords"] == {"time": [4, 6, 8, 10], "site": 8}
    assert reply["data"] == expected.values.tolist()
    array = np.load(io.BytesIO(results("/population", time="3:10", site=8, format="npy").content))
    np.testing.assert_array_equal(array, expected)
    rows = list(
        csv.reader(io.StringIO(results("/population", time="3:10", site=8, format="csv").text))
    )
    assert rows[0] == ["time", "population"]
    np.testing.assert_array_equal(np.array(rows[1:], float), np.c_[expected.time, expected])


def test_complex_data_lists_and_scalars(job, results):
    expected = undisturbed(SMALL).density_matrix.sel(time=20, site=[8, 2])
    np.testing.assert_array_equal(job.read("density_matrix", time=20, site=[8, 2]), expected)
    assert set(results("/density_matrix", time=20).json()["data"]) == {"real", "imag"}
    assert results("/density_matrix", time=0, format="csv").text.startswith(
        "site,other_site,density_matrix_real,density_matrix_imag"
    )
    for form in ("json", "csv", "npy"):
        assert results("/msd_exponent", format=form).status_code == 200


def test_nan_is_null_and_labels_stay_text(client, http):
    system = custom([[0, 9], [9, 0]], labels=['=HYPERLINK("x")', "B850 α"])
    job = client.submit(
        {**SMALL, "system": system, "phonons": local((99, 1)), "ensemble": {}}
    ).wait()
    path = f"/v1/jobs/{job.id}/results"
    assert http.get(f"{path}/coherence_size_sem?time=2").json()["data"] is None
    assert job.read("population", site_label="B850 α", time=0) == 1
    assert list(job.read("site_label").values) == system["labels"]
    assert (
        list(np.load(io.BytesIO(http.get(f"{path}/site_label?format=npy").content)))
        == system["labels"]
    )
    rows = list(csv.reader(io.StringIO(http.get(f"{path}/site_label?format=csv").text)))
    assert rows[1] == ["0", '\'=HYPERLINK("x")']
    rows = list(csv.reader(io.StringIO(http.get(f"{path}/population?time=0&format=csv").text)))
    assert rows == [
        ["site", "population", "site_label"],
        ["0", "0.0", '\'=HYPERLINK("x")'],
        ["1", "1.0", "B850 α"],
    ]


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ({"time": 3}, "The nearest is 2"),
        ({"time": "30:40"}, "selects nothing"),
        ({"time": "nan"}, "Give a number"),
        ({"tme": 0}, "Did you mean time"),
        ({"site": ",".join(["0"] * 1001)}, "over 1000 values"),
        ({"format": "xlsx"}, "'csv'"),
    ],
)
def test_a_bad_selection(results, query, message):
    reply = results("/population", **query)
    assert reply.status_code == 422
    assert message in reply.json()["detail"]


def test_an_unknown_variable(results):
    assert "Did you mean population" in results("/populations").json()["detail"]


def test_xarray_opens_the_url_the_folder_and_every_download(service, token, job, http, tmp_path):
    expected, path = undisturbed(SMALL), f"/v1/jobs/{job.id}"
    options = {"headers": {"Authorization": f"Bearer {token}"}}
    assert_same_bits(xr.open_zarr(f"{service.url}{path}/zarr", storage_options=options), expected)
    zipfile.ZipFile(io.BytesIO(http.get(f"{path}/archive").content)).extractall(tmp_path)
    folders = service.store / job.id / "result.zarr", tmp_path / f"{job.id}.zarr"
    for folder in (*folders, job.download(tmp_path / "own.zarr")):
        assert_same_bits(xr.open_zarr(folder), expected)
    with xr.open_dataset(job.download(tmp_path / "own.nc")) as saved:
        xr.testing.assert_identical(saved.population_samples, expected.population_samples)
        np.testing.assert_array_equal(saved.density_matrix_imag, expected.density_matrix.imag)


def test_the_store_serves_ranges_and_only_its_own_keys(job, http):
    path = f"/v1/jobs/{job.id}/zarr"
    whole = http.get(f"{path}/population/c.0.0").content
    for wanted, part in (("2-5", whole[2:6]), ("-4", whole[-4:]), ("8-", whole[8:])):
        reply = http.get(f"{path}/population/c.0.0", headers={"Range": f"bytes={wanted}"})
        assert (reply.status_code, reply.content) == (206, part)
    assert http.get(f"{path}/zarr.json", headers={"Range": "bytes=99999999-"}).status_code == 416
    for key in ("population/c.1.0", "%2E%2E/whole.tally", "%2E%2E/%2E%2E/identity", "%2Fzarr.json"):
        assert http.get(f"{path}/{key}").status_code == 404
    assert http.put(f"{path}/zarr.json", content=b"{}").status_code == 405


def test_a_large_variable_streams_whole(client, http):
    job, expected = client.submit(LARGE).wait(), undisturbed(LARGE).population_samples
    np.testing.assert_array_equal(job.read("population_samples"), expected)
    path = f"/v1/jobs/{job.id}/results/population_samples"
    np.testing.assert_array_equal(
        np.load(io.BytesIO(http.get(f"{path}?format=npy").content)), expected
    )
    table = np.loadtxt(io.StringIO(http.get(f"{path}?format=csv").text), delimiter=",", skiprows=1)
    np.testing.assert_array_equal(table[:, 3], expected.values.ravel())
    assert list(table[-1, :3]) == [149, 100, 15]


@pytest.mark.parametrize("damage", ["flip", "truncate", "remove"])
def test_a_damaged_chunk_is_an_error_and_is_read_only_if_needed(service, client, damage):
    job = client.submit(LARGE).wait()
    file = service.store / job.id / "result.zarr/population_samples/c.1.0.0"
    content = file.read_bytes()
    file.write_bytes(
        content[:99] if damage == "truncate" else bytes([content[0] ^ 1]) + content[1:]
    )
    if damage == "remove":
        file.unlink()
    assert job.read("population_samples", realization=[0, 149]).notnull().all()
    assert job.dataset().population_samples[:64].notnull().all()
    for read in (
        lambda: job.read("population_samples", realization=70),
        lambda: job.dataset().load(),
    ):
        with pytest.raises(ServiceError, match=r"damaged: population_samples/c\.1\.0\.0"):
            read()
    assert_same_bits(job.retry().wait().dataset(), undisturbed(LARGE))


def test_pictures(job, http):
    assert b"<svg" in job.plot("coherence_size", format="svg")
    for name in job.contents()["variables"]:
        if name.endswith(("_samples", "matrix", "drift")):
            assert job.plot(name).startswith(b"\x89PNG")
    assert http.get(f"/v1/jobs/{job.id}/plot?variable=population&site=8").status_code == 200
    assert http.get(f"/v1/jobs/{job.id}/plot?site=8&time=2").status_code == 200
    with pytest.raises(ServiceError, match="Did you mean population"):
        job.plot("populations")
