"""How long users wait: for answers during heavy requests, and behind a long realization."""

import io
import json
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from statistics import quantiles
from typing import Any

import numpy as np

import nanoring
from benchmarks.measure import Row, example, seconds, timed
from benchmarks.service import running, seeded
from support.service import kill, until


def _sweep(base: dict[str, Any], axes: Mapping[str, tuple[float, float, int]]) -> dict[str, Any]:
    values = {path: np.linspace(*span).round(4).tolist() for path, span in axes.items()}
    return {"kind": "sweep", "base": base, "axes": values}


def _specs() -> dict[str, dict[str, Any]]:
    ring = {"kind": "absorption", "system": {"type": "ring", "sites": 1000}}
    free, widths = {**ring, "phonons": {"huang_rhys": 0}}, {"disorder.site_sigma_cm1": (1, 100, 25)}
    grid = {"phonons.huang_rhys": (0.1, 1, 40), **widths}
    matrix = np.random.default_rng(0).normal(size=(1000, 1000)).round(2)
    system = {"type": "custom", "hamiltonian_cm1": (matrix + matrix.T).round(2).tolist()}
    return {
        "30 spectra of 1000 sites, refused": _sweep(ring, {"phonons.huang_rhys": (0.1, 1, 30)}),
        "20 spectra of 1000 sites": _sweep(free, {"disorder.site_sigma_cm1": (1, 100, 20)}),
        "a Hamiltonian of 1000 sites": {**free, "system": system, "kind": "dynamics"},
        "1000 points of dynamics": _sweep(example("lh2"), grid),
        "1000 points of absorption": _sweep(example("absorption"), grid),
        "1000 converged points of LH2": _sweep(example("lh2_converged"), grid),
        "1000 converged points of FMO, 40 baths": _sweep(
            example("fmo_converged"), {"phonons.temperature_k": (200, 300, 40), **widths}
        ),
        "20 different systems of 1000 sites": _sweep(
            free, {"system.spacing_angstrom": (9, 12, 20)}
        ),
    }


def _watching(ask: Callable[[], object], work: Callable[[], None]) -> list[float]:
    times, has_ended = [], threading.Event()

    def watch() -> None:
        while not has_ended.wait(0.02):
            times.append(seconds(ask))

    (thread := threading.Thread(target=watch)).start()
    try:
        work()
    finally:
        has_ended.set()
        thread.join()
    return times


def answers() -> Iterator[Row]:
    """The jobs are for a GPU that is not there, so no worker takes a core."""
    bodies = {name: json.dumps({"spec": spec, "device": "cuda"}) for name, spec in _specs().items()}
    matrix, table = np.random.default_rng(1).normal(size=(1414, 1414)), io.BytesIO()
    np.savetxt(table, matrix + matrix.T, "%.6f")
    rows: list[Row] = []
    with running(workers=1) as service:
        heavy, other = (service.http(service.new_token()) for _ in range(2))
        path = other.post("/v1/jobs", json={"spec": seeded(0, 1)}).headers["Location"]

        def plan() -> None:
            for name, body in bodies.items():
                replies = [
                    timed(partial(heavy.post, f"/v1/{x}", content=body))
                    for x in ("estimates", "jobs")
                ]
                assert all(reply.is_error == ("refused" in name) for _, reply in replies), name
                slowest = max(time for time, _ in replies)
                measured = ", ".join(f"{time:.2f} s" for time, _ in replies)
                rows.append(
                    Row(f"Estimate and submission of {name}", measured, "2 s", slowest <= 2)
                )

        def read() -> None:
            time, reply = timed(partial(heavy.post, "/v1/imports", content=table.getvalue()))
            reply.raise_for_status()
            rows.append(Row("Import of a table of 1414 × 1414", f"{time:.1f} s"))

        for during, work in (("those", plan), ("that", read)):
            times = _watching(lambda: other.get(path).raise_for_status(), work)
            slow = 1000 * quantiles(times, n=20)[-1]
            work_name = f"Another user's status calls during {during}: 95th percentile"
            rows.append(Row(work_name, f"{slow:.0f} ms of {len(times)}", "200 ms", slow <= 200))
    yield from rows


def long_realizations() -> Iterator[Row]:
    """One worker has a realization of 400 sites for 2000 fs."""
    long = {
        "kind": "dynamics",
        "system": {"type": "ring", "sites": 400},
        "time": {"stop_fs": 2000, "step_fs": 10},
    }
    with running(workers=1, lease_seconds=3) as service:
        owner, other = (service.client(service.new_token()) for _ in range(2))
        job, waits = owner.submit(long), []

        def spent() -> float:
            return float(job.refresh().status["cpu_seconds"])

        def wait_for(client: nanoring.Client, seed: int) -> None:
            client.submit(seeded(seed, 1)).wait(progress=False)

        until(spent, 60, 0.2)
        for seed, client in enumerate([other, other, owner, other, owner]):
            waits.append(seconds(partial(wait_for, client, seed)))
        yield Row(
            "The longest wait of a small job behind it",
            f"{max(waits):.1f} s",
            "15 s",
            max(waits) <= 15,
        )
        saves = service.log().count(" saved in ")
        until(lambda: service.log().count(" saved in ") > saves, 60, 0.1)
        started = time.monotonic()
        until(lambda: service.log().count(" saved in ") > saves + 1, 60, 0.1)
        gap, before = time.monotonic() - started, job.refresh().progress["fraction"]
        kill(service.part("worker").children())
        again = seconds(lambda: until(lambda: job.refresh().progress["fraction"] > before, 60, 0.1))
        measured = f"{gap:.0f} s; killed just after one, it moved on after {again:.0f} s"
        yield Row(
            "The most that a kill loses: the time between two saves", measured, "30 s", gap <= 30
        )
