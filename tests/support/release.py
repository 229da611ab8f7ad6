"""The frozen data folders of the releases, and what each version computed for its specs."""

import hashlib
import io
import json
import lzma
import os
import shutil
import sqlite3
import zipfile
from contextlib import closing
from functools import cached_property

import numpy as np
from alembic import command
from sqlalchemy import MetaData, create_engine, insert, select

from nanoring_storage.ledger.database import Database
from nanoring_storage.ledger.versions import alembic_config
from nanoring_storage.settings import Settings
from nanoring_storage.store.zarr_reader import open_dataset
from support.engine import ROOT

# A hundred times the solvers' default tolerance. One wrong realization of 4096 moves a mean more.
_SHARE = 1e-5
_LEAST_SCALE = {"1": 1, "cm-1": 1000}  # by units, for a variable that is all rounding


class Release:
    def __init__(self, version, schema):
        self.version, self._schema = version, schema
        self._folder = ROOT / f"tests/data/release-{version}"
        # By name: `id`, `spec` and maybe `larger`.
        self.jobs = json.loads((self._folder / "jobs.json").read_text())

    def _load_ledger(self, path):
        connection = sqlite3.connect(path)
        connection.executescript((self._folder / "ledger.sql").read_text())
        return connection

    @cached_property
    def rows(self):
        """By id, each job's row as it was frozen, with `spec_json`, `parts` and `chunks_done`."""
        with closing(self._load_ledger(":memory:")) as connection:
            connection.row_factory = sqlite3.Row

            def whole(row):
                parts = "SELECT part_id FROM parts WHERE job_id = ? ORDER BY position"
                done = "SELECT * FROM tasks WHERE job_id = ? AND state = 'done'"
                tasks = map(dict, connection.execute(done, [row["id"]]))
                return dict(
                    row,
                    parts=[part for (part,) in connection.execute(parts, [row["id"]])],
                    chunks_done=[t["chunk"] + n for t in tasks for n in range(t.get("chunks", 1))],
                )

            jobs = "SELECT jobs.*, text AS spec_json FROM jobs JOIN job_specs ON job_id = id"
            return {row["id"]: whole(row) for row in connection.execute(jobs).fetchall()}

    def row(self, name):
        return self.rows[self.jobs[name]["id"]]

    def restore(self, home, database_url=None, with_store=True):
        """Unpack it, not yet migrated. With a URL, its ledger goes into that empty database."""
        settings = Settings(data_dir=home, database_url=database_url)
        if with_store:
            shutil.unpack_archive(self._folder / "store.tar.xz", home, filter="data")
        with closing(self._load_ledger(settings.sqlite_path)) as connection:
            if not with_store:
                (identity,) = connection.execute("SELECT value FROM facts WHERE name = 'store_id'")
                settings.store_path.mkdir()
                (settings.store_path / "identity").write_text(identity[0])
        if database_url:
            _copy_ledger(settings, self._schema)
            settings.sqlite_path.unlink()
        return settings

    @cached_property
    def _expected(self):
        return json.loads(lzma.decompress((self._folder / "expected.json.xz").read_bytes()))

    def assert_same(self, found, name, which="spec"):
        """It has all that the release gave, and the draws that it hashed to the bit."""
        _assert_holds(found, self._expected[name][which])


FIRST = Release("0.1.0", "0001")
RELEASES = [FIRST, Release("0.2.0", "0007")]


def _copy_ledger(settings, schema):
    source, tables = create_engine(f"sqlite:///{settings.sqlite_path}"), MetaData()
    with closing(Database(settings)) as database, database.write() as session:
        command.upgrade(alembic_config(session), schema)
        tables.reflect(session.connection(), only=lambda name, _: name != "alembic_version")
        with source.connect() as connection:
            for table in tables.sorted_tables:
                if rows := connection.execute(select(table)).mappings().all():
                    session.execute(insert(table), rows)
    source.dispose()


def patched(folder, code):
    """An environment in which every Python process runs this code first, as a later version."""
    (folder / "patch").mkdir()
    (folder / "patch/sitecustomize.py").write_text(code)
    paths = filter(None, (str(folder / "patch"), os.environ.get("PYTHONPATH")))
    return {"PYTHONPATH": os.pathsep.join(paths)}


def whole_result(http, job_id):
    """Every key of the store, in one request."""
    reply = http.get(f"/v1/jobs/{job_id}/archive").raise_for_status()
    with zipfile.ZipFile(io.BytesIO(reply.content)) as archive:
        return open_dataset(lambda key: archive.read(f"{job_id}.zarr/{key}")).load()


def _assert_holds(found, expected):
    assert {key: found.attrs.get(key) for key in expected["attributes"]} == expected["attributes"]
    arrays = expected["arrays"]
    if "quantity" in arrays:  # a check has a row for each variable
        found = found.sel(quantity=arrays["quantity"]["parts"][0])
    for key, array in arrays.items():
        values = found[key].values
        if "sha256" in array:
            assert hashlib.sha256(values.tobytes()).hexdigest() == array["sha256"], key
            continue
        assert list(found[key].dims) == array["dims"], key
        if values.dtype.kind == "O":
            assert values.tolist() == array["parts"][0], key
            continue
        real, *imaginary = map(np.array, array["parts"])
        wanted, scale = real + 1j * imaginary[0] if imaginary else real, _scale(found, key)
        assert values.shape == wanted.shape, key
        np.testing.assert_allclose(values / scale, wanted / scale, 0, _SHARE, err_msg=key)


def _scale(result, name):
    """The size against which a change of the variable is judged."""
    if result[name].dims == ("quantity",):
        least = [_LEAST_SCALE.get(units, 0) for units in result.quantity_units.values]
        return np.maximum(result.largest_value.values, least)
    mean = result.get(name.removesuffix("_sem").removesuffix("_truncation_error"), result[name])
    largest = np.abs(np.nan_to_num(mean.values)).max()
    return max(largest, _LEAST_SCALE.get(mean.attrs["units"], 0)) or 1
