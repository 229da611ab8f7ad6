"""The public Python interface."""

import pickle
import subprocess
import sys
from types import SimpleNamespace
from typing import is_typeddict

import numpy as np
import pytest

import nanoring
from nanoring import _replies
from nanoring_storage.home import ensure_admin_token, write_address
from support.engine import assert_same_bits, custom, local
from support.fixtures import on_sqlite
from support.jobs import SMALL, undisturbed
from support.service import free_port
from support.structures import TUTORIAL_FILES


def test_importing_loads_no_server_code_and_no_numerics():
    code = "import sys, nanoring; nanoring.Client; print(*{n.split('.')[0] for n in sys.modules})"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {"nanoring_api", "nanoring_worker", "nanoring_storage", "numpy", "pydantic"}
    assert all(hasattr(nanoring, name) for name in nanoring.__all__)


@on_sqlite
def test_the_typed_replies_have_the_fields_of_the_openapi_document(http):
    schemas = http.get("/openapi.json").json()["components"]["schemas"]
    typed = {name: each for name, each in vars(_replies).items() if is_typeddict(each)}
    assert len(typed) >= 10
    for name, each in typed.items():
        described = schemas["ListedJob" if name == "Status" else name]["properties"]
        assert set(each.__annotations__) == set(described), name


@on_sqlite
def test_arrays_go_in_and_the_service_s_message_comes_out(client):
    spec = {**SMALL, "system": custom(np.array([[0.0, 9], [9, np.nan]])), "phonons": local((99, 1))}
    with pytest.raises(nanoring.ServiceError, match="Give a finite number") as caught:
        client.submit(spec)
    assert (caught.value.status, caught.value.mistakes[0].field) == (
        422,
        "spec.system.hamiltonian_cm1[1][1]",
    )
    spec["system"]["hamiltonian_cm1"][1, 1] = 5
    assert_same_bits(client.submit(spec).wait().dataset(), nanoring.simulate(spec))
    assert "lh2" in client.examples()


@on_sqlite
def test_a_dataset_is_lazy_and_never_fills_in_for_a_deleted_job(client):
    job = client.submit(SMALL).wait()
    dataset = job.dataset()
    assert dataset.population[0, 8] == 1
    changed = dataset.copy(deep=True)
    changed.population[0, 8] = 2
    assert_same_bits(pickle.loads(pickle.dumps(dataset)), undisturbed(SMALL))
    job.delete()
    with pytest.raises(nanoring.ServiceError, match="no such job"):
        dataset.coherence_size.load()


@on_sqlite
@pytest.mark.parametrize("job_id", ["..", "a/b", "", "x?wait=9", "é"])
def test_an_id_stays_one_step_of_the_path(client, job_id):
    with pytest.raises(nanoring.ServiceError) as caught:
        client.job(job_id)
    assert caught.value.status in {404, 422}


@on_sqlite
def test_a_download_replaces_nothing_unasked(client, tmp_path):
    job, notes = client.submit(SMALL).wait(), tmp_path / "notes" / "thesis.tex"
    notes.parent.mkdir()
    notes.write_text("mine")
    with pytest.raises(nanoring.NanoringError, match="exists"):
        job.download(notes)
    with pytest.raises(nanoring.NanoringError, match="holds no Zarr store"):
        job.download(notes.parent, overwrite=True)
    for name in ("a.zarr", "a.zarr", "a.zarr.zip"):
        job.download(tmp_path / name, overwrite=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.zarr", "a.zarr.zip", "notes"]
    assert notes.read_text() == "mine"


@on_sqlite
def test_the_service_reads_uploads_as_the_client_does_and_opens_no_path(client, http, tmp_path):
    for name, text in TUTORIAL_FILES.items():
        (tmp_path / name).write_text(text)
    for name, options in [
        ("fmo_square.dat", {"dipoles": tmp_path / "dipoles.txt", "symmetrise": True}),
        ("1kzu.pdb", {"select": "B850", "site_energy_cm1": 12000}),
        ("fmo_modes.vib", {}),
    ]:
        expected = nanoring.import_file(tmp_path / name, **options)
        assert client.import_file(tmp_path / name, **options) == expected
    with pytest.warns(nanoring.FileWarning, match="gives no site energies"):
        client.import_file(tmp_path / "1kzu.pdb")
    in_mev = http.post("/v1/imports?units=meV", content=b"0 1\n1 0").json()["value"]
    assert in_mev["hamiltonian_cm1"][0][1] == pytest.approx(8.065544)
    assert "line 2" in http.post("/v1/imports", content=b"0 1\n1 x").json()["detail"]
    assert http.post("/v1/imports", files={"other": b"1"}).status_code == 422
    assert (
        http.post(
            "/v1/imports", content=b"x", headers={"Content-Type": "multipart/form-data"}
        ).status_code
        == 400
    )
    named = {"kind": "dynamics", "system": {"file": str(tmp_path / "fmo_square.dat")}}
    assert "unknown field" in http.post("/v1/estimates", json={"spec": named}).json()["detail"]


def test_an_address_that_does_not_answer():
    with pytest.raises(nanoring.UnreachableError, match="No service"):
        nanoring.Client()
    with pytest.raises(nanoring.UnreachableError, match="is no address"):
        nanoring.Client("localhost:8850")
    with pytest.raises(nanoring.UnreachableError, match="Cannot reach"):
        nanoring.Client(f"http://127.0.0.1:{free_port()}", patience=0).health()


@on_sqlite
def test_the_local_admin_token_goes_only_to_its_own_service(service, tmp_path, monkeypatch):
    monkeypatch.setenv("NANORING_DATA_DIR", str(tmp_path))
    ensure_admin_token(tmp_path)
    write_address(tmp_path, url=f"http://127.0.0.1:{free_port()}")
    with pytest.raises(nanoring.ServiceError, match="token is missing"):
        nanoring.Client(service.url).users()
    write_address(tmp_path, url=service.url)
    (tmp_path / "admin-token").write_text(service.token + "\n")
    assert nanoring.Client().users()[0]["name"] == "admin"


def test_progress_in_a_terminal_and_in_a_notebook(capsys, monkeypatch):
    nanoring.simulate(SMALL)
    assert capsys.readouterr().err == ""
    nanoring.simulate(SMALL, progress=True)
    assert "5/5" in capsys.readouterr().err
    shown = []
    handle = SimpleNamespace(update=lambda data, raw: shown.append(data["text/plain"]))
    monkeypatch.setitem(
        sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=1))
    )
    monkeypatch.setitem(
        sys.modules, "IPython.display", SimpleNamespace(display=lambda *_, **__: handle)
    )
    nanoring.simulate(SMALL)
    assert "5/5" in shown[-1]


def test_a_check_s_maps_share_their_scale():
    result = undisturbed({"kind": "check", "base": SMALL | {"output": {}}, "max_phonons": 2})
    figure = nanoring.plot(result, "population")
    d1, fock = (axes.collections[0] for axes in figure.axes if axes.get_title())
    np.testing.assert_array_equal(fock.get_array(), result.population_fock.T)
    assert d1.get_clim() == fock.get_clim()
    assert figure.get_supxlabel() == "4 realizations. See the result's warning."


def test_a_plot_shows_the_mean_within_its_band():
    result = undisturbed(SMALL)
    (axes,) = nanoring.plot(result, "coherence_size").axes
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), result.coherence_size)
    band = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == (result.coherence_size + result.coherence_size_sem).max()
    assert (axes.get_xlabel(), axes.get_title()) == ("time (fs)", "coherence size (sites)")
