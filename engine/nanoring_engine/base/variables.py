"""How a job kind describes what it computes."""

from dataclasses import dataclass
from enum import Flag, auto

import numpy as np
import xarray as xr

from nanoring_engine.base.arrays import HostArray


class Keep(Flag):
    """What a result keeps of a quantity that each realization has."""

    MEAN = auto()  # X and X_sem
    SAMPLES = auto()  # X_samples
    WORST = auto()  # its largest value
    INTERNAL = auto()  # its mean, but only until the result has been derived from it


@dataclass(frozen=True)
class Variable:
    """A quantity of one realization. The mean of one without dimensions is a summary."""

    dims: tuple[str, ...]
    units: str
    long_name: str
    keep: Keep = Keep.MEAN
    is_complex: bool = False
    on_request: bool = False

    @property
    def dtype(self) -> np.dtype[np.complex128] | np.dtype[np.float64]:
        return np.dtype(np.complex128) if self.is_complex else np.dtype(np.float64)

    def attributes(self, prefix: str = "") -> dict[str, str]:
        return {"units": self.units, "long_name": prefix + self.long_name}


@dataclass(frozen=True)
class Coordinate:
    dim: str
    values: HostArray
    units: str
    long_name: str

    def as_variable(self) -> xr.Variable:
        return xr.Variable(
            self.dim, self.values, {"units": self.units, "long_name": self.long_name}
        )
