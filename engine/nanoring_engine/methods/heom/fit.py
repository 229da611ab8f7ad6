"""Exponentials that are fitted to the Laplace transform of a correlation function.

This is the vector fitting of Gustavsen and Semlyen, with real basis functions. The real and the
imaginary part of C(t) thereby share their rates, which halves the number of terms that a fit by
free complex rates would give the hierarchy.
"""

import numpy as np
from scipy.linalg import block_diag

from nanoring_engine.base.arrays import Complexes, Floats
from nanoring_engine.methods.heom.exponentials import Exponentials

_ROUNDS = 14


def fit(z: Complexes, values: Complexes, weights: Floats, start: Complexes) -> Exponentials:
    """The best of the rounds by its largest weighted error. `start` has the first rates, without
    their conjugates."""
    rates, found = start, []
    slowest, fastest = z.real.min() / 20, np.abs(z).max()
    emphasis = np.ones(len(z))
    for round_ in range(_ROUNDS):
        rates = _moved(z, values, weights * emphasis, rates)
        rates = np.maximum(np.abs(rates.real), slowest) + 1j * rates.imag
        rates *= np.minimum(1, fastest / np.abs(rates))
        series = _with_sizes(z, values, weights * emphasis, rates)
        errors = weights * np.abs(series.transform(z) - values)
        found.append((float(errors.max()), series))
        if round_ >= _ROUNDS // 2:  # Lawson's reweighting, toward the least largest error
            emphasis *= (errors / errors.max() + 0.05) ** 0.3
    return min(found, key=lambda each: each[0])[1]


def _with_conjugates(rates: Complexes) -> Complexes:
    return np.concatenate([rates, rates[rates.imag > 0].conj()])


def _with_sizes(z: Complexes, values: Complexes, weights: Floats, rates: Complexes) -> Exponentials:
    nu = _with_conjugates(rates)
    basis = np.column_stack([1 / (z[:, None] + nu), np.ones(len(z))]) * weights[:, None]
    solution = _least_squares(basis, values * weights)
    if solution[-1].real < 0:  # negative white noise would make coherence grow
        split = np.column_stack([basis[:, :-1], 1j * basis])
        parts = _real_least_squares(split, values * weights)
        solution = np.append(parts[: len(nu)], 0) + 1j * parts[len(nu) :]
    return Exponentials(nu, solution[:-1], complex(solution[-1]))


def _moved(z: Complexes, values: Complexes, weights: Floats, rates: Complexes) -> Complexes:
    """The zeros of the real σ(z) for which σ times the values best fits the present poles."""
    columns, blocks, inputs = [], [], []
    for rate in rates:
        one, other = 1 / (z + rate.conjugate()), 1 / (z + rate)
        if rate.imag:
            columns += [one + other, 1j * (one - other)]
            blocks.append([[-rate.real, rate.imag], [-rate.imag, -rate.real]])
            inputs += [2, 0]
        else:
            columns.append(one)
            blocks.append([[-rate.real]])
            inputs.append(1)
    basis = np.column_stack(columns)
    free = np.column_stack([basis, np.ones(len(z))])
    matrix = np.column_stack([-values[:, None] * basis, free, 1j * free])
    sigma = _real_least_squares(matrix * weights[:, None], values * weights)[: len(inputs)]
    zeros = -np.linalg.eigvals(block_diag(*map(np.array, blocks)) - np.outer(inputs, sigma)).astype(
        complex
    )
    return np.asarray(zeros[zeros.imag >= 0])


def _least_squares(matrix: Complexes | Floats, target: Complexes | Floats) -> Complexes:
    scale = np.linalg.norm(matrix, axis=0)
    return np.asarray(np.linalg.lstsq(matrix / scale, target, rcond=1e-11)[0] / scale)


def _real_least_squares(matrix: Complexes, target: Complexes) -> Floats:
    both = (np.concatenate([each.real, each.imag]) for each in (matrix, target))
    return _least_squares(*both).real
