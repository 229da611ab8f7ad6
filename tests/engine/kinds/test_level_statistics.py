import numpy as np
import pytest
from scipy.special import gamma

from nanoring_engine.kinds.excitons import brody
from support.engine import custom, run


def statistics(count, **spec):
    return run({"kind": "exciton_statistics", "ensemble": {"realizations": count}, **spec})


def test_poisson_gaps_have_no_repulsion():
    beta, _ = brody.fit(np.random.default_rng(0).exponential(7, 20_000))
    assert beta < 0.02
    assert brody.classify(beta) == "localized"


@pytest.mark.parametrize(("size", "expected"), [(2, 1), (30, 0.95)])
def test_the_gaussian_orthogonal_ensemble(size, expected):
    """Wigner's surmise is exact for two levels. Large matrices are known to give 0.953."""
    matrices = np.random.default_rng(0).normal(size=(10_000, size, size))
    levels = np.linalg.eigvalsh(matrices + matrices.swapaxes(1, 2))
    beta, _ = brody.fit(levels[:, size // 2] - levels[:, size // 2 - 1])
    assert beta == pytest.approx(expected, abs=0.04)
    assert brody.classify(beta) == "diffusive"


def test_the_standard_error_is_the_scatter_of_repeated_fits():
    gaps = np.random.default_rng(0).weibull(1.6, (300, 1000)) / gamma(1 + 1 / 1.6)
    betas, errors = np.array([brody.fit(each) for each in gaps]).T
    assert betas.mean() == pytest.approx(0.6, abs=0.01)
    assert errors.mean() == pytest.approx(betas.std(), rel=0.15)


def test_a_disordered_dimer_is_a_gaussian_orthogonal_matrix():
    disorder = {"site_sigma_cm1": 100 * 2**0.5, "coupling_sigma_cm1": 100}
    result = statistics(20_000, system=custom(np.zeros((2, 2)), bonds=[[0, 1]]), disorder=disorder)
    s = result.spacing.values
    surmise = np.pi / 2 * s * np.exp(-np.pi * s**2 / 4)
    np.testing.assert_allclose(result.spacing_histogram[0], surmise, atol=0.06)
    assert result.repulsion[0] > 0.97
    assert result.repulsion_class[0] == "diffusive"
    assert abs(result.level_spacing[0] - 200 * (np.pi / 2) ** 0.5) < 4 * result.level_spacing_sem[0]


def test_strengths_sum_to_the_sites_and_energies_are_absolute():
    result = statistics(
        20, system={"site_energies_cm1": 12000}, disorder={"coupling_sigma_cm1": 200}
    )
    assert result.oscillator_strength.sum() == pytest.approx(16)
    assert result.energy.mean() == pytest.approx(12000)


@pytest.mark.parametrize(
    ("count", "sigma", "reason"), [(50, 0, "without disorder"), (5, 100, "10")]
)
def test_the_repulsion_may_be_undefined(count, sigma, reason):
    result = statistics(count, disorder={"site_sigma_cm1": sigma})
    assert result.repulsion.isnull().all()
    assert set(result.repulsion_class.values) == {"undefined"}
    assert reason in result.attrs["omitted"]
