"""The real service on two cores."""

import gc
import random
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import median, quantiles
from typing import Any

import httpx

from benchmarks.baselines import scipy_loop
from benchmarks.engine import TOLERANCE, problem_of
from benchmarks.measure import Row, at_least, example, on_cores, seconds, side_by_side
from support.service import Service, until

_CLIENTS, _LOAD_SECONDS = 50, 40


@contextmanager
def running(**settings: Any) -> Iterator[Any]:
    with (
        on_cores(2),
        tempfile.TemporaryDirectory() as folder,
        Service(Path(folder), **settings) as service,
    ):
        yield service


def seeded(seed: int, realizations: int, **changes: Any) -> dict[str, Any]:
    return example("lh2", ensemble={"realizations": realizations, "seed": seed}, **changes)


def overhead() -> Iterator[Row]:
    with running() as service:
        client = service.client()

        def through(spec: dict[str, Any]) -> float:
            return seconds(lambda: client.submit(spec).wait(progress=False))

        small = median([through(seeded(seed, 1)) for seed in range(23)][3:])
        few, rounds = problem_of(example("lh2", 8)), []
        for seed in range(4):
            halves, _ = max(side_by_side([seeded(seed, 500)], [seeded(seed + 10, 500)]))
            scipy = seconds(partial(scipy_loop, few, TOLERANCE)) / 8 * 1000
            rounds.append((through(seeded(seed, 1000)), halves, scipy))
    whole, engine, scipy = map(min, zip(*rounds, strict=True))
    yield at_least(
        "The example, submission to result, against SciPy", scipy / whole, 20, f"({whole:.1f} s)"
    )
    more = whole / engine - 1
    yield Row(
        "The same against the engine alone on two cores", f"{more:+.0%}", "+15%", more <= 0.15
    )
    yield Row(
        "One realization, submission to result (median)", f"{small:.2f} s", "0.3 s", small < 0.3
    )


def many_clients() -> Iterator[Row]:
    """Each submits a small job, asks for its state about twice a second, slices it, and repeats."""

    def use(number: int, http: httpx.Client) -> tuple[list[float], int]:
        times: list[float] = []
        jobs, pauses = 0, random.Random(number)
        time.sleep(pauses.uniform(0, 3))
        while time.monotonic() < deadline:
            spec = seeded(jobs, 2, time={"stop_fs": 50})
            path = http.post("/v1/jobs", json={"spec": spec}).raise_for_status().headers["Location"]
            for _ in range(4):
                time.sleep(pauses.uniform(0.3, 0.7))
                times.append(seconds(lambda: http.get(path).raise_for_status()))  # noqa: B023
            assert http.get(f"{path}?wait=100", timeout=120).json()["state"] == "succeeded"
            assert len(http.get(f"{path}/results/population?site=8").json()["data"]) == 51
            jobs += 1
        return times, jobs

    with running() as service, ThreadPoolExecutor(_CLIENTS) as pool:
        users = [service.http(service.new_token()) for _ in range(_CLIENTS)]
        large = service.client().submit(example("lh2", 100_000))
        until(lambda: large.refresh().progress["done"])
        gc.freeze()  # a pause of this process would pass for the service's
        deadline = time.monotonic() + _LOAD_SECONDS
        found = list(pool.map(use, range(_CLIENTS), users))  # any error is raised here
    times, jobs = [each for some, _ in found for each in some], sum(count for _, count in found)
    slow = 1000 * quantiles(times, n=20)[-1]
    measured = f"{slow:.0f} ms ({len(times)} calls, {jobs} jobs, no errors)"
    yield Row(
        "50 clients and busy workers: 95th percentile of status", measured, "100 ms", slow < 100
    )


def large_download() -> Iterator[Row]:
    output = {"variables": [], "samples": ["density_matrix"]}
    spec = example("lh2", 820, phonons={"huang_rhys": 0}, output=output)
    with running() as service, service.http() as http:
        job, api = service.client().submit(spec).wait(progress=False), service.part("api")
        before = most = api.memory_info().rss
        size, started = 0, time.perf_counter()
        with http.stream(
            "GET", f"/v1/jobs/{job.id}/results/density_matrix_samples?format=npy"
        ) as reply:
            for piece in reply.raise_for_status().iter_raw(1 << 20):
                size, most = size + len(piece), max(most, api.memory_info().rss)
        work = f"The API's memory growth while it sends {size / 1e9:.2f} GB"
        measured = f"{(most - before) / 1e6:.0f} MB (in {time.perf_counter() - started:.0f} s)"
    yield Row(work, measured, "100 MB", most - before < 1e8)
