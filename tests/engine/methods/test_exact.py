"""Every method, on every system whose solution is known. A new method adds a row."""

from dataclasses import dataclass

import numpy as np
import pytest

from nanoring_engine.specs import make_plan
from support.engine import METHODS, as_json_data, run
from support.exact import SYSTEMS


@dataclass(frozen=True)
class Row:
    solver: dict
    follows: tuple  # what it is exact for, as a system's `needs` name it
    implementations: tuple = (None,)
    truncation: float = 0  # the error that its cutoffs may add: in cm⁻¹, 100 times that
    only: str = ""  # a part of the names of the systems that it runs


FOCK, HEOM = ("local", "entanglement"), ("spectral_density", "entanglement")
DEEP = {"method": "heom", "depth": 5, "bath_terms": 2}
ROWS = {
    "d1": Row({}, ("local", "strong"), METHODS),
    "fock": Row({"method": "fock", "max_phonons": 14, "tolerance": 1e-8}, FOCK, METHODS),
    "fock, single": Row(
        {"method": "fock", "max_phonons": 14, "precision": "single"},
        FOCK,
        METHODS[1:],
        1e-4,
        "dimer",
    ),
    "heom, dephasing": Row(DEEP, HEOM, truncation=2e-3, only="uncoupled"),
    "heom, absorption": Row(DEEP, HEOM, truncation=2e-3, only="monomer"),
    "heom, free": Row({"method": "heom", "depth": 2}, HEOM, METHODS, only="free"),
    "heom, sink": Row({"method": "heom"}, HEOM, METHODS, only="sink of"),
    "heom, each build": Row({**DEEP, "bath_terms": 1}, HEOM, METHODS, 2e-3, "mixed"),
    "heom, single": Row({**DEEP, "precision": "single"}, HEOM, METHODS[1:], 2e-3, "underdamped"),
    "heom, long": Row({**DEEP, "depth": 2}, (*HEOM, "long"), only="thermalising"),
    "converged": Row({"method": "converged", "target_error": 0.005}, (*FOCK, *HEOM, "long")),
}
CASES = [
    pytest.param(row, system, implementation, id=f"{name}-{title}-{implementation}")
    for name, row in ROWS.items()
    for title, system in SYSTEMS.items()
    if system.needs <= set(row.follows) and row.only in title
    for implementation in row.implementations
]


@pytest.mark.parametrize(("row", "system", "implementation"), CASES)
def test_a_method_gives_the_exact_solution(row, system, implementation):
    spec = {"kind": "dynamics", **system.spec, "solver": row.solver}
    plan = make_plan(as_json_data(spec))
    expected = system.solution(plan.spec.time.values())
    shared = {"density_matrix", "exciton_population", "linear_response"}
    names = [n for n in expected if n in {*shared, *plan.variables, *plan.method.quantities}]
    result = run({**spec, "output": {"variables": names}}, implementation)
    assert names
    for name in names:
        found, (values, allowed) = result.get(name, result.get(f"{name}_samples")), expected[name]
        allowed = allowed + row.truncation * (100 if found.units == "cm-1" else 1)
        allowed = allowed + np.asarray(result.get(f"{name}_truncation_error", 0))
        excess = np.abs(found.values - values) - allowed
        assert excess.max() <= 0, name
    assert result.get("truncation_error", 0) <= row.solver.get("target_error", 0)
