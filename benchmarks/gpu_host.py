"""The most cores that any GPU could replace, as far as its host allows: a simulation.

A real worker runs a large job, with the ledger, the files and the final result, on a device that
takes no time. That is compared with the same realizations on one core.
"""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.idle_gpu import COUNTS, IdleGpu
from benchmarks.measure import Row, at_least, example, on_cores, race
from nanoring_engine.devices import Cpu, Device
from nanoring_engine.ensembles.chunks import compute_chunks
from nanoring_engine.ensembles.plan import EnsemblePlan, cut
from nanoring_engine.specs import make_plan
from support.release import patched
from support.service import Service, until

_INSTALL = f"""
import sys
sys.path.append({str(Path(__file__).parents[1])!r})
from benchmarks.idle_gpu import install
install()
"""
_BATCHES = 4  # in a job

# The spec of each, and its target.
CASES: dict[str, tuple[dict[str, Any], int | None]] = {
    "D1 dynamics of LH2": (example("lh2"), 100),
    "Fock dynamics of LH2, 3 phonons": (
        example("lh2", solver={"method": "fock", "max_phonons": 3}),
        100,
    ),
    "HEOM dynamics of FMO, depth 4": (
        example("fmo_converged", solver={"method": "heom", "depth": 4, "bath_terms": 0}),
        100,
    ),
    "LH2 without phonons": (example("lh2", phonons={"huang_rhys": 0}), None),
    "Absorption of LH2": (example("absorption"), 50),
    "2D spectrum of LH2": (example("spectrum_2d"), 50),
}


def ceilings() -> Iterator[Row]:
    with on_cores(2), tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with Service(folder, workers=0, env={"CUDA_VISIBLE_DEVICES": ""}) as service:
            service.env = service.env | patched(folder, _INSTALL) | {"CUDA_VISIBLE_DEVICES": "0"}
            service.spawn("worker", "--device", "cuda:0")
            client = service.client()
            until(client.workers, 120, 0.2)
            for work, (spec, target) in CASES.items():
                yield from _rows(work, spec, target, client)


def _rows(work: str, spec: dict[str, Any], target: int | None, client: Any) -> Iterator[Row]:
    plan, gpu = make_plan(spec), IdleGpu()
    assert isinstance(plan, EnsemblePlan)
    size = plan.chunk_size
    batch = size * max(1, gpu.batch_size(plan.bytes_each, plan.seconds_each) // size)
    seeds = iter(range(100))

    def compute(device: Device, count: int) -> None:
        list(compute_chunks(plan, cut(range(count), size), device, lambda: None))

    def through_the_worker() -> None:
        ensemble = {"realizations": _BATCHES * batch, "seed": next(seeds)}
        client.submit({**spec, "ensemble": ensemble}, device="cuda").wait(progress=False)

    works = {"core": partial(compute, Cpu(), size), "engine": partial(compute, gpu, batch)}
    best = race(works | {"worker": through_the_worker}, rounds=3)
    core, worker = best["core"] / size, best["worker"] / (_BATCHES * batch)
    detail = f"({1e6 * worker:.0f} µs each, of which the engine {1e6 * best['engine'] / batch:.0f})"
    row = at_least(f"{work}: one core over a GPU's host", core / worker, target or 0, detail)
    yield row if target else Row(row.work, row.measured)
    COUNTS.clear()
    compute(gpu, batch)
    counts = ", ".join(f"{COUNTS[n]} {n}" for n in ("launches", "uploads", "blocking copies"))
    yield Row(f"Its batch of {batch} realizations", counts)
