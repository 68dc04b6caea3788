"""Simulation-based calibration (Talts et al. 2018) on counts, where epsilon = 0 is exact."""

import numpy as np
import pymc as pm
import pytest
from laws import partition_probability, partitions
from scipy import stats

import pymc_abc_partition as pap
from pymc_abc_partition._mcmc.bound_mixture import BoundMixture, find_mixtures
from pymc_abc_partition._methods.abc.setup import LocalSetup
from pymc_abc_partition._methods.abc.target import TargetMaker

N, N_DRAWS, N_RUNS = 5, 19, 300


def simulate(rng, rate):
    return rng.poisson(rate)


@pytest.fixture(scope="module")
def bound_mixture():
    with pm.Model() as model:
        counts = pm.Data("counts", np.zeros(N))
        pap.PitmanYorMixture("z", simulate, {"rate": pm.Gamma.dist(1, 0.5)}, counts)
    return BoundMixture(model, *find_mixtures(model, None))


def statistics(labels, rates, y):
    """Only the last, which involves the data, can tell the prior from the posterior."""
    likelihood = stats.poisson.logpmf(y, rates).sum(axis=1)
    return np.array([labels.max(axis=1), labels[:, 1] == labels[:, 2], rates[:, 0], likelihood])


def p_values(bound_mixture, epsilon, is_paired, sweeps):
    rng, ranks = np.random.default_rng(0), []
    law = [partition_probability(row, 1.0, 0.2) for row in partitions(N)]
    for labels in rng.choice(partitions(N), N_RUNS, p=law):
        rates = rng.gamma(1, 2, N)[labels]
        y = simulate(rng, rates)
        bound_mixture.mixture.source.set_value(y.astype(float))
        run = LocalSetup(TargetMaker(bound_mixture, 1.0, is_paired), epsilon, sweeps).start(rng)
        for _ in range(10):
            run.advance()
        run.freeze()
        snapshots = [run.advance() for _ in range(N_DRAWS)]
        drawn, values = (
            np.array([getattr(each, name) for each in snapshots]) for name in ("labels", "values")
        )
        found, true = statistics(drawn, values[..., 0], y), statistics(labels[None], rates[None], y)
        ranks.append((found < true).sum(axis=1) + rng.integers((found == true).sum(axis=1) + 1))
    counts = [np.bincount(column // 2, minlength=10) for column in np.transpose(ranks)]
    return stats.chisquare(counts, axis=1).pvalue


@pytest.mark.slow
def test_ranks_are_uniform(bound_mixture):
    assert p_values(bound_mixture, 0.0, is_paired=False, sweeps=120).min() > 1e-3


@pytest.mark.slow
def test_the_check_fails_for_a_sampler_that_returns_the_prior(bound_mixture):
    *without_data, with_data = p_values(bound_mixture, 1e9, is_paired=True, sweeps=20)
    assert with_data < 1e-9
    assert min(without_data) > 1e-3
