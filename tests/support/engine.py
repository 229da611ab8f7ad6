"""Runs a spec on each implementation of the equations, and compares results."""

import json
from pathlib import Path

import numpy as np
import xarray as xr

from nanoring_engine import _kernel
from nanoring_engine.base.json_data import as_json_data
from nanoring_engine.devices import Cpu
from nanoring_engine.ensembles.simulation import simulate
from nanoring_engine.index.catalogue import known_field
from nanoring_engine.specs import make_plan

# From an independent solver: SciPy's DOP853 at tight tolerances, and brute force in a Fock space.
REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "reference.json").read_text())
# From a separate Fock solver and from QuTiP's HEOM. A case's spec has no solver.
CONVERGED = {
    name: case
    for path in sorted((Path(__file__).parents[1] / "data").glob("reference_*.json"))
    for name, case in json.loads(path.read_text()).items()
}
ROOT = Path(__file__).parents[2]
CM = 2 * np.pi * 2.99792458e-5  # rad/fs
BOLTZMANN = 0.695034800
METHODS = ["arrays", *_kernel.instruction_sets()]


class Arrays(Cpu):
    kernel_sites = 0


def run(spec, method=None):
    """`method` is one of METHODS, or a device."""
    if method is None or isinstance(method, str):
        method = Arrays() if method == "arrays" else Cpu(method)
    result = simulate(make_plan(as_json_data({"kind": "dynamics", **spec})), method)
    for name, each in result.data_vars.items():  # so that no summary is missing from the catalogue
        assert each.dims or known_field("summary", name)
    return result


def custom(hamiltonian, **more):
    return {"type": "custom", "hamiltonian_cm1": hamiltonian, **more}


def local(*modes, temperature_k=0):
    listed = [{"frequency_cm1": w, "huang_rhys": s} for w, s in modes]
    return {"type": "local", "modes": listed, "temperature_k": temperature_k}


def times(stop, step):
    return {"stop_fs": stop, "step_fs": step}


def assert_matches_trajectory(result, case, share=1e-4):
    for name, values in case["values"].items():
        count = int(np.searchsorted(case["time_fs"], float(result.time[-1]), side="right"))
        found, expected = result[name].sel(time=case["time_fs"][:count]), np.array(values)
        is_energy = result[name].attrs["units"] == "cm-1"
        allowed = 500 * share if is_energy else share * max(1, np.abs(expected).max())
        np.testing.assert_allclose(found, expected[:count], rtol=0, atol=allowed, err_msg=name)


def assert_matches_ensemble(result, case):
    result, scale = result.sel(time=case["time_fs"]), (case["reference_realizations"] / 1000) ** 0.5
    for name, expected in case["mean"].items():
        own, theirs = result[f"{name}_sem"].values, np.array(case["sem"][name])
        assert (np.abs(result[name] - expected) < 4 * np.hypot(own, theirs)).all(), name
        np.testing.assert_allclose(own, scale * theirs, rtol=0.2)


def assert_same_bits(found, expected):
    xr.testing.assert_identical(found.load(), expected)
    for name, each in expected.variables.items():
        if each.dtype.kind in "ifc":
            assert found[name].values.tobytes() == each.values.tobytes(), name


def warnings_of(result):
    return " ".join(json.loads(result.attrs["warnings"]))
