"""Reduces all the blocks of a batch on a GPU, with one kernel and one copy to the host.

The variables are laid side by side in a table of doubles, with a row for each realization.
engine/kernel/moments gives each block's statistics of each column.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from nanoring_engine.base.arrays import DeviceArray, HostArray
from nanoring_engine.base.variables import Keep, Variable
from nanoring_engine.devices import Device
from nanoring_engine.devices.base import MAX_THREADS, Grid
from nanoring_engine.ensembles.reduced import AVERAGED, Reduced, check_finite, reduce_block
from nanoring_engine.ensembles.tally import Tally
from nanoring_engine.methods.launches import launch_of, launch_type

_LAUNCH = launch_type(("columns", "averaged", "tiles"), (), ("starts", "table", "found"))
_DOUBLE = np.dtype(np.float64)


class _Columns:
    """The places in a row of the variables that are kept in one way. A complex number takes two."""

    def __init__(
        self, variables: Mapping[str, Variable], keep: Keep, values: Mapping[str, DeviceArray]
    ) -> None:
        self.variables = {name: each for name, each in variables.items() if each.keep & keep}
        self._shapes = {name: values[name].shape[1:] for name in self.variables}
        self._places, self.width = {}, 0
        for name, each in self.variables.items():
            size = math.prod(self._shapes[name]) * (1 + each.is_complex)
            self._places[name] = slice(self.width, self.width + size)
            self.width += size

    def fill(self, table: DeviceArray, values: Mapping[str, DeviceArray]) -> None:
        for name, each in self.variables.items():
            view = self._view(table, name)
            if each.is_complex:
                view[..., 0], view[..., 1] = values[name].real, values[name].imag
            else:
                view[...] = values[name]

    def values(self, table: HostArray) -> dict[str, HostArray]:
        views = {name: self._view(table, name) for name in self.variables}
        return {
            name: view.view(complex)[..., 0] if self.variables[name].is_complex else view
            for name, view in views.items()
        }

    def spreads(self, table: HostArray) -> dict[str, HostArray]:
        """That of a complex number is the sum of its parts'."""
        parts = self.values(table).items()
        return {name: x.real + x.imag if x.dtype.kind == "c" else x for name, x in parts}

    def _view(self, table: DeviceArray, name: str) -> DeviceArray:
        parts = (2,) * self.variables[name].is_complex
        return table[:, self._places[name]].reshape(len(table), *self._shapes[name], *parts)


def reduce_batch(
    variables: Mapping[str, Variable],
    blocks: Sequence[range],
    values: Mapping[str, DeviceArray],
    device: Device,
) -> list[Reduced]:
    """The blocks are consecutive, and `values` are led by all their realizations."""
    batch = range(blocks[0].start, blocks[-1].stop)
    on_host = {n: each for n, each in variables.items() if isinstance(values[n], np.ndarray)}
    on_device = {name: each for name, each in variables.items() if name not in on_host}
    averaged, worst, sampled = (
        _Columns(on_device, keep, values) for keep in (AVERAGED, Keep.WORST, Keep.SAMPLES)
    )
    starts = np.array([*(block.start for block in blocks), batch.stop], np.int64) - batch.start
    found, rows = _compute(averaged, worst, sampled, starts, values, device)
    if not (np.isfinite(found).all() and np.isfinite(rows).all()):
        for name in on_device:
            check_finite(name, batch, device.to_host(values[name]))
    first, second, third = np.split(found, [averaged.width, averaged.width + worst.width], axis=1)
    means, largest, spreads = averaged.values(first), worst.values(second), averaged.spreads(third)
    samples, reduced = sampled.values(rows), []
    for at, block in enumerate(blocks):
        own = slice(starts[at], starts[at + 1])
        rest = reduce_block(on_host, block, {n: values[n][own] for n in on_host}, device.name)
        tally = Tally(
            len(block),
            {**{name: each[at, ...] for name, each in means.items()}, **rest.tally.mean},
            {**{name: each[at, ...] for name, each in spreads.items()}, **rest.tally.spread},
            {**{name: float(each[at].max()) for name, each in largest.items()}, **rest.tally.worst},
            rest.tally.devices,
        )
        kept = {name: each[own] for name, each in samples.items()}
        reduced.append(Reduced([tally], {**kept, **rest.samples}))
    return reduced


def _compute(
    averaged: _Columns,
    worst: _Columns,
    sampled: _Columns,
    starts: HostArray,
    values: Mapping[str, DeviceArray],
    device: Device,
) -> tuple[HostArray, HostArray]:
    """A row of statistics for each block, and a row of samples for each realization."""
    blocks, count, columns = len(starts) - 1, int(starts[-1]), averaged.width + worst.width
    end = blocks * (columns + averaged.width)
    table = device.xp.empty((count, columns), dtype=_DOUBLE)
    both = device.xp.empty(end + count * sampled.width, dtype=_DOUBLE)
    averaged.fill(table[:, : averaged.width], values)
    worst.fill(table[:, averaged.width :], values)
    sampled.fill(both[end:].reshape(count, sampled.width), values)
    buffers = {"starts": device.to_device(starts), "table": table, "found": both}
    if tiles := -(-columns // MAX_THREADS):
        sizes = {"columns": columns, "averaged": averaged.width, "tiles": tiles}
        launch = launch_of(_LAUNCH, device, buffers, **sizes)
        device.run("moments", launch, _DOUBLE, Grid.of(blocks * tiles, columns, _DOUBLE))
    found, rows = np.split(device.to_host(both), [end])
    return found.reshape(blocks, columns + averaged.width), rows.reshape(count, sampled.width)
