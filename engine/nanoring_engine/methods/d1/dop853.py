"""The array solver: adaptive DOP853 with dense output, for a batch on NumPy or CuPy.

Each trajectory has its own time and step, held in arrays on the device. Only flags ("is any output
due?") cross to the host.

The error of a step is measured as the wave function feels it,

    error² = Σ_n |δα_n|² + Σ_n (|α_n|² + EMPTY_WEIGHT) Σ_q |δλ_nq|².

A root mean square over all components would drown the N amplitudes among the N·Q displacements,
and spend steps on the displacements of empty sites.

The ideal step shrinks and grows again whenever an amplitude passes near zero. The next step follows
half of that trend, on a logarithmic scale, so that fewer are rejected.
"""

import numpy as np

from nanoring_engine.base.arrays import DeviceArray, Namespace, squared_modulus
from nanoring_engine.base.resuming import State, until
from nanoring_engine.methods.d1.equations import Equations
from nanoring_engine.methods.d1.solution import D1Solution
from nanoring_engine.methods.d1.spec import Solver
from nanoring_engine.methods.d1.steps import (
    EMPTY_WEIGHT,
    Status,
    first_step,
    raise_failures,
    smallest_step,
)
from nanoring_engine.methods.d1.tableau import (
    DENSE,
    ERROR3,
    ERROR5,
    NODES,
    SOLUTION,
    STAGES,
    TABLEAU,
)
from nanoring_engine.methods.density import OUTPUT
from nanoring_engine.methods.discrete import ModeProblem
from nanoring_engine.methods.problem import CancelCheck

_CARRIED = (
    *("state", "slopes", "time", "step", "ideal_step", "scale", "was_accepted"),
    *("next_output", "steps", "evaluations"),
)


def solve(
    problem: ModeProblem, solver: Solver, xp: Namespace, check_cancel: CancelCheck
) -> D1Solution:
    # A trial step may overflow. It is then rejected, since NaN is not within the tolerance.
    with np.errstate(all="ignore"):
        batch = _Batch(problem, solver, xp)
        saved = batch.carried()
        for _ in until(lambda: saved["done"], saved, (OUTPUT, "evaluations")):
            batch.take_up(saved)
            batch.try_step()
            saved.update(batch.carried())
            check_cancel()
    arrays = {name: saved[OUTPUT + name][:, :-1] for name in batch.outputs}
    return D1Solution(problem.times_fs, **arrays, evaluations=saved["evaluations"])


class _Batch:
    def __init__(self, problem: ModeProblem, solver: Solver, xp: Namespace) -> None:
        self.problem, self.solver, self.xp = problem, solver, xp
        self.equations = Equations(problem, xp, solver.real)
        self.tableau = xp.asarray(TABLEAU)
        size, self.count = len(problem.amplitudes), len(problem.times)
        self.output_times = xp.asarray(np.append(problem.times, np.inf))

        start = np.zeros((size, problem.sites, 1 + problem.modes), self.equations.dtype)
        start[:, :, 0] = problem.amplitudes
        self.state = xp.asarray(start)
        self.slopes = xp.zeros((size, STAGES, *start.shape[1:]), dtype=start.dtype)
        self.time = xp.zeros(size)
        self.slopes[:, 0] = self.equations.derivative(self.state, self.time)
        self.step = self.ideal_step = xp.full(size, first_step(problem))
        self.scale = xp.ones(size, dtype=solver.real)
        self.was_accepted = xp.ones(size, dtype=bool)
        self.next_output = xp.zeros(size, dtype=np.int64)
        self.steps, self.evaluations, self._fraction = 0, size, 0.0
        self.outputs: dict[str, DeviceArray] = {}
        self._emit(self.state, self.was_accepted)

    def carried(self) -> State:
        """All that one step hands to the next, and how much is done."""
        outputs = {OUTPUT + name: array for name, array in self.outputs.items()}
        return {name: getattr(self, name) for name in _CARRIED} | outputs | {"done": self._done()}

    def take_up(self, carried: State) -> None:
        vars(self).update({name: carried[name] for name in _CARRIED})
        self.outputs = {name: carried[OUTPUT + name] for name in self.outputs}

    def _done(self) -> float:
        """A GPU is asked for the time only now and then."""
        if not self._is_running():
            return 1.0
        if self.xp is np or self.steps % 64 == 63:
            self._fraction = min(float(self.time.mean()) / self.problem.times[-1], 0.999)
        return float(self._fraction)

    def _is_running(self) -> bool:
        running = self.next_output < self.count
        stuck = running & (self.step < smallest_step(self.problem))
        exhausted = running & (self.steps >= self.solver.max_steps)
        if bool((stuck | exhausted).any()):
            other = self.xp.where(exhausted, int(Status.TOO_MANY_STEPS), int(Status.RUNNING))
            status = self.xp.where(stuck, int(Status.STEP_TOO_SMALL), other)
            raise_failures(
                self.problem, self.solver, np.array(status.tolist()), np.array(self.time.tolist())
            )
        return bool(running.any())

    def try_step(self) -> None:
        xp, stop = self.xp, float(self.problem.times[-1])
        is_last = self.step >= stop - self.time
        h = xp.where(is_last, stop - self.time, self.step)  # 0 once a trajectory has finished
        self.steps += 1
        for stage in range(1, STAGES):  # the last one is evaluated at the new state
            new = self.state + self._increment(self.tableau[stage, :stage], h)
            self.slopes[:, stage] = self.equations.derivative(new, h * self.tableau[NODES, stage])
            self.evaluations += len(h)
        error = self._error(new, h)
        accepted = error <= 1
        ideal, before = 0.8 * error**-0.125, self.ideal_step
        self.ideal_step = xp.where(accepted, h * xp.minimum(ideal, 6.0), before)
        ideal = ideal * xp.sqrt(self.ideal_step / before)
        most = xp.where(accepted & self.was_accepted, 6.0, 1.0)
        self.step = h * xp.where(ideal > 0.2, xp.minimum(ideal, most), 0.2)
        self.was_accepted = accepted

        end = xp.where(accepted, xp.where(is_last, stop, self.time + h), self.time)
        self._emit_up_to(end, h)
        self.time = end
        moved = accepted[:, None, None]
        new, slope = (self.equations.leave_frame(x, h) for x in (new, self.slopes[:, SOLUTION]))
        self.state = xp.where(moved, new, self.state)
        self.slopes[:, 0] = xp.where(moved, slope, self.slopes[:, 0])
        if self.problem.damping is not None:
            self._normalise()

    def _increment(self, weights: DeviceArray, h: DeviceArray) -> DeviceArray:
        """h Σ_j w_j slope_j, for weights (stages,) or (B, stages)."""
        size, stages = len(h), weights.shape[-1]
        scaled = (h[:, None] * weights).astype(self.solver.real)[:, None, :]
        parts = self.slopes.reshape(size, STAGES, -1).view(self.solver.real)[:, :stages]
        return (scaled @ parts).view(self.state.dtype).reshape(self.state.shape)

    def _error(self, new: DeviceArray, h: DeviceArray) -> DeviceArray:
        """Of each trajectory's step, in units of the tolerance."""
        xp, after = self.xp, squared_modulus(new[:, :, 0])
        site_weight = (squared_modulus(self.state[:, :, 0]) + after) / 2 + EMPTY_WEIGHT

        def squared(row: int) -> DeviceArray:
            delta = squared_modulus(self._increment(self.tableau[row, :SOLUTION], h))
            by_site = delta[:, :, 0] + site_weight * delta[:, :, 1:].sum(axis=2)
            return by_site.sum(axis=1).astype(np.float64)

        fifth, third, norm = squared(ERROR5), squared(ERROR3), after.sum(axis=1)
        error = fifth / (self.solver.allowed_error * xp.sqrt(fifth + 0.01 * third))
        is_sane = (norm > 0) & (norm < 2) & xp.isfinite(third)
        return xp.where(is_sane, xp.where(fifth == 0, 0.0, error), np.inf)

    def _emit_up_to(self, end: DeviceArray, h: DeviceArray) -> None:
        while bool((due := self.output_times[self.next_output] <= end).any()):
            ahead = self.output_times[self.next_output] - self.time
            x, weights = (ahead / h)[:, None], 0.0
            for order in reversed(range(len(TABLEAU) - DENSE)):
                weights = (weights + self.tableau[DENSE + order]) * (1 - x if order % 2 else x)
            state = self.state + self._increment(weights, h)
            self._emit(self.equations.leave_frame(state, ahead), due)

    def _emit(self, state: DeviceArray, due: DeviceArray) -> None:
        """Trajectories that are not due write to a spare slot after the last time."""
        xp, values = self.xp, self.equations.observe(state, self.scale)
        if self.problem.keep_states:
            values["amplitude"] = self.scale[:, None] * state[:, :, 0]
            values["displacement"] = state[:, :, 1:]
        rows, slots = xp.arange(len(due)), xp.where(due, self.next_output, self.count)
        for name, value in values.items():
            if name not in self.outputs:
                shape = (len(due), self.count + 1, *value.shape[1:])
                self.outputs[name] = xp.zeros(shape, dtype=value.dtype)
            self.outputs[name][rows, slots] = value
        self.next_output = self.next_output + due

    def _normalise(self) -> None:
        """The equations are homogeneous in α. Under a sink, keep α at norm 1 and its true length in
        `scale`, so that ε and the tolerance stay relative to what is left."""
        length = self.xp.sqrt(squared_modulus(self.state[:, :, 0]).sum(axis=1))
        self.state[:, :, 0] /= length[:, None]
        self.slopes[:, 0, :, 0] /= length[:, None]
        self.scale = self.scale * length
