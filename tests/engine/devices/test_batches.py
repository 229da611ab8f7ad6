"""What a GPU does once for a whole batch: its statistics, and the propagator without phonons."""

import numpy as np
import pytest
from scipy.linalg import expm

from nanoring import SolverError
from nanoring_engine.base.variables import Keep, Variable
from nanoring_engine.ensembles.batches import reduce_batch
from nanoring_engine.ensembles.chunks import compute_chunks
from nanoring_engine.ensembles.plan import cut
from nanoring_engine.methods.d1 import pair_sums
from nanoring_engine.specs import make_plan
from support.engine import times
from support.gpu import KINDS, TRIMER

BLOCKS = [range(64, 80), range(80, 96), range(96, 100), range(100, 101)]
VARIABLES = {
    "wide": Variable(("time", "site"), "1", ""),
    "complex": Variable(("time",), "1", "", Keep.MEAN | Keep.SAMPLES, is_complex=True),
    "summary": Variable((), "1", "", Keep.INTERNAL),
    "worst": Variable((), "1", "", Keep.WORST),
    "sampled": Variable(("site",), "1", "", Keep.SAMPLES),
    "drawn": Variable(("site",), "1", "", Keep.MEAN | Keep.SAMPLES),
}


def host_values():
    normal = np.random.default_rng(0).normal
    return {
        "wide": normal(size=(7, 50, 37)).T.astype(np.float32),
        "complex": normal(size=(37, 5, 2)) @ [1, 1j],
        "summary": 1e9 + normal(size=37),
        "worst": normal(size=37) - 5,
        "sampled": normal(size=(37, 3)),
        "drawn": normal(size=(37, 3)),
    }


def reduced(gpu, values, blocks=BLOCKS):
    rows = slice(blocks[0].start - 64, blocks[-1].stop - 64)
    given = {n: x[rows] if n == "drawn" else gpu.xp.asarray(x[rows]) for n, x in values.items()}
    return reduce_batch(VARIABLES, blocks, given, gpu)


def test_each_block_gets_its_own_statistics_in_one_launch_and_one_copy(cupy, gpu):
    values = host_values()
    found = reduced(gpu, values)
    assert (len(cupy._runtime.OTHER_LAUNCHES), len(cupy._arrays.TRANSFERS)) == (1, 1)
    for block, each in zip(BLOCKS, found, strict=True):
        own = {name: x[block.start - 64 : block.stop - 64] for name, x in values.items()}
        tally = each.tally
        assert (tally.count, tally.worst) == (len(block), {"worst": own["worst"].max()})
        assert set(tally.mean) == {"wide", "complex", "summary", "drawn"}
        for name, mean in tally.mean.items():
            x = own[name].astype(VARIABLES[name].dtype)
            np.testing.assert_allclose(mean, x.mean(axis=0), 1e-12, 1e-15, strict=True)
            spread = len(x) * x.var(axis=0)
            np.testing.assert_allclose(tally.spread[name], spread, 1e-9, strict=True)
        assert set(each.samples) == {"complex", "sampled", "drawn"}
        for name, samples in each.samples.items():
            np.testing.assert_array_equal(samples, own[name], strict=True)


def test_the_rest_of_the_batch_changes_no_bit_of_a_block(gpu):
    among, (alone,) = reduced(gpu, host_values())[1], reduced(gpu, host_values(), BLOCKS[1:2])
    np.testing.assert_equal(vars(among.tally), vars(alone.tally))


@pytest.mark.parametrize("name", VARIABLES)
@pytest.mark.parametrize("value", [np.nan, -np.inf])
def test_a_value_that_is_not_finite_is_named_with_its_realization(gpu, name, value):
    values = host_values()
    values[name][(21, *[-1] * (values[name].ndim - 1))] = value
    with pytest.raises(SolverError, match=f"Realization 85 gave a {name} that is not finite"):
        reduced(gpu, values)


@pytest.mark.parametrize("name", ["dynamics", "exact", "heom", "statistics"])
def test_more_chunks_take_no_more_copies(cupy, gpu, name):
    spec = {"kind": "dynamics", **KINDS[name]}
    plan = make_plan(spec | {"time": times(1, 1)} if "time" in spec else spec).with_chunk_size(2)

    def copies(count):
        cupy._arrays.TRANSFERS.clear()
        list(compute_chunks(plan, cut(range(count), 2), gpu, lambda: None))
        return len(cupy._arrays.TRANSFERS)

    assert copies(2) == copies(7) <= 3


@pytest.mark.parametrize("rate", [0, 300, 3e4, 1e7])
@pytest.mark.parametrize("times_fs", [np.arange(38.0), np.array([0, 1, 2, 3, 3.5, 400, 800, 801])])
def test_the_propagator_without_phonons(gpu, rate, times_fs):
    spec = {**TRIMER, "phonons": {"huang_rhys": 0}, "sink": {"rate_cm1": rate, "sites": [0]}}
    plan = make_plan({"kind": "dynamics", **spec, "output": {"variables": ["amplitude"]}})
    start = np.full((2, 3), 3**-0.5, complex)
    problem = plan.problem_of(range(2), plan.draw(range(2)).hamiltonians, start, times_fs)
    found = gpu.to_host(plan.method.respond(problem, gpu, lambda: None).amplitude)
    exponents = -1j * problem.times[:, None, None] * problem.full_hamiltonian()[:, None]
    np.testing.assert_allclose(found, expm(exponents) @ start[0], atol=1e-9)


def test_the_pair_sums_in_several_launches(gpu, monkeypatch):
    monkeypatch.setattr(pair_sums, "_LAUNCH_CORE_SECONDS", 4 * pair_sums.seconds_per_point(7, 3))
    random, points = np.random.default_rng(0), np.array([[0, 3], [2, 0], [2, 2]])
    x, y = (random.normal(0, 0.4, (2, n, 7, 3, 2)) @ [1, 1j] for n in (3, 4))
    weights, on_device = random.normal(size=(2, 7, 7)), map(gpu.to_device, (x, y))
    found = pair_sums.pair_sums(weights, *on_device, points, gpu, lambda: None)
    expected = [pair_sums.with_arrays(*each, points) for each in zip(weights, x, y, strict=True)]
    np.testing.assert_allclose(gpu.to_host(found), expected, rtol=1e-11)
