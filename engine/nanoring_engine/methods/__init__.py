"""Ways to propagate a batch of states, and the choice among them."""

from nanoring_engine.devices import Device
from nanoring_engine.methods.d1 import dop853, exact, fused
from nanoring_engine.methods.fock import arrays as fock
from nanoring_engine.methods.problem import CancelCheck, Problem, Solution, Solver


def solve(problem: Problem, solver: Solver, device: Device, check_cancel: CancelCheck) -> Solution:
    if solver.method == "fock":
        return fock.solve(problem, solver, device, check_cancel)
    if problem.modes == 0:
        return exact.solve(problem, device.xp, check_cancel)
    if device.prefers_kernel(problem.sites, problem.modes):
        return fused.solve(problem, solver, device, check_cancel)
    return dop853.solve(problem, solver, device.xp, check_cancel)
