"""Disorder ensembles of exciton dynamics, in this process or on a server.

    nanoring.simulate(spec)
    nanoring.Client(url, token).submit(spec).wait().dataset()

The names here are the whole public interface. Each is imported when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from nanoring._errors import JobError, ServiceError, UnreachableError
from nanoring._imports import FileWarning, import_file
from nanoring._provenance import provenance
from nanoring._spec_files import load_spec
from nanoring_engine import VERSION
from nanoring_engine.base.errors import DeviceError, NanoringError, SolverError, SpecError

if TYPE_CHECKING:
    from nanoring._client import Client
    from nanoring._collect import collect
    from nanoring._job import Job
    from nanoring._local import plot, simulate

__version__ = VERSION
__all__ = [
    "Client",
    "DeviceError",
    "FileWarning",
    "Job",
    "JobError",
    "NanoringError",
    "ServiceError",
    "SolverError",
    "SpecError",
    "UnreachableError",
    "collect",
    "import_file",
    "load_spec",
    "plot",
    "provenance",
    "simulate",
]

_HOMES = {
    "Client": "_client",
    "Job": "_job",
    "collect": "_collect",
    "plot": "_local",
    "simulate": "_local",
}


if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'nanoring' has no attribute '{name}'")
        return getattr(import_module(f"nanoring.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
