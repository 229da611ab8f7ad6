"""From a dynamics spec to arrays."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from nanoring_engine.base.arrays import DeviceArray, Floats
from nanoring_engine.base.limits import Limits
from nanoring_engine.base.variables import Coordinate, Keep
from nanoring_engine.devices import Device
from nanoring_engine.kinds.dynamics.observables import OBSERVABLES, ORDER
from nanoring_engine.kinds.dynamics.spec import DynamicsSpec
from nanoring_engine.kinds.dynamics.trajectories import Trajectories
from nanoring_engine.kinds.propagation import PropagationPlan
from nanoring_engine.methods.problem import CancelCheck, Problem
from nanoring_engine.model.bath import momentum_indices, wave_numbers
from nanoring_engine.model.disorder import Draws
from nanoring_engine.model.phonons import Dispersive


class DynamicsPlan(PropagationPlan):
    spec: DynamicsSpec
    is_spectrum = False
    judged = ("population", "exciton_population", "density_matrix")
    pictured: Sequence[str] = ("population", "phonon_displacement", "coherence_size")

    def __init__(self, spec: DynamicsSpec, limits: Limits) -> None:
        super().__init__(spec, limits)
        self.sizes |= dict.fromkeys(("other_site", "momentum", "level"), self.sites)
        offered = {name: each.variable for name, each in OBSERVABLES.items()}
        obstacles = {n: why for n, each in OBSERVABLES.items() if (why := each.obstacle(self.spec))}
        self.choose_with_method(offered, obstacles, ORDER)
        self.keep_states = any(each.on_request for each in self.observed.values())
        self.check_fits(limits)
        if not isinstance(spec.phonons, Dispersive):
            self.pictured = ("population", "coherence_size", "deviation", "exciton_population")

    def coordinates(self) -> dict[str, Coordinate]:
        numbers, indices = wave_numbers(self.sites), momentum_indices(self.sites)
        return super().coordinates() | {
            "other_site": self.counted("other_site", "site of the column"),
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
        kept = self.kept_bytes(Keep.MEAN) + self.kept_bytes(Keep.SAMPLES)
        if "exciton_population" in self.observed:  # it is made from the density matrix
            kept += 16 * self.sizes["time"] * self.sites**2
        return self.method.bytes(self.keep_states) + 3 * kept

    def problem(self, realizations: range, draws: Draws) -> Problem:
        drawn, clean = draws.hamiltonians(self.aggregate), self.aggregate.hamiltonian
        start = np.array([self.spec.initial_state.amplitudes(clean, each) for each in drawn])
        return self.problem_of(realizations, drawn, start, self.spec.time.values())

    def compute(
        self, blocks: Sequence[range], device: Device, check_cancel: CancelCheck
    ) -> Iterator[Mapping[str, DeviceArray]]:
        batch = range(blocks[0].start, blocks[-1].stop)
        draws = self.draw(batch)
        problem = self.problem(batch, draws)
        solution = self.method.solve(problem, device, check_cancel)
        for block in blocks:
            rows = slice(block.start - batch.start, block.stop - batch.start)
            run = Trajectories(
                self.spec, self.method, problem.hamiltonian[rows], solution.take(rows), device.xp
            )
            values = {name: self._value(name, run) for name in self.observed}
            yield values | {name: drawn[rows] for name, drawn in draws.arrays().items()}

    def _value(self, name: str, run: Trajectories) -> DeviceArray:
        if name in OBSERVABLES:
            return OBSERVABLES[name].compute(run)
        return self.method.dynamics[name].compute(self.method, run.solution, run.xp)
