"""From a dynamics spec to arrays."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from nanoring_engine.base.arrays import DeviceArray, Floats
from nanoring_engine.base.limits import Limits
from nanoring_engine.base.variables import Coordinate
from nanoring_engine.devices import Device
from nanoring_engine.kinds.dynamics.observables import OBSERVABLES, ORDER
from nanoring_engine.kinds.dynamics.spec import DynamicsSpec
from nanoring_engine.kinds.dynamics.trajectories import Trajectories
from nanoring_engine.kinds.propagation import PropagationPlan
from nanoring_engine.methods.problem import CancelCheck, Problem
from nanoring_engine.model.bath import momentum_indices, wave_numbers
from nanoring_engine.model.draws import Draws
from nanoring_engine.model.initial_states import Exciton
from nanoring_engine.model.phonons import Dispersive


class DynamicsPlan(PropagationPlan):
    spec: DynamicsSpec
    is_spectrum = False
    judged = ("population", "group_population", "exciton_population", "density_matrix")
    pictured: Sequence[str] = ("population", "phonon_displacement", "coherence_size")

    def __init__(self, spec: DynamicsSpec, limits: Limits) -> None:
        super().__init__(spec, limits)
        self.sizes |= dict.fromkeys(("other_site", "momentum", "level"), self.sites)
        self.sizes["group"] = len(spec.output.groups)
        offered = {name: each.variable for name, each in OBSERVABLES.items()}
        obstacles = {n: why for n, each in OBSERVABLES.items() if (why := each.obstacle(self.spec))}
        self.choose_with_method(offered, obstacles, ORDER)
        from_density = {"exciton_population", *["superradiance"] * self.sampler.turns}
        self._needs_density = not from_density.isdisjoint(self.observed)
        self.keep_states = self._needs_density or any(x.on_request for x in self.observed.values())
        self.check_fits(limits)
        if not isinstance(spec.phonons, Dispersive):
            self.pictured = ("population", "coherence_size", "deviation", "exciton_population")
        if "group_population" in self.observed:
            self.pictured = ("group_population", *self.pictured[:2])

    def coordinates(self) -> dict[str, Coordinate]:
        numbers, indices = wave_numbers(self.sites), momentum_indices(self.sites)
        return super().coordinates() | {
            "other_site": self.counted("other_site", "site of the column"),
            "group": Coordinate(
                "group", np.array([*self.spec.output.groups], object), "1", "group"
            ),
            "level": self.counted("level", "level, from the lowest"),
            "momentum": Coordinate("momentum", numbers, "rad", "wave number per site"),
            "momentum_index": Coordinate("momentum", indices, "1", "k N / 2π"),
        }

    @property
    def damping(self) -> Floats | None:
        return self.spec.sink.damping(self.sites) if self.spec.sink else None

    @property
    def seconds_each(self) -> float:
        return self.method.seconds

    @property
    def bytes_each(self) -> int:
        kept = self.footprint.means + self.footprint.samples
        if self._needs_density:
            kept += 16 * self.sizes["time"] * self.sites**2
        return self.method.bytes(self.keep_states) + 3 * kept

    def problem(self, realizations: range, draws: Draws) -> Problem:
        drawn, state = draws.hamiltonians, self.spec.initial_state
        is_shared = not (isinstance(state, Exciton) and state.hamiltonian == "drawn")
        distinct = drawn[:1] if is_shared else drawn
        starts = [state.amplitudes(self.aggregate.hamiltonian, k) for k in distinct]
        start = np.resize(starts, drawn.shape[:2])
        return self.problem_of(realizations, drawn, start, self.spec.time.values())

    def compute(
        self, blocks: Sequence[range], device: Device, check_cancel: CancelCheck
    ) -> Iterator[Mapping[str, DeviceArray]]:
        batch = range(blocks[0].start, blocks[-1].stop)
        draws = self.draw(batch)
        solution = self.method.solve(self.problem(batch, draws), device, check_cancel)
        for block in blocks:
            rows = slice(block.start - batch.start, block.stop - batch.start)
            run = Trajectories(
                self.spec, self.method, draws.take(rows), solution.take(rows), device.xp
            )
            values = {name: self._value(name, run) for name in self.observed}
            yield values | run.draws.stored

    def _value(self, name: str, run: Trajectories) -> DeviceArray:
        if name in OBSERVABLES:
            return OBSERVABLES[name].compute(run)
        return self.method.dynamics[name].compute(self.method, run.solution, run.xp)
