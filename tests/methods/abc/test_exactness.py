"""`pm.sample` against laws known by other routes."""

import dataclasses

import numpy as np
import pytest
from laws import (
    AGREES,
    DIFFERS,
    OTHER_PRIORS,
    PROBLEMS,
    discrepancy,
    partition_probability,
    partitions,
    rejection_features,
)
from repeats import one_quick

from pymc_abc_partition._component import coordinates


def sampled_features(sample, problem):
    return problem.sampled_features(sample, sweeps=12)


@pytest.mark.parametrize("name", one_quick(PROBLEMS))
def test_posterior_matches_rejection_sampling(sample, name):
    problem = PROBLEMS[name]
    assert discrepancy(sampled_features(sample, problem), rejection_features(problem)) < AGREES


@pytest.mark.slow
@pytest.mark.parametrize("name", OTHER_PRIORS)
def test_other_priors_match_rejection_sampling(sample, name):
    problem = dataclasses.replace(PROBLEMS["1d"], prior=OTHER_PRIORS[name])
    found = sampled_features(sample, problem)
    assert discrepancy(found, rejection_features(problem)) < AGREES
    assert discrepancy(found, rejection_features(PROBLEMS["1d"])) > DIFFERS


@pytest.mark.slow
def test_the_check_fails_without_the_jacobian(sample, monkeypatch):
    monkeypatch.setattr(coordinates, "log_jacobian", lambda parameter, value: 0 * value.sum())
    problem = PROBLEMS["1d"]
    assert discrepancy(sampled_features(sample, problem), rejection_features(problem)) > DIFFERS


@pytest.mark.slow
def test_the_check_fails_at_another_threshold(sample):
    problem = PROBLEMS["1d"]
    looser = dataclasses.replace(problem, epsilon=2 * problem.epsilon)
    assert discrepancy(sampled_features(sample, looser), rejection_features(problem)) > DIFFERS


@pytest.mark.slow
def test_pairing_and_exact_matching_are_different_targets(sample):
    problem = PROBLEMS["1d, paired"]
    exact = dataclasses.replace(problem, solver="exact")
    assert discrepancy(sampled_features(sample, exact), rejection_features(problem)) > DIFFERS


def size_pattern(labels):
    return tuple(sorted(np.bincount(labels)))


@pytest.mark.slow
@pytest.mark.parametrize(("strength", "discount"), [(1.0, 0.2), (2.0, 0.0), (-0.3, 0.6)])
def test_cluster_sizes_follow_the_prior_at_a_huge_threshold(build, sample, y, strength, discount):
    model = build(observed=y[:5], strength=strength, discount=discount)
    trace = sample(model, 6000, abc_partition={"epsilon": 1e9, "sweeps": 5})
    patterns = sorted({size_pattern(row) for row in partitions(5)})

    def indicators(rows):
        return np.array([[size_pattern(row) == each for each in patterns] for row in rows])

    def law(*settings):
        chances = [partition_probability(row, *settings) for row in partitions(5)]
        return chances @ indicators(partitions(5))

    found = indicators(trace.posterior["cluster"].values[0])
    assert discrepancy(found, law(strength, discount)) < AGREES
    assert discrepancy(found, law(strength, discount + 0.15)) > DIFFERS
