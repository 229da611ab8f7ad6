"""The release's client, installed apart, against today's service. `.ci/run` installs it."""

import json
import os
import subprocess
from pathlib import Path

import pytest
import xarray as xr

from support.engine import assert_same_bits
from support.fixtures import on_sqlite
from support.jobs import SMALL, undisturbed

RELEASE = os.environ.get("NANORING_TEST_RELEASE")
pytestmark = [
    on_sqlite,
    pytest.mark.skipif(
        not RELEASE, reason="tests of the released client need NANORING_TEST_RELEASE, its venv"
    ),
]
PNG = b"\x89PNG"


@pytest.fixture
def released(service, token, tmp_path):
    """Runs one of the release's programs in an empty folder, and gives its output."""

    def run(program, *arguments):
        env = os.environ | {"NANORING_URL": service.url, "NANORING_TOKEN": token, "no_proxy": "*"}
        command = [Path(RELEASE, "bin", program), *arguments]
        done = subprocess.run(command, env=env, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def test_its_python_interface(released):
    program = Path(__file__).with_name("released_program.py")
    assert released("python", program).split()[-1] == "done"


def test_its_command_line(released, tmp_path):
    def nanoring(line):
        return released("nanoring", *line.split())

    (tmp_path / "a.json").write_text(json.dumps(SMALL))
    assert nanoring("--version").strip() == "0.1.0"
    job, again = (json.loads(nanoring("run a.json --json")) for _ in range(2))
    assert (again["id"], again["state"]) == (job["id"], "succeeded")
    assert_same_bits(xr.open_zarr(tmp_path / "results/a.zarr", chunks=None), undisturbed(SMALL))
    assert "5 realizations" in nanoring("estimate a.json")
    assert nanoring("submit a.json").strip() == job["id"]
    assert "succeeded" in nanoring(f"watch {job['id']}")
    assert job["id"] in nanoring("list")
    nanoring(f"fetch {job['id']} a.nc")
    nanoring("plot a.nc population --out b.png")
    assert "coherence_size" in nanoring("check a.json --max-phonons 2 --realizations 1 --out c.png")
    for picture in ("results/a.png", "b.png", "c.png"):
        assert (tmp_path / picture).read_bytes().startswith(PNG)
    nanoring(f"delete {job['id']}")
    assert job["id"] not in nanoring("list")
