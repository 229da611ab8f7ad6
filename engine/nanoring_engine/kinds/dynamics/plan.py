"""From a dynamics spec to arrays."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from nanoring_engine.base.arrays import DeviceArray, Floats
from nanoring_engine.base.limits import Limits
from nanoring_engine.base.variables import Coordinate, Keep
from nanoring_engine.devices import Device
from nanoring_engine.kinds.dynamics.observables import OBSERVABLES
from nanoring_engine.kinds.dynamics.spec import DynamicsSpec
from nanoring_engine.kinds.dynamics.trajectories import Trajectories
from nanoring_engine.kinds.propagation import PropagationPlan
from nanoring_engine.methods import solve
from nanoring_engine.methods.problem import CancelCheck, Problem
from nanoring_engine.model.bath import momentum_indices, wave_numbers
from nanoring_engine.model.disorder import Draws


class DynamicsPlan(PropagationPlan):
    spec: DynamicsSpec
    pictured = ("population", "phonon_displacement", "coherence_size")

    def __init__(self, spec: DynamicsSpec, limits: Limits) -> None:
        super().__init__(spec, limits)
        self.sizes |= dict.fromkeys(("other_site", "momentum"), self.sites)
        offered = {name: each.variable for name, each in OBSERVABLES.items()}
        if self.bath.is_local:
            by_site = offered["phonon_displacement"]
            offered["phonon_displacement"] = replace(by_site, dims=(*by_site.dims, "mode"))
            self.pictured = ("population", "coherence_size", "deviation")
        obstacles = {n: why for n, each in OBSERVABLES.items() if (why := each.obstacle(self.spec))}
        if spec.solver.method != "fock":
            del offered["worst_top_shell_weight"], obstacles["worst_top_shell_weight"]
        self.choose(offered, obstacles)
        self.keep_states = any(each.on_request for each in self.observed.values())
        self.check_fock_fits(limits)

    def coordinates(self) -> dict[str, Coordinate]:
        numbers, indices = wave_numbers(self.sites), momentum_indices(self.sites)
        return super().coordinates() | {
            "other_site": self.counted("other_site", "site of the column"),
            "momentum": Coordinate("momentum", numbers, "rad", "wave number per site"),
            "momentum_index": Coordinate("momentum", indices, "1", "k N / 2π"),
        }

    @cached_property
    def damping(self) -> Floats | None:
        return self.spec.sink.damping(self.sites) if self.spec.sink else None

    @property
    def seconds_each(self) -> float:
        return self.size.seconds

    @property
    def bytes_each(self) -> int:
        return self.size.bytes + 3 * (self.kept_bytes(Keep.MEAN) + self.kept_bytes(Keep.SAMPLES))

    def problem(self, realizations: range, draws: Draws) -> Problem:
        drawn, clean = draws.hamiltonians(self.aggregate), self.aggregate.hamiltonian
        start = np.array([self.spec.initial_state.amplitudes(clean, each) for each in drawn])
        return self.problem_of(realizations, drawn, start, self.spec.time.values())

    def compute(
        self, blocks: Sequence[range], device: Device, check_cancel: CancelCheck
    ) -> Iterator[Mapping[str, DeviceArray]]:
        batch = range(blocks[0].start, blocks[-1].stop)
        draws = self.draw(batch)
        solution = solve(self.problem(batch, draws), self.spec.solver, device, check_cancel)
        for block in blocks:
            rows = slice(block.start - batch.start, block.stop - batch.start)
            run = Trajectories(
                self.spec, self.aggregate, self.modes, solution.take(rows), device.xp
            )
            values = {name: OBSERVABLES[name].compute(run) for name in self.observed}
            yield values | {name: drawn[rows] for name, drawn in draws.arrays().items()}
