"""With covariates, gaps, unequal lengths and a shared parameter, each sampler has its own law.

That law is found from draws of the prior: by rejection for ABC, and by resampling for Gibbs.
"""

from functools import cache

import numpy as np
import pymc as pm
import pytest
from laws import AGREES, DIFFERS, DISCOUNT, STRENGTH, discrepancy, features, partitions, prior_law
from scipy import stats

import pymc_abc_partition as pap

OBSERVED = [[0.9, 1.6], [-1.2], [1.3, np.nan, 0.2], [-0.7, np.nan]]
DOSES = [[0.0, 1.0], [0.5], [1.0, 0.0, -1.0], [-0.5, 2.0]]
OWNERS, CELLS = np.repeat(range(4), [2, 1, 3, 2]), np.concatenate(OBSERVED)
EPSILON = 0.7


def simulate(rng, mu, sigma, dose):
    return mu + dose + sigma * rng.standard_normal(len(dose))


def logp(y, mu, sigma, dose):
    return np.nansum(-0.5 * ((y - mu - dose) / sigma) ** 2 - np.log(sigma))


@cache
def model():
    sigma, distance = pm.Gamma.dist(3, 4), pap.distances.Features(lambda y: np.nanmean(y))
    options = {"strength": STRENGTH, "discount": DISCOUNT, "logp": logp, "distance": distance}
    options |= {"covariates": {"dose": DOSES}, "shared": {"sigma": sigma}, "allow_missing": True}
    with pm.Model() as model:
        pap.PitmanYorMixture(
            "z", simulate, {"mu": pm.Normal.dist(0, 2 * sigma)}, OBSERVED, **options
        )
    return model


def known_law(method, doses=DOSES, is_shared=True):
    rng, size = np.random.default_rng(1), 2_500_000 if method == "Gibbs" else 500_000
    labels = rng.choice(partitions(4), size, p=prior_law(None, 4))
    sigma = rng.gamma(3, 1 / 4, (size, 4))
    sigma = sigma[:, [0] * 4] if is_shared else np.take_along_axis(sigma, labels, 1)
    mu = 2 * sigma * np.take_along_axis(rng.standard_normal((size, 4)), labels, 1)
    law = stats.norm(mu[:, OWNERS] + np.concatenate(doses), sigma[:, OWNERS])
    if method == "Gibbs":
        logs = np.nansum(law.logpdf(CELLS), axis=1)
        weights = np.exp(logs - logs.max())
        kept = rng.choice(
            size, int(weights.sum() ** 2 / (weights**2).sum() / 2), p=weights / weights.sum()
        )
    else:
        gaps, means = law.rvs(random_state=rng) - CELLS, [np.nanmean(item) for item in OBSERVED]
        costs = [np.abs(np.nanmean(gaps[:, row == OWNERS], axis=1)) for row in range(4)]
        kept = np.mean(costs, axis=0) <= EPSILON * np.abs(means - np.median(means)).mean()
    return features(labels[kept], [mu[kept], sigma[kept, 0]])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ABC", "Gibbs"])
def test_the_sampler_has_its_law_and_no_other(method, sample):
    with model():
        step = (
            pap.ABCPartitionStep(epsilon=EPSILON, sweeps=2)
            if method == "ABC"
            else pap.MarginalStep()
        )
    trace = sample(model(), 10_000, tune=300, step=step)
    labels, *values = (trace.posterior[name].values[0] for name in ("z", "z_mu", "z_sigma"))
    found = features(labels, values)
    assert discrepancy(found, known_law(method)) < AGREES
    assert discrepancy(found, known_law(method, is_shared=False)) > DIFFERS
    assert discrepancy(found, known_law(method, [np.zeros(len(item)) for item in DOSES])) > DIFFERS
    options = {"cores": 1, "progressbar": False, "random_seed": 0}
    longer = pap.resume(trace.isel(draw=slice(50)), 5, model=model(), **options)
    assert longer.posterior["z_sigma"].shape == (1, 55)
    new = {"new": [[2.0, 3.0], [2.0]], "covariates": {"dose": [[1.0, 2.0], [3.0]]}}
    chances = pap.predict(
        trace, labels=[0, 1, 0, 1], model=model(), n_simulations=4000, **new
    ).values
    assert chances[0, 0] > chances[0, 1]
    assert chances[1, 1] > chances[1, 0]
