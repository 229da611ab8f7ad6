"""From the runs of a check to its table of errors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from nanoring_engine.base.variables import Variable

# The reference has converged for a variable if its own error is less than this share of D1's error
# or of the variable's range, and if Fock's top shell holds less than this.
_OF_THE_ERROR, _OF_THE_RANGE, _TOP_SHELL = 0.25, 0.005, 0.05
_COLUMNS = {
    "quantity": "variable",
    "quantity_units": "units of the row",
    "largest_value": "largest size of the variable",
    "statistical_error": "largest standard error of the whole ensemble's mean",
    "integration_error": "largest change under a tighter tolerance",
    "ansatz_error": "largest difference between D1 and the reference",
    "fock_error": "largest truncation error of the reference",
    "fock_state": "whether the reference has converged",
}


@dataclass(frozen=True)
class Comparison:
    """All runs but the pilot are of the same few realizations."""

    realizations: int  # of the whole ensemble
    pilot: xr.Dataset
    usual: xr.Dataset
    tight: xr.Dataset
    higher: xr.Dataset | None = None  # the reference: converged HEOM, or Fock
    lower: xr.Dataset | None = None  # Fock with one phonon fewer

    @property
    def reference_method(self) -> str:
        return "HEOM" if self.higher is not None and self.lower is None else "Fock"

    def dataset(self, names: Sequence[str]) -> xr.Dataset:
        columns = zip(*map(self._row, names), strict=True)
        found = xr.Dataset()
        for (name, long_name), column in zip(_COLUMNS.items(), columns, strict=True):
            values = np.array(column, float if name.endswith(("_error", "_value")) else object)
            found[name] = ("quantity", values, Variable((), "1", long_name).attributes())
        # Programs know the reference's variables by the name of Fock, whichever method it is.
        runs = ("d1", "D1", self.tight), ("fock", self.reference_method, self.higher)
        for ending, method, run in runs:
            for name in names:
                if run is not None and name in run and run[name].dims:
                    title = f"{run[name].attrs['long_name']} by {method}"
                    found[f"{name}_{ending}"] = run[name].assign_attrs(long_name=title)
        deviation = self.tight["deviation" if "deviation" in self.tight else "largest_deviation"]
        if deviation.dims:
            found["deviation"] = deviation
        found["largest_deviation"] = ((), _most(deviation), deviation.attrs)
        if self.higher is not None and self.lower is not None:
            found["worst_top_shell_weight"] = self.higher["worst_top_shell_weight"]
        return found.assign_attrs(reference_method=self.reference_method)

    def _row(self, name: str) -> tuple[str | float, ...]:
        tight, share = self.tight[name], self.pilot.attrs["realizations"] / self.realizations
        statistical = share**0.5 * _most(self.pilot[f"{name}_sem"])
        integration = _most(self.usual[name] - tight)
        known = (name, tight.attrs["units"], _most(tight), statistical, integration)
        if self.higher is None or name not in self.higher:
            return *known, np.nan, np.nan, "not run"
        ansatz, is_wide = _most(self.higher[name] - tight), True
        if self.lower is None:
            cutoff = _most(self.higher[f"{name}_truncation_error"])
        else:
            cutoff = _most(self.higher[name] - self.lower[name])
            is_wide = bool(self.higher["worst_top_shell_weight"] < _TOP_SHELL)
        spread = _most(tight - tight.mean() if tight.dims else tight)
        allowed = max(_OF_THE_ERROR * ansatz, _OF_THE_RANGE * spread) + integration + _noise(tight)
        is_good = cutoff <= allowed and is_wide
        return *known, ansatz, cutoff, "converged" if is_good else "not converged"


def _most(array: xr.DataArray) -> float:
    return float(np.abs(array.values).max())


def _noise(array: xr.DataArray) -> float:
    """What the Fock solver's own tolerance leaves in a variable that is constant."""
    return 1e-2 if array.attrs["units"] == "cm-1" else 1e-6 * (array.attrs["units"] == "1")
