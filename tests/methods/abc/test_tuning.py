"""With every option at its default, the answer is close to the exact posterior."""

import numpy as np
import pymc as pm
import pytest
from cases import conjugate, exact
from laws import AGREES, discrepancy, partition_probability, partitions, which_partition
from scipy import integrate, stats


def errors(build, sample, case, **options):
    y = case.data(np.random.default_rng(0))
    model = build(simulator=case.simulate, base=case.base(), observed=y)
    trace = sample(model, 1000, tune=500, chains=2, **options)
    reference = exact.summarise(case.exact_labels(y, seed=0, draws=5000))
    return exact.errors(exact.summarise(trace.posterior["cluster"].values), reference)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Gaussian, n = 100", "five distant groups", "counts", "outlier"])
def test_defaults_are_accurate(build, sample, name):
    similarity, count = errors(build, sample, conjugate.CASES[name])
    assert similarity <= 0.03
    assert count <= 0.10


@pytest.mark.slow
def test_defaults_are_accurate_on_the_galaxies(build, sample, public_data):
    similarity, count = errors(build, sample, conjugate.galaxies(public_data("galaxies.csv")))
    assert similarity <= 0.03
    assert count <= 0.10


@pytest.mark.slow
def test_the_check_fails_at_a_loose_threshold(build, sample):
    case = conjugate.CASES["Gaussian, n = 100"]
    assert errors(build, sample, case, abc_partition={"epsilon": 2.0})[0] > 0.03


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Gaussian, n = 100", "counts"])
def test_pairing_is_accurate(build, sample, name):
    similarity, count = errors(
        build, sample, conjugate.CASES[name], abc_partition={"solver": "paired"}
    )
    assert similarity <= 0.03
    assert count <= 0.10


@pytest.mark.slow
def test_a_vague_base_does_not_hide_distinct_groups(build, sample):
    """By quadrature, the exact odds for the true split are e ** 10."""
    y = np.random.default_rng(0).normal(np.repeat([-3, 3], 20))
    base = {"mu": pm.Normal.dist(0, 1e6), "sigma": pm.HalfNormal.dist(2)}
    labels = sample(build(base=base, observed=y), 200, tune=500, chains=2).posterior["cluster"]
    assert (labels[..., 0] != labels[..., -1]).mean() > 0.9


def test_the_gibbs_reference_matches_enumeration():
    y, (m, kappa, a, b) = np.array([-1.0, -0.4, 1.2, 2.5]), (0.3, 0.5, 2, 1.5)

    def normal(values):
        shape = b / a * (np.eye(len(values)) + 1 / kappa)
        return stats.multivariate_t.pdf(values, np.full(len(values), m), shape, df=2 * a)

    def poisson(values):
        def joint(rate):
            return stats.poisson.pmf(values, rate).prod() * stats.gamma.pdf(rate, a, scale=1 / b)

        return integrate.quad(joint, 0, 40)[0]

    for data, marginal, log_marginal, prior in [
        (y, normal, exact.normal_marginal, (m, kappa, a, b)),
        (np.array([0, 1, 4, 6]), poisson, exact.poisson_marginal, (a, b)),
    ]:
        law = np.array(
            [
                partition_probability(row, 1.0, 0.2)
                * np.prod([marginal(data[row == label]) for label in set(row)])
                for row in partitions(4)
            ]
        )
        labels = exact.gibbs(data, log_marginal, prior, seed=0)
        assert discrepancy(which_partition(labels), law / law.sum()) < AGREES


def epsilon_of(trace):
    return trace.sample_stats["cluster_epsilon"].values[0, 0]


@pytest.mark.slow
def test_the_threshold_is_in_the_units_of_the_data(build, sample):
    def threshold(factor):
        case = conjugate.scaled(factor)
        y = case.data(np.random.default_rng(0))
        return epsilon_of(sample(build(simulator=case.simulate, base=case.base(), observed=y)))

    assert threshold(1e-6) * 1e12 == pytest.approx(threshold(1e6), rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize(("observed", "is_zero"), [([0] * 30, True), (range(20, 50), False)])
def test_the_threshold_for_counts_can_be_zero_and_can_leave_it(build, sample, observed, is_zero):
    base = {"rate": pm.Gamma.dist(0.5, 0.05)}
    trace = sample(build(simulator=conjugate.simulate_count, base=base, observed=list(observed)))
    assert (epsilon_of(trace) == 0) == is_zero
    assert trace.sample_stats["cluster_reached_epsilon"].all()


@pytest.mark.parametrize("observed", [[1.5], [1.5, 1.5], [[1.5], [0.5]]])
def test_the_smallest_data_sets_run(build, sample, observed):
    mu = sample(build(observed=observed), 300).posterior["cluster_mu"]
    assert 0.3 < mu.mean() < 1.7
