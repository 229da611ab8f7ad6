"""Ways to propagate a batch of states, and the choice among them."""

from nanoring_engine.devices import Device
from nanoring_engine.solvers import dop853, exact, fock, fused
from nanoring_engine.solvers.problem import Problem, Pulse, Solution, Solver


def solve(problem: Problem, solver: Solver, device: Device, pulse: Pulse) -> Solution:
    if solver.method == "fock":
        return fock.solve(problem, solver, device, pulse)
    if problem.modes == 0:
        return exact.solve(problem, device.xp, pulse)
    if device.prefers_kernel(problem.sites, problem.modes):
        return fused.solve(problem, solver, device, pulse)
    return dop853.solve(problem, solver, device.xp, pulse)
