"""A user's program, written for nanoring 0.1.0 and run with it, against a later service."""

from pathlib import Path

import numpy as np

import nanoring

BASE = {
    "system": {"type": "ring", "sites": 4},
    "disorder": {"site_sigma_cm1": 100},
    "ensemble": {"realizations": 3},
}
TIMED = BASE | {"time": {"stop_fs": 20, "step_fs": 2}}
DYNAMICS = {"kind": "dynamics", **TIMED}
WINDOW = {"frequency_cm1": {"start": -2000, "stop": 2000, "step": 200}}
SPECS = [
    (DYNAMICS, "population"),
    (DYNAMICS | {"solver": {"method": "fock", "max_phonons": 2}}, "population"),
    ({"kind": "exciton_statistics", **BASE}, "energy"),
    ({"kind": "absorption", **TIMED}, "absorption"),
    ({"kind": "spectrum_2d", **TIMED, "spectrum": WINDOW}, "spectrum_2d"),
    ({"kind": "sweep", "base": DYNAMICS, "axes": {"phonons.huang_rhys": [0, 1]}}, "population"),
]

assert nanoring.__version__ == "0.1.0"
with nanoring.Client() as client:
    assert client.health()["version"] != nanoring.__version__
    for spec, name in SPECS:
        assert client.estimate(spec)["realizations"] >= 3
        job = client.submit(spec, name=name, tags=["old"]).wait()
        assert client.submit(job.spec).id == job.id
        result, own = job.dataset().load(), nanoring.simulate(spec)
        assert result.spec == own.spec
        assert own.variables.keys() <= result.variables.keys()
        np.testing.assert_allclose(result[name], own[name], 0, 1e-5 * abs(own[name]).max().item())
        np.testing.assert_array_equal(job.read(name), result[name])
        assert nanoring.plot(result).axes  # it plans the result's spec
    assert job.plot().startswith(b"\x89PNG")
    assert job.download("sweep.zarr.zip").stat().st_size
    assert len(list(client.jobs(tag="old"))) == len(SPECS)
    assert job.update(tags=["new"]).status["tags"] == ["new"]

    check = client.check(DYNAMICS, realizations=1, max_phonons=2).wait().dataset()
    assert check.ansatz_error.sel(quantity="population") > 0
    assert nanoring.plot(check).axes

    waiting = client.submit(DYNAMICS | {"ensemble": {"seed": 2}}, device="cuda")
    assert waiting.cancel().state == "cancelled"
    assert waiting.update(device="any").retry().wait().summary
    waiting.delete()

    Path("h.csv").write_text("0,100\n100,0\n")
    assert "100" in str(client.import_file("h.csv"))
    assert client.workers()
    assert "lh2" in client.examples()
    try:
        client.submit({"kind": "dynamics", "ensemble": {"realizations": 0}})
    except nanoring.ServiceError as error:
        assert error.status == 422  # noqa: PT017
    else:
        raise AssertionError("a wrong spec was accepted")
print("done")
