"""The g-and-k simulators and densities, against the quantile function."""

import pickle

import numpy as np
import pytest
from cases.paper_studies import STUDIES
from scipy import stats

from pymc_abc_partition._mcmc.bound_mixture import BoundMixture, find_mixtures
from pymc_abc_partition.simulators import g_and_k, g_and_k_logp, multivariate_g_and_k

ATOMS = [(-3, 0.75, -0.9, 0.1), (3, 0.5, 0.4, 0.5), (0, 2, 0, 0), (1, 1e-3, 12, 30), (0, 1, -40, 0)]


def quantile(z, a, b, g, k):
    return a + b * (1 + 0.8 * np.tanh(g * z / 2)) * z * (1 + z**2) ** k


@pytest.mark.parametrize("atom", ATOMS)
def test_the_simulator_is_the_quantile_function_of_a_normal(atom):
    rng, z = np.random.default_rng(0), np.random.default_rng(0).standard_normal(50)
    np.testing.assert_allclose([g_and_k(rng, *atom) for _ in z], quantile(z, *atom))


@pytest.mark.parametrize("atom", ATOMS)
def test_the_density_is_the_normal_one_over_the_slope(atom):
    z = np.append(np.linspace(-7, 7, 140), [0, 1e-5])
    slopes = quantile(z + 1e-20j, *atom).imag / 1e-20
    found = [g_and_k_logp(y, *atom) for y in quantile(z, *atom)]
    np.testing.assert_allclose(found, stats.norm.logpdf(z) - np.log(slopes), atol=1e-6)


def test_the_density_at_extremes():
    assert g_and_k_logp(1e200, 0, 1, 0, 0) < -1e15
    assert np.isfinite(g_and_k_logp(5, 0, 1, 1, 1e6))
    with pytest.raises(ValueError, match="k >= 0"):
        g_and_k_logp(1, 0, 1, 0, -0.2)


def test_the_multivariate_one_is_a_gaussian_copula():
    correlation = np.array([[1, 0.5, -0.3], [0.5, 1, 0], [-0.3, 0, 1]])
    simulate = pickle.loads(pickle.dumps(multivariate_g_and_k(correlation)))
    atom, rng = np.transpose(ATOMS[:3]), np.random.default_rng(0)
    z = np.random.default_rng(0).multivariate_normal(
        np.zeros(3), correlation, 20, method="cholesky"
    )
    points = np.array([simulate(rng, *atom) for _ in z])
    np.testing.assert_allclose(points, quantile(z, *atom))
    slopes = quantile(z + 1e-20j, *atom).imag / 1e-20
    expected = stats.multivariate_normal(cov=correlation).logpdf(z) - np.log(slopes).sum(axis=1)
    np.testing.assert_allclose([simulate._logp(point, *atom) for point in points], expected)
    with pytest.raises(ValueError, match="an entry for each margin"):
        simulate(rng, 0, 1, 0, 0)


@pytest.mark.parametrize(
    "correlation", [1, np.nan, "high", [0.5, 0.5], [[2, 0], [0, 2]], [[1, 0.5], [0, 1]]]
)
def test_bad_correlations(correlation):
    with pytest.raises(ValueError, match="correlation must be"):
        multivariate_g_and_k(correlation)


def test_it_is_compiled_under_the_papers_base_which_overflows():
    study = STUDIES["g-and-k"]
    model = study.model(study.data(10, 0)[0])
    bound_mixture = BoundMixture(model, *find_mixtures(model, None))
    assert bound_mixture.simulator.is_compiled
    assert bound_mixture.density.is_compiled
