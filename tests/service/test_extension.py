"""A larger ensemble builds on a finished one, and still equals a fresh run."""

import re
import shutil

import numpy as np
import pytest

from support.engine import assert_same_bits
from support.fixtures import on_sqlite
from support.jobs import CHUNK, SMALL, levels, undisturbed


@pytest.fixture
def taken_over(service, client):
    """Runs a spec, and gives the realizations that it took from others and the chunks it did."""

    def run(spec, **options):
        job = client.submit(spec, **options).wait()
        assert_same_bits(job.dataset(), undisturbed(spec))
        counts = re.findall(rf"job={job.id} takes over (\d+)", service.log())
        return sum(map(int, counts)), sorted(map(int, service.chunks_done(job)))

    return run


def trajectories(count, seed=1):
    return {**SMALL, "ensemble": {"realizations": count, "seed": seed}}


def test_more_realizations_compute_only_the_new_ones(taken_over):
    assert taken_over(levels(1.3)) == (0, [0, 1])
    assert taken_over(levels(3.2)) == (int(1.3 * CHUNK), [1, 2, 3])
    assert taken_over(levels(3)) == (3 * CHUNK, [])
    assert taken_over(levels(3.1), device="cpu") == (3 * CHUNK, [3])
    assert [taken_over(trajectories(count))[0] for count in (1, 14, 7, 11)] == [0, 1, 1, 7]


@on_sqlite
def test_a_target_builds_on_any_ensemble_that_it_would_not_have_stopped(taken_over):
    """The standard error of the energy is about 3.1 cm⁻¹ over the root of the chunks."""

    def target(error):
        return levels(500, target_sem={"energy": error})

    taken_over(levels(1.5))
    assert taken_over(target(2))[0] == 1.5 * CHUNK
    assert taken_over(target(1.6))[0] == 3 * CHUNK
    assert taken_over(target(1.7))[0] == 4 * CHUNK
    assert taken_over(target(2.5))[0] == 0
    assert taken_over(levels(4.5)) == (4 * CHUNK, [4])


@on_sqlite
def test_the_incomplete_chunk_is_really_taken_over(service, client):
    """With the moments of another seed in its place, the new mean is made of those."""
    own, other = (client.submit(trajectories(5, seed)).wait() for seed in (1, 2))
    shutil.copy(service.store / other.id / "final.tally", service.store / own.id)
    found = client.submit(trajectories(7)).wait().dataset()
    total = other.dataset().population_samples.sum("realization")
    total += found.population_samples[5:].sum("realization")
    np.testing.assert_allclose(found.population, total / 7, atol=1e-14)


@on_sqlite
@pytest.mark.parametrize("file", ["final.tally", "result.zarr/level_spacing_samples/c.0.0"])
def test_a_larger_ensemble_starts_afresh_if_the_smaller_is_damaged(
    service, client, taken_over, file
):
    (service.store / client.submit(levels(1.5)).wait().id / file).write_text("damaged")
    assert taken_over(levels(2)) == (0, [0, 1])
