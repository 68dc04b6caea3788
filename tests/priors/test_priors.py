"""Priors on partitions, against enumeration, their definitions and published values."""

import numpy as np
import pymc as pm
import pytest
import scipy.stats
from laws import (
    AGREES,
    DIFFERS,
    OTHER_PRIORS,
    EitherDiscount,
    discrepancy,
    normal_base,
    partitions,
    prior_law,
    simulate_normal,
    which_partition,
)

import pymc_abc_partition as pap
from pymc_abc_partition.priors import MixtureOfFiniteMixtures, PitmanYor

PRIORS = OTHER_PRIORS | {
    "Pitman-Yor": PitmanYor(),
    "Dirichlet": PitmanYor(2, 0),
    "negative strength": PitmanYor(-0.3, 0.6),
    "geometric": MixtureOfFiniteMixtures(),
    "Poisson": MixtureOfFiniteMixtures(1 + pm.Poisson.dist(2), gamma=0.5),
}


def model_of(prior, n=5):
    with pm.Model() as model:
        pap.PartitionMixture("z", simulate_normal, normal_base(), np.arange(n), prior=prior)
    return model


@pytest.mark.parametrize("name", PRIORS)
def test_probabilities_add_up_and_follow_from_the_weights(name):
    prior = PRIORS[name]
    law = prior_law(prior, 6)
    assert law.sum() == pytest.approx(1)
    for labels, expected in zip(partitions(6), law, strict=True):
        chance = 1.0
        for seated in range(1, 6):
            weights = prior.predictive_weights(np.bincount(labels[:seated]))
            chance *= weights[labels[seated]] / weights.sum()
        assert chance == pytest.approx(expected, abs=1e-14)
    prior.check(50)
    by_count = np.bincount(partitions(6).max(axis=1) + 1, law)
    tolerance = 0.02 if name == "user's" else 1e-12
    np.testing.assert_allclose(prior.n_clusters_pmf(6), by_count, atol=tolerance)


def test_pitman_yor_is_the_urn():
    np.testing.assert_allclose(prior_law(PitmanYor(0.7, 0.3), 6), prior_law(None, 6))


@pytest.mark.parametrize("components", [None, pm.Geometric.dist(0.1), scipy.stats.geom(0.1)])
def test_reference_values_of_the_finite_mixture(components):
    prior = MixtureOfFiniteMixtures(components)
    v = np.exp(prior.log_probability([5, 3, 2])) / (120 * 6 * 2)
    assert v == pytest.approx(6.425973329e-9, rel=1e-8)
    weights = prior.predictive_weights([5, 3, 2])
    assert weights[-1] / weights.sum() == pytest.approx(0.105034284, rel=1e-7)


def test_the_finite_mixture_is_a_finite_mixture():
    rng = np.random.default_rng(0)
    weights = [rng.dirichlet([2] * k) for k in rng.choice([1, 2, 3], 10_000, p=[0.2, 0.3, 0.5])]
    found = which_partition(np.array([rng.choice(len(w), 4, p=w) for w in weights]))
    assert discrepancy(found, prior_law(OTHER_PRIORS["finite"], 4)) < AGREES
    assert discrepancy(found, prior_law(MixtureOfFiniteMixtures([0.2, 0.3, 0.5]), 4)) > DIFFERS


@pytest.mark.parametrize("name", ["Pitman-Yor", *OTHER_PRIORS])
def test_the_model_has_the_prior_as_density_and_draws_from_it(name):
    model, law = model_of(PRIORS[name]), prior_law(PRIORS[name], 5)
    logp = model.compile_logp(model["z"], mode="FAST_COMPILE")
    point = model.initial_point()
    np.testing.assert_allclose([np.exp(logp(point | {"z": z})) for z in partitions(5)], law)
    drawn = pm.draw(model["z"], 2000, random_seed=0, mode="FAST_COMPILE")
    assert discrepancy(which_partition(drawn), law) < AGREES


@pytest.mark.parametrize(("n", "mean", "sd"), [(100, 5, 3), (30, 10, 4), (1000, 3, 5)])
def test_from_moments(n, mean, sd):
    law, counts = PitmanYor.from_moments(n, mean, sd).n_clusters_pmf(n), np.arange(n + 1)
    assert law @ counts == pytest.approx(mean)
    assert np.sqrt(law @ (counts - mean) ** 2) == pytest.approx(sd)


class WrongWeights(EitherDiscount):
    def predictive_weights(self, sizes):
        return np.append(sizes, 1)


class NotNormalised(EitherDiscount):
    def log_probability(self, sizes):
        return super().log_probability(sizes) + 1


class TooFewWeights(EitherDiscount):
    def predictive_weights(self, sizes):
        return sizes


class Extended(PitmanYor):
    pass


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: model_of(WrongWeights()), r"WrongWeights disagrees with itself at sizes \[1\]"),
        (lambda: model_of(NotNormalised()), "must be 0, got 1"),
        (lambda: model_of(TooFewWeights()), "for each cluster and one more"),
        (lambda: model_of(Extended()), "subclass priors.PartitionPrior instead"),
        (lambda: model_of(PitmanYor), "prior must be an instance"),
        (lambda: MixtureOfFiniteMixtures(scipy.stats.poisson(2)), "add up to 0.86.*shift it"),
        (lambda: MixtureOfFiniteMixtures(3), "components must be a discrete distribution"),
        (lambda: MixtureOfFiniteMixtures(gamma=0), "gamma must be"),
        (lambda: PitmanYor().log_probability([2, 0]), "sizes must be positive"),
        (lambda: PitmanYor.from_moments(100, 5, 0.5), "sd must be between 1.8"),
        (lambda: PitmanYor.from_moments(100, 100, 1), "mean must lie"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
