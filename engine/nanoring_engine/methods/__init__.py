"""The ways to propagate an exciton with its phonons. Each has a folder, and is listed here."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeAlias

from pydantic import Field, TypeAdapter

from nanoring_engine.base.errors import refusal
from nanoring_engine.base.validation import default_type
from nanoring_engine.base.variables import Keep, Variable
from nanoring_engine.methods.base import Method, ThirdOrder
from nanoring_engine.methods.converged import ConvergedSolver, Search
from nanoring_engine.methods.d1 import D1, D1Solver
from nanoring_engine.methods.fock import Fock, FockSolver
from nanoring_engine.methods.heom import Heom, HeomSolver
from nanoring_engine.methods.problem import Setup
from nanoring_engine.model.phonons import Phonons, SpectralDensity

METHODS: dict[type[Any], type[Any]] = {D1Solver: D1, FockSolver: Fock, HeomSolver: Heom}
KERNELS = ("d1", "fock", "heom")  # that a GPU compiles
# What each method changes in the spec by which a GPU proves itself.
SELF_CHECKS: dict[str, dict[str, Any]] = {
    "D1": {"solver": {}},
    "Fock": {
        "solver": {"method": "fock", "max_phonons": 2},
        "system": {"type": "ring", "sites": 3},
    },
    "HEOM": {
        "solver": {"method": "heom", "depth": 2, "bath_terms": 0},
        "system": {"type": "ring", "sites": 3},
        "phonons": {
            "type": "spectral_density",
            "components": [
                {"type": "drude_lorentz", "reorganization_cm1": 200, "rate_cm1": 200},
                {
                    "type": "brownian",
                    "reorganization_cm1": 90,
                    "frequency_cm1": 400,
                    "rate_cm1": 50,
                },
            ],
            "temperature_k": 1000,
        },
    },
}

AnySolver: TypeAlias = Annotated[
    D1Solver | FockSolver | HeomSolver | ConvergedSolver,
    Field(discriminator="method"),
    default_type("d1", "method"),
]
DEFAULT_SOLVER = D1Solver()
# For fluorescence and excited-state absorption.
NEEDS_HEOM = 'it needs the method heom or converged, with phonons of the type "spectral_density"'
_ADAPTER: TypeAdapter[AnySolver] = TypeAdapter(AnySolver)


def method_for(solver: AnySolver, setup: Setup) -> Method:
    method: Method = METHODS[type(solver)](setup, solver)
    return method


def search_for(solver: AnySolver, setup: Setup, realizations: int, launches: int) -> Search | None:
    """None for a solver that is given its cutoffs."""
    if isinstance(solver, ConvergedSolver):
        return Search(solver, setup, realizations, launches)
    return None


def uses_modes(solver: AnySolver, phonons: Phonons) -> bool:
    """HEOM takes a spectral density whole."""
    is_heom = isinstance(solver, HeomSolver | ConvergedSolver)
    return not (is_heom and isinstance(phonons, SpectralDensity))


def plain_solver(data: Mapping[str, Any]) -> AnySolver:
    return _ADAPTER.validate_python(data)


def offer(method: Method) -> tuple[dict[str, Variable], dict[str, str]]:
    """The variables that depend on the method, and why some of them do not apply."""
    own = method.quantities
    variables = {name: each.variable for name, each in own.items()}
    obstacles = {name: why for name, each in own.items() if (why := each.obstacle(method))}
    tables = {
        m.name: m.spectra if method.setup.is_spectrum else m.dynamics for m in METHODS.values()
    }
    for table in tables.values():
        for name, each in table.items():
            if name not in own and not each.variable.keep & (Keep.WORST | Keep.INTERNAL):
                having = [other for other in tables if name in tables[other]]
                variables[name] = each.variable
                obstacles[name] = (
                    f"only the methods {' and '.join(having)} have it"
                    if len(having) > 1
                    else f"only the method {having[0]} has it"
                )
    return variables, obstacles


def check_third_order(solver: AnySolver, phonons: Phonons) -> None:
    is_search = isinstance(solver, ConvergedSolver)
    if is_search and not isinstance(phonons, SpectralDensity):
        fault = f"a converged 2D spectrum needs HEOM, and the phonons are {phonons.type}"
        remedy = (
            'Give phonons of the type "spectral_density", where a mode is a brownian component, '
            "or use the method d1."
        )
        raise refusal("solver.method", solver.method, fault, remedy)
    if not is_search and not issubclass(METHODS[type(solver)], ThirdOrder):
        able = [each.name for each in METHODS.values() if issubclass(each, ThirdOrder)]
        fault = f"2D spectra are computed by {', '.join(able)} and converged alone"
        raise refusal("solver.method", solver.method, fault, "Choose one of those.")
