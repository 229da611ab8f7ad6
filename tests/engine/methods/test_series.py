"""What Fock and HEOM share: the list of occupations, and the series of the propagator."""

import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from nanoring_engine.methods.occupations import Occupations, count_occupations
from nanoring_engine.methods.series import Ellipse, Schedule


@given(st.lists(st.integers(1, 3), max_size=5).map(sorted), st.integers(1, 5))
def test_occupations_are_all_those_within_the_bound_with_their_links(weights, most):
    listed = Occupations(np.array(weights, np.intp), most)
    each = np.reshape([listed.total(row) for row in np.eye(len(weights))], (-1, listed.size)).T
    every = itertools.product(range(most + 1), repeat=len(weights))
    expected = {n for n in every if np.dot(n, weights) <= most}
    assert sorted(map(tuple, each)) == sorted(expected)
    assert (np.diff(each.sum(axis=1)) >= 0).all()
    assert (each[listed.upper] - each[listed.lower] == np.eye(len(weights))[listed.mode]).all()
    assert (listed.count == each[listed.upper, listed.mode]).all()
    links = sum(np.count_nonzero(n) for n in expected)
    assert len({*zip(listed.lower, listed.mode, strict=True)}) == links
    assert count_occupations(weights, most) == (len(expected), links)


@given(st.floats(0, 300), st.floats(1e-3, 100), st.floats(0, 1), st.floats(0, 6.3))
def test_the_series_is_the_exponential_within_its_ellipse(real, imaginary, radius, angle):
    ellipse, t = Ellipse(-real, real, imaginary), np.array([1e-3, 0.4, 1])
    z = -real + radius * complex(real * np.cos(angle), imaginary * np.sin(angle))
    weights, x = ellipse.weights(t, 1e-14, 1), (z - ellipse.centre) / ellipse.radius
    terms = [1, x, x * x - 2 * ellipse.flattening]
    while len(terms) < weights.shape[1]:
        terms.append(x * terms[-1] - ellipse.flattening * terms[-2])
    np.testing.assert_allclose(weights @ terms[: weights.shape[1]], np.exp(z * t), atol=1e-11)


@given(st.integers(1, 60), st.floats(0.01, 30), st.integers(1, 16))
def test_a_schedule_gives_each_output_once(count, longest, most):
    schedule = Schedule.of(np.arange(count + 1.0), Ellipse(0, 0, 1), longest, most, 1e-8)
    outputs = [at for _, _, first, n, _, _ in schedule.table for at in range(first, first + n)]
    assert outputs == list(range(count + 1))
    assert schedule.most("rows") <= most
