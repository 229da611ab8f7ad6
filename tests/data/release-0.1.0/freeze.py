"""Made this folder, under the Python of an installed nanoring 0.1.0. Never run it again.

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
from nanoring_storage.admission import Wishes

import nanoring
from nanoring_engine.devices import open_device
from nanoring_engine.specs import make_plan
from nanoring_storage.installation import migrate
from nanoring_storage.ledger import Ledger
from nanoring_storage.settings import Settings
from nanoring_worker.attempt import Attempt

HERE = Path(__file__).parent
DIMER = {
    "type": "custom",
    "hamiltonian_cm1": [[100, 200], [200, 0]],
    "dipoles": [[1, 0, 0], [0.6, 0.8, 0]],
    "bonds": [[0, 1]],
}
MODE = {"type": "local", "modes": [{"frequency_cm1": 400, "huang_rhys": 0.1}]}
DYNAMICS = {
    "kind": "dynamics",
    "system": DIMER,
    "phonons": MODE,
    "disorder": {"site_sigma_cm1": 80},
    "time": {"stop_fs": 120, "step_fs": 20},
}
DRUDE = {"type": "drude_lorentz", "reorganization_cm1": 20, "rate_cm1": 53}
WINDOW = {"frequency_cm1": {"start": -400, "stop": 600, "step": 125}}
BASES = {
    "d1": {
        "kind": "dynamics",
        "disorder": {"site_sigma_cm1": 100, "coupling_sigma_cm1": 30},
        "phonons": {"huang_rhys": 0.2},
        "time": {"stop_fs": 60, "step_fs": 20},
        "output": {"variables": ["population", "coherence_size"], "samples": ["coherence_size"]},
    },
    "fock": DYNAMICS | {"solver": {"method": "fock", "max_phonons": 3}},
    "warm": DYNAMICS
    | {"phonons": MODE | {"temperature_k": 300}, "output": {"variables": ["density_matrix"]}},
    "density": DYNAMICS
    | {"phonons": {"type": "spectral_density", "components": [DRUDE], "mode_count": 6}},
    "sink": DYNAMICS | {"sink": {"rate_cm1": 30}, "disorder": {"coupling_sigma_cm1": 40}},
    "levels": {
        "kind": "exciton_statistics",
        "system": DIMER,
        "disorder": {"coupling_sigma_cm1": 9},
    },
    "absorption": DYNAMICS
    | {"kind": "absorption", "time": {"stop_fs": 200, "step_fs": 5}, "spectrum": WINDOW},
    "2d": DYNAMICS
    | {"kind": "spectrum_2d", "time": {"stop_fs": 100, "step_fs": 5}, "spectrum": WINDOW},
}
home = tempfile.TemporaryDirectory()
settings = Settings(data_dir=home.name, lease_seconds=3600)
migrate(settings)
ledger, jobs = Ledger(settings), {}


def ensemble(base, seed, count, chunks=0, **more):
    count += chunks * make_plan(BASES[base]).chunk_size
    return BASES[base] | {"ensemble": {"realizations": count, "seed": seed, **more}}


def sweep(base):
    return {"kind": "sweep", "base": base, "axes": {"disorder.site_sigma_cm1": [50, 90]}}


def check(base, **options):
    return {"kind": "check", "base": base, "realizations": 2, **options}


def store(name, spec, steps="", end=None, larger=None):
    """Each step takes one task: `+` finishes it, and `-` leaves its lease to run out. Without an
    `end`, which is `cancelled` or `active`, the job runs until it has succeeded."""
    job_id, _ = ledger.jobs.submit("admin", make_plan(spec), Wishes(name=name))
    for step in steps if end else iter(lambda: ledger.tasks.is_work_due("cpu") and "+", False):
        lease = ledger.tasks.claim("worker", "cpu", lambda _: 1)
        if step == "+":
            Attempt(ledger, lease, open_device("cpu"), lambda: False).run()
    if end == "cancelled":
        ledger.jobs.cancel("admin", job_id)
    elif end:
        ledger.jobs.update("admin", job_id, {"device": "cuda"})  # out of the next jobs' way
    job = ledger.jobs.get("admin", job_id)
    assert (job.state == "succeeded") == (end is None), (name, job.state, job.error)
    jobs[name] = {"id": job_id, "spec": spec} | ({"larger": larger} if larger else {})


@cache
def expected(spec_json):
    """The draws by their SHA-256, and all else by its values."""
    result, arrays = nanoring.simulate(json.loads(spec_json)), {}
    for name, each in result.variables.items():
        if name.endswith("_disorder_samples"):
            arrays[name] = {"sha256": hashlib.sha256(each.values.tobytes()).hexdigest()}
        elif each.size < 4000:
            parts = (
                [each.values.real, each.values.imag] if each.dtype.kind == "c" else [each.values]
            )
            rounded = np.vectorize(lambda x: float(f"{x:.9g}") if isinstance(x, float) else x, "O")
            arrays[name] = {"dims": each.dims, "parts": [rounded(p).tolist() for p in parts]}
    attributes = {key: result.attrs.get(key) for key in ("spec", "realizations", "stop_reason")}
    return {"arrays": arrays, "attributes": attributes}


for at, base in enumerate(BASES):
    store(f"{base} finished", ensemble(base, 1, 5))
    store(f"{base} extended", ensemble(base, 1, 11), larger=ensemble(base, 1, 14))
    store(f"{base} unfinished", ensemble(base, 2, 3, 1), "+", ("active", "cancelled")[at % 2])
store("clean finished", {**DYNAMICS, "disorder": {}})

store("whole chunk finished", ensemble("fock", 3, 2, 1), larger=ensemble("fock", 3, 7, 1))
store("source of pending", ensemble("absorption", 4, 2, 1))
store("extension pending", ensemble("absorption", 4, 5, 1), "", "active")
store("source of begun", ensemble("d1", 5, 2, 1))
store("extension begun", ensemble("d1", 5, 5, 1), "+-", "active")


def target(seed, chunks):
    """Its target is met at so many chunks, and not before."""
    error = float(nanoring.simulate(ensemble("fock", seed, 0, chunks)).population_sem.max())
    return ensemble("fock", seed, 10_000, target_sem={"population": float(f"{1.03 * error:.3g}")})


store("target finished", target(6, 2))
store("target extended", target(6, 3), larger=target(6, 4))
store("target mid-merge", target(7, 4), "+++++-", "active")

store("sweep finished", sweep(ensemble("warm", 8, 3)))
store("sweep extended", sweep(ensemble("warm", 8, 6)), larger=sweep(ensemble("warm", 8, 9)))
store("sweep unfinished", sweep(ensemble("fock", 9, 2, 1)), "+", "cancelled")
store("sweep mid-merge", sweep(ensemble("sink", 10, 3)), "+++-", "active")

store("check finished", check(ensemble("warm", 11, 9), budget_cpu_seconds=0.05))
store("source of check", check(ensemble("sink", 12, 6), max_phonons=3))
store(
    "check extended",
    check(ensemble("sink", 12, 9), max_phonons=3),
    larger=check(ensemble("sink", 12, 13), max_phonons=3),
)
store("check unfinished", check(ensemble("sink", 13, 70), max_phonons=3), "+", "active")
store("check cancelled", check(ensemble("sink", 14, 70), max_phonons=3), "+++", "cancelled")
ledger.close()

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
