"""Made this folder, under the Python of an installed nanoring 0.2.0. Never run it again.

    ledger.sql, store.tar.xz    the data folder
    jobs.json                   each job's spec as submitted, and a larger one for some
    expected.json.xz            what that version's `simulate` gave for each of those specs

It drives that version's own ledger and worker code one task at a time, to stop each job at a
chosen point.
"""

import hashlib
import json
import lzma
import sqlite3
import tarfile
import tempfile
from contextlib import closing
from functools import cache
from pathlib import Path

import numpy as np

import nanoring
from nanoring_engine.devices import open_device
from nanoring_engine.ensembles import saving
from nanoring_engine.specs import make_plan
from nanoring_storage.installation import migrate
from nanoring_storage.ledger.admission import JobOptions
from nanoring_storage.ledger.sizing import Offer
from nanoring_storage.settings import Settings
from nanoring_storage.storage import Storage
from nanoring_worker import keeper, search
from nanoring_worker.attempt import Attempt
from nanoring_worker.pace import Pace

HERE = Path(__file__).parent
DIMER = {
    "type": "custom",
    "positions_angstrom": [[0, 0, 0], [0, 3, 9]],
    "dipoles": [[5, 0, 0], [3, 4, 0]],
    "dipole_constant": 5034,
    "site_energies_cm1": [12100, 12000],
    "labels": ["α", "b, c"],
}
MODE = {"frequency_cm1": 400, "huang_rhys": 0.1}
DRUDE = {"type": "drude_lorentz", "reorganization_cm1": 20, "rate_cm1": 106}
DYNAMICS = {
    "kind": "dynamics",
    "system": DIMER,
    "phonons": {"type": "spectral_density", "components": [DRUDE], "temperature_k": 300},
    "disorder": {"site_sigma_cm1": [80, 40], "site_correlation": 0.3},
    "time": {"stop_fs": 120, "step_fs": 20},
}
LOCAL = {"phonons": {"type": "local", "modes": [MODE]}}
HEOM = {"solver": {"method": "heom", "depth": 3, "bath_terms": 1}}
CONVERGED = {"solver": {"method": "converged", "target_error": 0.01}}
WINDOW = {"frequency_cm1": {"start": 11500, "stop": 12600, "step": 137.5}}
SPECTRUM = DYNAMICS | {"time": {"stop_fs": 160, "step_fs": 8}, "solvent": {"temperature_k": 300}}
LINEAR = ["absorption", "fluorescence", "circular_dichroism", "linear_dichroism"]
PATHWAYS = ["ground_state_bleach", "stimulated_emission", "excited_state_absorption"]
BASES = {
    "copies": DYNAMICS
    | {
        "system": {"type": "copies", "of": DIMER, "offsets_angstrom": [[0, 0, 0], [15, 0, 0]]},
        "phonons": {"type": "local", "modes": [MODE | {"sites": ["1:*"]}]},
        "disorder": {
            "site_sigma_cm1": 60,
            "site_correlation": {"length_angstrom": 15},
            "position_sigma_angstrom": 0.2,
            "orientation_sigma_deg": 5,
        },
        "output": {"groups": {"first": ["0-1"], "second": [2, 3]}},
    },
    "heom": DYNAMICS
    | HEOM
    | {"sink": {"rate_cm1": 30}, "output": {"variables": ["population", "exciton_population"]}},
    "fock": DYNAMICS
    | LOCAL
    | {"solver": {"method": "fock"}, "output": {"variables": ["population"]}},
    "converged heom": DYNAMICS | CONVERGED,
    "converged fock": DYNAMICS | CONVERGED | LOCAL,
    "linear": SPECTRUM | HEOM | {"kind": "absorption", "output": {"variables": LINEAR}},
    "2d": SPECTRUM
    | HEOM
    | {
        "kind": "spectrum_2d",
        "spectrum": WINDOW | {"waiting_fs": [0, 80], "polarization": "magic_angle"},
        "output": {"variables": ["spectrum_2d", "pump_probe", *PATHWAYS]},
    },
}
INPUT_FILES = json.dumps([{"name": "dimer.dat", "sha256": hashlib.sha256(b"").hexdigest()}])
home = tempfile.TemporaryDirectory()
settings = Settings(data_dir=home.name, lease_seconds=3600)
migrate(settings)
storage, jobs = Storage(settings, is_worker=True), {}
search._TURN_SECONDS = 0  # a turn is one trial


def ensemble(base, seed, count, chunks=0):
    count += chunks and chunks * make_plan(BASES[base]).chunk_size
    return BASES[base] | {"ensemble": {"realizations": count, "seed": seed}}


def sweep(base):
    axis = {"start": 10, "stop": 30, "count": 2}
    axes = {"phonons.components[0].reorganization_cm1": axis}
    return {"kind": "sweep", "base": base, "axes": axes}


def take(step):
    """`+` finishes one task, and a digit so many chunks at once. `-` leaves a lease to run out, and
    `s` stops within a realization, with a saved state."""
    most = int(step) if step.isdigit() else 1
    lease = storage.leases.claim("worker", "cpu", lambda _: Offer(1e3, most, most))
    assert most == 1 or len(lease.chunks) == most
    keeper._REPORT_SECONDS = saving._SHORT_SECONDS = 0 if step == "s" else 3600
    if step != "-":
        attempt = Attempt(storage, lease, open_device("cpu"), Pace(), lambda: False)
        if step == "s":
            attempt._keeper._is_stopping = lambda: True
        attempt.prepare()
        attempt.run()
        attempt.hand_in()
    assert step != "s" or storage.results.folder(lease.job.id).saved_keys()


def store(name, spec, steps="", end=None, larger=None, user="admin", **options):
    """Without an `end`, which is `cancelled` or `active`, the job runs until it has succeeded."""
    given = JobOptions(name, **options), json.dumps(spec), INPUT_FILES
    job_id, _ = storage.jobs.submit(user, make_plan(spec), *given)
    for step in steps if end else iter(lambda: storage.leases.is_work_due("cpu") and "+", False):
        take(step)
    if end == "cancelled":
        storage.jobs.cancel(user, job_id)
    elif end:
        storage.jobs.update(user, job_id, {"device": "cuda"})  # out of the next jobs' way
    job = storage.jobs.get(user, job_id)
    assert (job.state == "succeeded") == (end is None), (name, job.state, job.error)
    jobs[name] = {"id": job_id, "spec": spec} | ({"larger": larger} if larger else {})


@cache
def expected(spec_json):
    """By values, the draws too: correlated ones round as the machine's linear algebra does."""
    result, arrays = nanoring.simulate(json.loads(spec_json)), {}
    rounded = np.vectorize(lambda x: float(f"{x:.9g}") if isinstance(x, float) else x, "O")
    for name, each in result.variables.items():
        parts = [each.values.real, each.values.imag] if each.dtype.kind == "c" else [each.values]
        arrays[name] = {"dims": each.dims, "parts": [rounded(p).tolist() for p in parts]}
    keys = ("spec", "realizations", "stop_reason", "solver_used")
    return {"arrays": arrays, "attributes": {key: result.attrs.get(key) for key in keys}}


for base in BASES:  # a search is extended only from a whole pilot, of up to 8
    store(f"{base} finished", ensemble(base, 1, 9), larger=ensemble(base, 1, 12))
store("batch unfinished", ensemble("fock", 2, 3, 3), "2-", "active")
store("search unfinished", ensemble("converged heom", 3, 4), "++", "active")
store("search cancelled", ensemble("converged fock", 4, 4), "+", "cancelled")
store("state saved", ensemble("heom", 5, 2), "s", "active")
store("sweep finished", sweep(ensemble("converged heom", 6, 3)))
store("sweep unfinished", sweep(ensemble("linear", 7, 3)), "++", "cancelled")
store("check finished", {"kind": "check", "base": ensemble("heom", 8, 4) | {"solver": {}}})

storage.accounts.issue("guest", 3600)
storage.accounts.update("guest", {"max_stored_bytes": 10**9})
options = {"tags": ["paper", "ü"], "shared": True, "keep": True}
store("shared finished", ensemble("heom", 9, 2), user="guest", **options)
storage.accounts.update("guest", {"disabled": True})
storage.close()

with closing(sqlite3.connect(settings.sqlite_path)) as connection:
    connection.execute("UPDATE jobs SET device = 'any'")
    connection.execute("UPDATE tasks SET expires_at = 0 WHERE state = 'leased'")
    (HERE / "ledger.sql").write_text("\n".join(connection.iterdump()) + "\n")
with tarfile.open(HERE / "store.tar.xz", "w:xz", format=tarfile.GNU_FORMAT) as archive:
    anonymous = {"uid": 0, "gid": 0, "uname": "", "gname": "", "mtime": 0, "deep": False}
    archive.add(settings.store_path, "store", filter=lambda each: each.replace(**anonymous))
lines = [f"{json.dumps(name)}: {json.dumps(job)}" for name, job in jobs.items()]
(HERE / "jobs.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
results = {
    name: {key: expected(json.dumps(job[key])) for key in job.keys() & {"spec", "larger"}}
    for name, job in jobs.items()
}
(HERE / "expected.json.xz").write_bytes(lzma.compress(json.dumps(results).encode()))
