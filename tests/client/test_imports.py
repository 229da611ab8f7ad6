"""The same options through Python, specs, the shell and HTTP."""

import json
import logging

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

import nanoring
from nanoring._cli import app
from nanoring_engine.readers import SIDE_FILES, ImportOptions
from support.engine import ROOT
from support.files import FILES
from support.fixtures import on_sqlite

pytestmark = pytest.mark.filterwarnings("ignore::nanoring.FileWarning")

# A file, its options in Python, and the same in a shell.
IMPORTS = [
    (
        "couplings_only.dat",
        {
            "site_energies": FILES / "energies_column.txt",
            "columns": [1],
            "dipoles": FILES / "dipoles_nested.txt",
            "positions": FILES / "positions_nm.txt",
            "position_units": "bohr",
        },
        "--site-energies energies_column.txt --columns 1 --dipoles dipoles_nested.txt "
        "--positions positions_nm.txt --position-units bohr",
    ),
    ("h.npz", {"table": "h", "units": "meV"}, "--table h --units meV"),
    ("nise_trajectory.txt", {"snapshot": 3, "layout": "lower"}, "--snapshot 3 --layout lower"),
    (
        "chl_a_and_c.pdb",
        {"site_energy_cm1": {"KC1": 15800, "CLA": np.float64(1e4)}, "dipole_strength_d2": 5},
        "--site-energy KC1=15800 --site-energy CLA=1e4 --dipole-strength 5",
    ),
    ("ring_in_models.pdb1", {"model": 2}, "--model 2"),
    ("ring_in_models.pdb1", {"model": "all"}, "--model all"),
    (
        "modes_c_au.dat",
        {"quantity": "coupling_constant", "units": "hartree"},
        "--modes --quantity coupling_constant --units hartree",
    ),
    ("density_ev.dat", {"quantity": "density", "units": "eV"}, "--quantity density --units eV"),
]


def shell(line):
    return CliRunner().invoke(app, ["import", *line.split()], catch_exceptions=False)


@on_sqlite
def test_every_way_in_gives_one_reading(client, monkeypatch):
    monkeypatch.chdir(FILES)
    for name, options, flags in IMPORTS:
        expected = nanoring.import_file(name, **options)
        field = "system" if expected["type"] == "custom" else "phonons"
        assert client.import_file(name, **options) == expected
        assert nanoring.load_spec({field: {"file": name, **options}}) == {field: expected}
        assert json.loads(shell(f"{name} {flags}").stdout) == expected


def test_the_shell_the_page_and_the_docs_have_every_option():
    names = {*ImportOptions.model_fields, *SIDE_FILES}
    flags = {each.name for each in typer.main.get_command(app).commands["import"].params}
    assert {name.removesuffix("_cm1").removesuffix("_d2") for name in names} <= flags
    page = (ROOT / "api/nanoring_api/static/imports.js").read_text()
    assert [name for name in names if f'["{name}", ' not in page] == ["modes"]
    assert [name for name in names if f"`{name}`" not in (ROOT / "docs/files.md").read_text()] == []


@on_sqlite
def test_a_bath_s_totals_are_reported(http, monkeypatch, caplog):
    monkeypatch.chdir(FILES)
    totals = "λ = 17.5 cm⁻¹, ΣS = 0.05"
    printed = shell("modes_lambda.txt --modes").stderr
    assert totals in printed
    assert "Warning: modes_lambda.txt is read as reorganization" in printed
    content = (FILES / "modes_lambda.txt").read_bytes()
    assert totals in http.post("/v1/imports?modes=true", content=content).json()["summary"]
    with caplog.at_level(logging.INFO, "nanoring"):
        nanoring.import_file("modes_lambda.txt", modes=True)
    assert totals in caplog.text


@on_sqlite
def test_a_wrong_option_in_a_query_is_named(http):
    content = (FILES / "chl_a_and_c.pdb").read_bytes()
    for query, message in [
        ("site_energy_cm1=KC1=x", "not a number"),
        ("model=first", "or all"),
        ("quantity=lambda", "reorganization"),
        ("table=other=H", "no such file"),
        ("site_energies=energies.txt", "unknown field"),
    ]:
        reply = http.post(f"/v1/imports?{query}", content=content)
        assert reply.status_code == 422
        assert message in reply.json()["detail"]


def test_another_spec_gives_its_own_part(tmp_path):
    ring = {"type": "ring", "sites": 5}
    base = {"kind": "dynamics", "system": ring, "phonons": {"file": "modes.txt"}}
    (file := tmp_path / "other.json").write_text(json.dumps({"kind": "sweep", "base": base}))
    assert nanoring.load_spec({"system": {"file": str(file), "sites": 6}})["system"] == ring | {
        "sites": 6
    }
    with pytest.raises(nanoring.SpecError, match="takes its phonons from another file"):
        nanoring.load_spec({"phonons": {"file": str(file)}})
