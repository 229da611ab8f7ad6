"""From the spec of exciton statistics to arrays."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Literal

import numpy as np
import xarray as xr

from nanoring_engine.base.arrays import DeviceArray, Floats
from nanoring_engine.base.limits import Limits
from nanoring_engine.base.variables import Coordinate, Keep, Variable
from nanoring_engine.devices import Device
from nanoring_engine.ensembles.plan import ReadSamples, cut
from nanoring_engine.kinds.common import DisorderPlan, EnsembleSpec
from nanoring_engine.kinds.excitons import brody
from nanoring_engine.methods.base import FLOPS
from nanoring_engine.methods.problem import CancelCheck

_VARIABLES = {
    "energy": Variable(("level",), "cm-1", "exciton energy"),
    "oscillator_strength": Variable(("level",), "1", "oscillator strength"),
    "inverse_participation_ratio": Variable(("level",), "sites", "inverse participation ratio"),
}
# Always kept, because the repulsion needs every gap together with their mean.
_SPACING = Variable(("gap",), "cm-1", "gap to the next level", Keep.MEAN | Keep.SAMPLES)
_EDGES = np.linspace(0, 4, 41)
_FEWEST = 10  # realizations for a fit
_DEGENERATE = 1e-10  # of the band's width: a gap that disorder does not open
_COLUMN_BYTES = 128 << 20  # of gaps in memory at once


class ExcitonSpec(EnsembleSpec):
    """The levels of the Hamiltonian without phonons, and their statistics over disorder."""

    kind: Literal["exciton_statistics"]
    """The kind of job."""


class ExcitonPlan(DisorderPlan):
    pictured = (
        "inverse_participation_ratio",
        "oscillator_strength",
        "repulsion",
        "spacing_histogram",
    )

    def __init__(self, spec: ExcitonSpec, limits: Limits) -> None:
        super().__init__(spec, limits)
        self.sizes |= {"level": self.sites, "gap": self.sites - 1}
        dark = {"oscillator_strength": "the system has no dipoles"}
        self.choose(_VARIABLES, {} if spec.system.has_dipoles else dark)
        if self.sites > 1:
            self.variables = {**self.variables, "level_spacing": _SPACING}
        if self.is_clean:
            self.omitted = {"repulsion": "it is undefined without disorder"}
        elif self.realizations < _FEWEST:
            self.omitted = {"repulsion": f"its fit needs {_FEWEST} realizations or more"}

    def coordinates(self) -> dict[str, Coordinate]:
        return super().coordinates() | {
            "level": self.counted("level", "level, from the lowest"),
            "gap": self.counted("gap", "gap above this level"),
        }

    @property
    def seconds_each(self) -> float:
        return 4e-5 + (3000 * self.sites**2 + 15 * self.sites**3) / FLOPS

    @property
    def bytes_each(self) -> int:
        return 48 * self.sites**2 + 256

    def compute(
        self, blocks: Sequence[range], device: Device, check_cancel: CancelCheck
    ) -> Iterator[Mapping[str, DeviceArray]]:
        xp, system = device.xp, self.aggregate
        for block in blocks:
            draws = self.draw(block)
            levels, vectors = xp.linalg.eigh(xp.asarray(draws.hamiltonians))
            values = {
                "energy": levels + system.mean_energy,
                "inverse_participation_ratio": 1 / ((vectors**2) ** 2).sum(axis=1),
                "level_spacing": levels[:, 1:] - levels[:, :-1],
            }
            if draws.dipoles is not None:
                moments = vectors.swapaxes(1, 2) @ xp.asarray(draws.dipoles.copy())
                values["oscillator_strength"] = (moments**2).sum(axis=2)
            check_cancel()
            yield values | draws.stored

    def derive(self, means: xr.Dataset, samples: ReadSamples) -> xr.Dataset:
        gaps = self.sites - 1
        if not gaps:
            return means
        fits = np.full((gaps, 2), np.nan)
        counts = np.full((gaps, len(_EDGES) - 1), np.nan)
        smallest = _DEGENERATE * (self.aggregate.half_width + self.sampler.half_width)
        count = means.attrs["realizations"]
        for gap, column in () if self.omitted else self._columns(samples, count):
            if column.mean() > smallest:
                fits[gap] = brody.fit(column)
                counts[gap], _ = np.histogram(column / column.mean(), _EDGES)
        width = _EDGES[1]

        def by_gap(values: np.ndarray, long_name: str) -> xr.Variable:
            attributes = {"units": "1", "long_name": long_name}
            return xr.Variable(("gap", "spacing")[: values.ndim], values, attributes)

        middles = Coordinate(
            "spacing", np.round(_EDGES[1:] - width / 2, 9), "1", "gap over its mean"
        )
        return means.assign_coords(spacing=middles.as_variable()).assign(
            repulsion=by_gap(fits[:, 0], "Brody repulsion β"),
            repulsion_sem=by_gap(fits[:, 1], "standard error of the Brody repulsion β"),
            repulsion_class=by_gap(
                np.array([brody.classify(beta) for beta in fits[:, 0]], object), "class of the gap"
            ),
            spacing_histogram=by_gap(
                counts / (count * width), "probability density of the spacing"
            ),
            spacing_histogram_sem=by_gap(
                np.sqrt(counts * (1 - counts / count)) / (count * width),
                "standard error of the probability density of the spacing",
            ),
        )

    def _columns(self, samples: ReadSamples, count: int) -> Iterator[tuple[int, Floats]]:
        for group in cut(range(self.sites - 1), max(1, _COLUMN_BYTES // (8 * count))):
            parts = [each[:, group.start : group.stop].copy() for each in samples("level_spacing")]
            for index, gap in enumerate(group):
                yield gap, np.concatenate([part[:, index] for part in parts])
