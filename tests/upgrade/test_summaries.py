"""Chunks of two versions that differ in their summaries."""

from dataclasses import replace

import pytest
import xarray as xr

from nanoring_engine.devices import Cpu
from nanoring_engine.ensembles.chunks import compute_chunks
from nanoring_engine.ensembles.result import finish
from nanoring_engine.specs import make_plan
from support.jobs import SMALL

SPEC = {**SMALL, "time": {"stop_fs": 120, "step_fs": 4}, "output": {"variables": ["population"]}}
MEAN, WORST = "steady_coherence_size", "worst_norm_drift"


@pytest.fixture(scope="module")
def plan():
    return make_plan(SPEC).with_chunk_size(2)


@pytest.fixture(scope="module")
def tallies(plan):
    return [
        each.tally for each in compute_chunks(plan, [range(2), range(2, 4)], Cpu(), lambda: None)
    ]


def renamed(tally):
    """As from a version that lacked two of today's summaries, and had two others."""

    def change(values):
        return {f"old_{n}" if n in {MEAN, WORST} else n: each for n, each in values.items()}

    return replace(tally, **{n: change(getattr(tally, n)) for n in ("mean", "spread", "worst")})


@pytest.mark.parametrize("old", [{0}, {1}, {0, 1}])
def test_a_result_has_only_the_summaries_of_all_its_chunks(plan, tallies, old):
    first, second = (renamed(each) if at in old else each for at, each in enumerate(tallies))
    whole = finish(plan, tallies[0].then_chunk(tallies[1]), None)
    found = finish(plan, first.then_chunk(second), None)
    xr.testing.assert_identical(found, whole.drop_vars([MEAN, f"{MEAN}_sem", WORST]))


def test_a_target_cannot_be_judged_on_chunks_that_lack_its_mean(tallies):
    plan = make_plan({**SPEC, "ensemble": {"realizations": 99, "target_sem": {MEAN: 0.1}}})
    assert (plan.can_judge(tallies[0]), plan.can_judge(renamed(tallies[0]))) == (True, False)
