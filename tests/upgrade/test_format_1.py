"""The first format of the store."""

import shutil
import sqlite3
from contextlib import closing

import xarray as xr

import nanoring
from support.engine import ROOT
from support.service import Service


def as_then(spec):
    """Chunks of 0.1.0 do not hold what its later summary needs."""
    return nanoring.simulate(spec).drop_vars("certain_until", errors="ignore")


def test_what_the_first_release_stored_still_opens(tmp_path):
    """tests/data/format-1 is a data folder of version 0.1.0. Never write it again."""
    source, home = ROOT / "tests/data/format-1", tmp_path / "data"
    shutil.unpack_archive(source / "store.tar.gz", home, filter="data")
    with closing(sqlite3.connect(home / "ledger.sqlite")) as connection:
        connection.executescript((source / "ledger.sql").read_text())
    with Service(tmp_path, workers=1) as service:
        jobs = {job.status["name"]: job for job in service.client().jobs()}
        for name in ("dynamics", "sweep"):
            stored = jobs[name].dataset().load()
            assert stored.attrs["format_version"] == 1
            xr.testing.assert_allclose(stored, as_then(jobs[name].spec), atol=1e-4)
        larger = service.client().submit({**jobs["dynamics"].spec, "ensemble": {"realizations": 5}})
        xr.testing.assert_allclose(larger.wait().dataset(), as_then(larger.spec), atol=1e-4)
        resumed = jobs["cancelled"].retry().wait()
        xr.testing.assert_allclose(resumed.dataset().energy, nanoring.simulate(resumed.spec).energy)
