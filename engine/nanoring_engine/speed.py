"""How many realizations a second a device computes, by method and precision."""

import json
import time
from itertools import product
from typing import Any

from nanoring_engine.devices import Device, open_device
from nanoring_engine.devices.cuda_build import PRECISIONS
from nanoring_engine.ensembles.chunks import compute_chunks
from nanoring_engine.ensembles.plan import EnsemblePlan, cut
from nanoring_engine.examples import examples
from nanoring_engine.specs import make_plan

# An example, and its solver.
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "D1": ("lh2", {"method": "d1"}),
    "Fock": ("lh2", {"method": "fock", "max_phonons": 3}),
    "HEOM": ("fmo_converged", {"method": "heom", "depth": 4, "bath_terms": 0}),
}
TRIALS = [f"{label} {precision}" for label, precision in product(CASES, PRECISIONS)]
_LONG_ENOUGH = {"cpu": 0.1, "cuda": 1.0}  # seconds of one trial


def rates(device_name: str) -> dict[str, float]:
    """With their draws and statistics, but without a service's files."""
    device, found = open_device(device_name), {}
    for trial in TRIALS:
        label, precision = trial.split()
        example, solver = CASES[label]
        spec = json.loads(examples()[example]) | {"solver": {**solver, "precision": precision}}
        plan = make_plan(spec)
        assert isinstance(plan, EnsemblePlan)
        found[trial] = _rate(plan, device)
    return found


def _rate(plan: EnsemblePlan, device: Device) -> float:
    """Of ever more realizations, because a GPU needs many to be full."""
    # A core that other work shares would make a GPU look better than it is.
    clock = time.thread_time if device.kind == "cpu" else time.perf_counter

    def seconds(count: int) -> float:
        started = clock()
        list(compute_chunks(plan, cut(range(count), plan.chunk_size), device, lambda: None))
        return clock() - started

    seconds(1)  # compiles, and builds the tables
    count = plan.together
    most = max(device.batch_size(plan.bytes_each, plan.seconds_each), plan.chunk_size)
    while (taken := seconds(count)) < _LONG_ENOUGH[device.kind] and count < most:
        count = min(4 * count, most)
    return count / taken
