"""A chunk that goes on from a smaller ensemble's is the same to the bit as a fresh one."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nanoring_engine.devices import Cpu
from nanoring_engine.ensembles.chunks import compute_chunks
from nanoring_engine.ensembles.tally import Tally, merge, moments
from nanoring_engine.specs import make_plan
from support.engine import Arrays, local, times
from support.gpu import FEW, KINDS

SPECS = {
    **KINDS,
    "lh2": {"time": times(20, 1), "output": {"steady_from_fs": 2, "samples": ["msd_exponent"]}},
    "single": {"time": times(20, 1), "solver": {"precision": "single"}, "sink": {}},
    "many times": {"phonons": {"huang_rhys": 0}, "time": times(300, 1)},
    "warm modes": {"phonons": local((300, 0.4), temperature_k=300), "time": times(4, 1)},
}


@cache
def plan_of(name):
    disorder = {"site_sigma_cm1": 100} if name == "local" else FEW["disorder"]
    own = SPECS[name].get("disorder", {})
    return make_plan({"kind": "dynamics", **SPECS[name], "disorder": disorder | own})


def chunk(plan, count, device, head=None):
    start = plan.chunk_size
    (found,) = compute_chunks(plan, [range(start, start + count)], device, lambda: None, head)
    return found


def bits(reduced):
    parts = [reduced.samples]
    parts += [part for each in reduced.pieces for part in (each.mean, each.spread, each.worst)]
    return {
        (at, n): np.array(x).tobytes() for at, part in enumerate(parts) for n, x in part.items()
    }


@pytest.mark.parametrize(
    ("name", "device"), [*((name, Cpu) for name in SPECS), ("dynamics", Arrays), ("states", Arrays)]
)
@settings(max_examples=6)
@given(st.integers(1, 15), st.integers(0, 12), st.sampled_from([1, 10**6, 10**9]))
def test_a_chunk_goes_on_from_its_head_to_the_bit(name, device, first, more, block_bytes):
    plan, other = plan_of(name), device()
    other.block_bytes = block_bytes
    assert plan.chunk_size >= first + more
    head = chunk(plan, first, device())
    assert bits(chunk(plan, first + more, other, head)) == bits(chunk(plan, first + more, device()))


def test_only_the_new_realizations_are_computed(monkeypatch):
    plan, computed = make_plan({"kind": "exciton_statistics", **FEW}), []
    head, draw = chunk(plan, 13, Cpu()), plan.draw
    monkeypatch.setattr(plan, "draw", lambda block: computed.extend(block) or draw(block))
    longer = chunk(plan, 42, Cpu(), head)
    assert [index - plan.chunk_size for index in computed] == list(range(13, 42))
    assert [piece.count for piece in longer.pieces] == [32, 8, 2]


@given(st.integers(0, 7), st.floats(-1e6, 1e6))
def test_the_moments_of_a_block(doublings, offset):
    values = offset + np.random.default_rng(0).normal(size=(2**doublings, 3, 2)) @ [1, 1j]
    mean, spread = moments(values)
    np.testing.assert_allclose(mean, values.mean(axis=0), rtol=1e-12)
    np.testing.assert_allclose(spread, len(values) * values.var(axis=0), rtol=1e-7)


@pytest.mark.parametrize("parts", [[1, 0], [1, 1j]])
def test_single_numbers_merge_with_the_bits_of_an_array(parts):
    """So many, because x**2 of a NumPy scalar differs from an array's once in a thousand."""
    values = np.random.default_rng(0).normal(size=(2, 20_000, 2)) @ parts
    for (first, second), *expected in zip(values.T, *moments(values), strict=True):
        both = merge(Tally(1, {"x": np.array(x)}, {"x": np.array(0.0)}) for x in (first, second))
        assert [both.mean["x"], both.spread["x"]] == expected


def test_a_tally_remembers_a_target_that_was_met_and_lost_again():
    def plan(target):
        ensemble = {"target_sem": {"energy": target}}
        return make_plan({"kind": "exciton_statistics", **FEW, "ensemble": ensemble})

    tally = Tally()
    for count, error in ((16, 0), (16, 1), (32, 100), (32, 0)):
        spread = np.array(32 * 31 * error**2.0)
        tally = tally.then_chunk(Tally(count, {"energy": np.array(0.0)}, {"energy": spread}))
    assert not plan(1.1).is_enough(tally)
    assert plan(1.1).may_stop_before(tally)
    assert not plan(0.9).may_stop_before(tally)
