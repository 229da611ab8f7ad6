"""From a dynamics spec to arrays."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from nanoring_engine.arrays import DeviceArray
from nanoring_engine.devices import Device
from nanoring_engine.errors import refusal
from nanoring_engine.kinds.dynamics.observables import OBSERVABLES, SUMMARIES, VARIABLES
from nanoring_engine.kinds.dynamics.spec import DynamicsSpec
from nanoring_engine.kinds.dynamics.trajectories import Trajectories
from nanoring_engine.model.disorder import Draws
from nanoring_engine.model.phonons import Bath, Local, momentum_indices, wave_numbers
from nanoring_engine.model.systems import Aggregate, Custom
from nanoring_engine.plan import Extent, Plan
from nanoring_engine.solvers import solve
from nanoring_engine.solvers.cost import trajectory_bytes, trajectory_seconds
from nanoring_engine.solvers.problem import Problem, Pulse
from nanoring_engine.validation import choose_from
from nanoring_engine.variables import Coordinate, Keep, Variable


class DynamicsPlan(Plan):
    spec: DynamicsSpec

    def __init__(self, spec: DynamicsSpec) -> None:
        self.spec = spec = _with_named_output(spec.completed())
        self.realizations, self.is_clean = spec.ensemble.realizations, spec.disorder.is_clean
        sites = spec.system.size
        modes = spec.phonons.mode_count(sites)
        self.sizes = {
            **dict.fromkeys(("site", "other_site", "momentum"), sites),
            "time": spec.time.count,
            "bond": spec.system.bond_count,
            "phonon": modes,
            "mode": modes // sites,
        }
        self.omitted = {
            name: why for name, each in SUMMARIES.items() if (why := each.obstacle(spec))
        }
        self._observed = {
            name: variable for name in OBSERVABLES if (variable := self._variable(name)).keep
        }
        self.variables = self._observed | spec.disorder.variables()
        self._keep_states = any(OBSERVABLES[name].needs_states for name in self._observed)

    def _variable(self, name: str) -> Variable:
        """With what this spec keeps of it, which may be nothing."""
        variable, output = OBSERVABLES[name].variable, self.spec.output
        is_named = (
            name not in self.omitted if name in SUMMARIES else name in (output.variables or [])
        )
        keep = variable.keep if is_named else Keep(0)
        if name in output.samples:
            keep |= Keep.SAMPLES
        by_mode = name == "phonon_displacement" and isinstance(self.spec.phonons, Local)
        return replace(variable, keep=keep, dims=variable.dims + ("mode",) * by_mode)

    @cached_property
    def aggregate(self) -> Aggregate:
        return self.spec.system.build()

    @cached_property
    def bath(self) -> Bath:
        return self.spec.phonons.build(self.sizes["site"])

    def extents(self) -> list[Extent]:
        spec, sites, modes = self.spec, self.sizes["site"], self.sizes["phonon"]
        system = "system.hamiltonian_cm1" if isinstance(spec.system, Custom) else "system.sites"
        return [
            Extent("sites", sites, system, sites),
            Extent("modes", modes, "phonons.modes", f"{self.sizes['mode']} for each site"),
            Extent("times", spec.time.count, "time.step_fs", spec.time.step_fs),
            Extent("realizations", self.realizations, "ensemble.realizations", self.realizations),
        ]

    def coordinates(self) -> dict[str, Coordinate]:
        sites, frequency = self.sizes["site"], self.bath.frequency
        first, second = self.aggregate.bonds.T

        def counted(dim: str, long_name: str) -> Coordinate:
            return Coordinate(dim, np.arange(self.sizes[dim]), "1", long_name)

        return {
            "time": Coordinate("time", self.spec.time.values(), "fs", "time"),
            "site": counted("site", "site"),
            "other_site": counted("other_site", "site of the column"),
            "momentum": Coordinate("momentum", wave_numbers(sites), "rad", "wave number per site"),
            "momentum_index": Coordinate("momentum", momentum_indices(sites), "1", "k N / 2π"),
            "bond": counted("bond", "bond"),
            "bond_first_site": Coordinate("bond", first, "1", "first site of the bond"),
            "bond_second_site": Coordinate("bond", second, "1", "second site of the bond"),
            "phonon": counted("phonon", "mode of the whole bath"),
            "phonon_frequency": Coordinate("phonon", frequency, "cm-1", "phonon frequency"),
            "mode": counted("mode", "mode of a site"),
            "mode_frequency": Coordinate(
                "mode", frequency[: self.sizes["mode"]], "cm-1", "mode frequency"
            ),
        }

    @property
    def _coupled_modes(self) -> int:
        return self.sizes["phonon"] if self.spec.phonons.reorganization else 0

    @cached_property
    def seconds_each(self) -> float:
        spec, sites = self.spec, self.sizes["site"]
        loss = np.abs(spec.sink.damping(sites)).sum(axis=1).max() if spec.sink else 0
        exciton = self.aggregate.half_width + spec.disorder.half_width + float(loss)
        fastest = exciton / 2 + spec.phonons.highest_frequency + spec.phonons.reorganization
        return trajectory_seconds(
            sites, self._coupled_modes, fastest, spec.time.stop_fs, spec.time.count, spec.solver
        )

    @cached_property
    def bytes_each(self) -> int:
        sizes = self.sizes
        solving = trajectory_bytes(sizes["site"], sizes["phonon"], sizes["time"], self._keep_states)
        return solving + 3 * (self.kept_bytes(Keep.MEAN) + self.kept_bytes(Keep.SAMPLES))

    def draw(self, realizations: range) -> Draws:
        return self.spec.disorder.draw(self.aggregate, self.spec.ensemble.seed, realizations)

    def problem(self, realizations: range, draws: Draws) -> Problem:
        spec, bath, sites = self.spec, self.bath, self.sizes["site"]
        drawn, clean = draws.hamiltonians(self.aggregate), self.aggregate.hamiltonian
        dipoles = np.zeros((sites, 3)) if self.aggregate.dipoles is None else self.aggregate.dipoles
        return Problem(
            hamiltonian=drawn,
            amplitudes=np.array([spec.initial_state.amplitudes(clean, each) for each in drawn]),
            frequency=bath.frequency[bath.coupled],
            coupling=bath.coupling[:, bath.coupled],
            times_fs=spec.time.values(),
            realizations=realizations,
            dipole_products=dipoles @ dipoles.T,
            damping=spec.sink.damping(sites) if spec.sink else None,
            keep_states=self._keep_states,
        )

    def compute(
        self, blocks: Sequence[range], device: Device, pulse: Pulse
    ) -> Iterator[Mapping[str, DeviceArray]]:
        batch = range(blocks[0].start, blocks[-1].stop)
        draws = self.draw(batch)
        solution = solve(self.problem(batch, draws), self.spec.solver, device, pulse)
        for block in blocks:
            rows = slice(block.start - batch.start, block.stop - batch.start)
            run = Trajectories(self.spec, self.aggregate, self.bath, solution.take(rows), device.xp)
            values = {name: OBSERVABLES[name].compute(run) for name in self._observed}
            yield values | {name: drawn[rows] for name, drawn in draws.arrays().items()}


def _with_named_output(spec: DynamicsSpec) -> DynamicsSpec:
    """Check the names in `output`, and list them in full and in a fixed order."""
    variables = spec.output.variables
    if variables is None:
        variables = [n for n, v in VARIABLES.items() if not (v.needs_states or v.obstacle(spec))]
    sampled = [name for name, each in OBSERVABLES.items() if Keep.WORST not in each.variable.keep]
    update = {}
    for field, names, choices in (
        ("variables", variables, list(VARIABLES)),
        ("samples", spec.output.samples, sampled),
    ):
        for index, name in enumerate(names):
            where = f"output.{field}[{index}]"
            if name not in choices:
                raise refusal(where, name, "unknown variable", choose_from(choices, name))
            if reason := OBSERVABLES[name].obstacle(spec):
                raise refusal(where, name, f"does not apply: {reason}", "Leave it out.")
        update[field] = [name for name in choices if name in names]
    return spec.model_copy(update={"output": spec.output.model_copy(update=update)})
