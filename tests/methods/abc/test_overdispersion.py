"""The check of variation, under ABC."""

import numpy as np
import pymc as pm
import pytest
from repeats import one_quick

import pymc_abc_partition as pap


def normal(rng, mu):
    return rng.normal(mu, 0.3)


def heavy_tailed(rng, mu):
    return mu + 0.3 * rng.standard_normal() / np.sqrt(rng.random())


def skewed(rng, mu):
    return mu + 0.3 * np.exp(0.8 * rng.standard_normal())


@pytest.mark.parametrize("simulate", one_quick([normal, heavy_tailed, skewed]))
def test_one_population_gets_a_caution_and_true_clusters_none(simulate, build, sample):
    rng, cautions = np.random.default_rng(0), []
    for means in (rng.normal(0, 1.6, 80), rng.choice([-2.0, 0.0, 2.5], 80)):
        y = [simulate(rng, mu) for mu in means]
        model = build(simulator=simulate, base={"mu": pm.Normal.dist(0, 2)}, observed=y)
        report = pap.diagnose(sample(model, 100, tune=200, chains=2))
        cautions.append(report.checks["variation"].is_doubtful)
    assert cautions == [True, False]
