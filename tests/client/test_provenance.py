"""What a result says of its making, and which other programs can read it."""

import hashlib
import json
import os
import subprocess
import zipfile
from datetime import UTC, datetime

import numpy as np
import pytest
import tensorstore
import xarray as xr

import nanoring
from nanoring_engine.ensembles.provenance import MOST_INPUT_FILES
from support.engine import custom, local
from support.fixtures import on_sqlite
from support.jobs import SMALL
from support.service import command

pytestmark = on_sqlite
ZARRITA = os.environ.get("NANORING_TEST_ZARRITA")
READ_ALL = """
import * as zarr from "zarrita";
const [url, token] = process.argv.slice(1);
const signed = (request) => {
  request.headers.set("Authorization", `Bearer ${token}`);
  return fetch(request);
};
const files = new zarr.FetchStore(url, { fetch: signed });
const store = await zarr.withConsolidatedMetadata(files, { format: "v3" });
const plain = (x) => (typeof x === "bigint" ? Number(x) : x);
const found = {};
for (const { path } of store.contents().filter((each) => each.kind === "array")) {
  try {
    const array = await zarr.open.v3(zarr.root(store).resolve(path), { kind: "array" });
    const values = await zarr.get(array);
    found[path.slice(1)] = Array.from(values.data ?? [values], plain);
  } catch {}
}
console.log(JSON.stringify(found));
"""


def hashes(*paths):
    return [{"name": p.name, "sha256": hashlib.sha256(p.read_bytes()).hexdigest()} for p in paths]


def test_a_result_records_when_by_which_build_and_from_which_files(
    service, token, client, tmp_path
):
    table, spec, notes = tmp_path / "h ü.dat", tmp_path / "dimer.json", tmp_path / "notes.txt"
    table.write_text("12500 100\n100 12400\n")
    notes.write_text("from the laboratory")
    spec.write_text(
        json.dumps(SMALL | {"system": {"file": table.name}, "phonons": local((200, 1))})
    )
    before = datetime.now(UTC).replace(microsecond=0)
    job = client.submit(spec, input_files=[notes]).wait()
    made = job.contents()["provenance"]
    assert before <= datetime.fromisoformat(made["created_at"]) <= datetime.now(UTC)
    assert made["input_files"] == hashes(spec, table, notes)
    assert made["build"]["nanoring"] == nanoring.__version__

    store, netcdf = job.download(tmp_path / "r.zarr"), job.download(tmp_path / "r.nc")
    with service.http(token) as http:
        (tmp_path / "all.zip").write_bytes(http.get(f"/v1/jobs/{job.id}/archive").content)
    zipfile.ZipFile(tmp_path / "all.zip").extractall(tmp_path)
    kept = service.store / job.id / "result.zarr"
    for each in (
        job.dataset(),
        store,
        netcdf,
        xr.open_zarr(store),
        tmp_path / f"{job.id}.zarr",
        kept,
    ):
        assert nanoring.provenance(each) == made, each
    assert json.loads(command("provenance", netcdf, "--json").stdout) == made

    # It is no part of a Dataset's identity, and passes from a result to a job made from that.
    typed = nanoring.simulate(nanoring.load_spec(spec))
    assert typed.identical(job.dataset())
    assert nanoring.provenance(typed)["input_files"] == []
    assert nanoring.provenance(typed)["build"] == made["build"]
    assert nanoring.provenance(nanoring.simulate(store))["input_files"] == made["input_files"]
    typed.drop_vars("density_matrix").to_netcdf(tmp_path / "copy.nc", engine="h5netcdf")
    assert nanoring.provenance(tmp_path / "copy.nc") is None


def test_the_list_of_input_files_has_limits(http):
    good = {"name": "h.dat", "sha256": "0" * 64}
    for files in (
        [good] * (MOST_INPUT_FILES + 1),
        [good | {"sha256": "x"}],
        [good | {"name": "\n"}],
    ):
        reply = http.post("/v1/jobs", json={"spec": SMALL, "input_files": files})
        assert reply.json()["errors"][0]["field"].startswith("input_files")


@pytest.fixture
def job(client):
    """With real, whole, complex and text arrays, and some without dimensions."""
    system = custom([[0, 100], [100, 0]], labels=["α", "b"])
    return client.submit(SMALL | {"system": system, "phonons": local((200, 0.1))}).wait()


def test_tensorstore_reads_every_number(job, tmp_path):
    store, result = job.download(tmp_path / "r.zarr"), job.dataset()
    numbers = {name: each for name, each in result.variables.items() if each.dtype.kind in "ifc"}
    assert result.variables.keys() - numbers.keys() == {"site_label"}
    for name, each in numbers.items():
        array = tensorstore.open({"driver": "zarr3", "kvstore": f"file://{store / name}"}).result()
        np.testing.assert_array_equal(array.read().result(), each, err_msg=name)
        assert array.domain.labels == each.dims


@pytest.mark.skipif(not ZARRITA, reason="needs NANORING_TEST_ZARRITA, a folder with zarrita")
def test_zarrita_reads_all_but_complex_numbers_from_the_service(service, token, job):
    address = f"{service.url}/v1/jobs/{job.id}/zarr"
    node = ["node", "--input-type=module", "--eval", READ_ALL, address, token]
    found = json.loads(subprocess.run(node, cwd=ZARRITA, check=True, stdout=subprocess.PIPE).stdout)
    real = {name: each for name, each in job.dataset().variables.items() if each.dtype.kind != "c"}
    assert found == {name: each.values.ravel().tolist() for name, each in real.items()}
