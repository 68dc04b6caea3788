"""Hyperparameters and outcomes, against rejection sampling of the whole model at n = 5."""

from functools import cache

import numpy as np
import pymc as pm
import pytest
from laws import AGREES, DIFFERS, Problem, discrepancy, features, partitions
from repeats import one_quick
from scipy import stats

import pymc_abc_partition as pap

Y = np.array([0.9, -1.2, 1.3, -0.7, 0.1])
OUTCOME = np.array([1.5, 1.0, -1.0, 0.5, -1.2])
EPSILON = {"exact": 0.45, "paired": 0.8}


def simulate(rng, mu):
    return rng.normal(mu, 0.5)


def logp(y, mu):
    return -2 * (y - mu) ** 2


def wide_logp(y, mu):
    """Beside an outcome, rejection sampling would accept almost nothing under `logp`."""
    return -((y - mu) ** 2) / 4


def seat(rng, strength, discount):
    """Draw a partition for each strength and discount."""
    labels, rows = np.zeros((len(strength), len(Y)), int), np.arange(len(strength))
    for item in range(1, len(Y)):
        sizes = (labels[:, :item, None] == np.arange(len(Y))).sum(axis=1)
        count, weights = (sizes > 0).sum(axis=1), np.maximum(sizes - discount[:, None], 0)
        weights[rows, count] = strength + count * discount
        labels[:, item] = (rng.random(len(rows)) * (strength + item) > weights.cumsum(1).T).sum(0)
    return labels


def reject(solver, draw, size, logp=logp):
    """`draw(rng, size)` gives labels, atoms, other variables, and a chance of acceptance."""
    problem = Problem(Y, EPSILON.get(solver), simulate, None, None, solver=solver)
    rng, kept, batch = np.random.default_rng(1), [], 50_000
    rows = np.arange(batch)[:, None]
    while sum(map(len, kept)) < size:
        labels, atoms, others, chance = draw(rng, batch)
        values = [atom[rows, labels] for atom in atoms]
        if solver == "density":
            is_near = np.log(rng.random(batch)) < logp(Y, values[0]).sum(axis=1)
        else:
            distances, slots = problem.match(simulate(rng, values[0]), rng)
            labels, values = labels[rows, slots], [value[rows, slots] for value in values]
            is_near = distances <= problem.epsilon
        is_kept = is_near & (rng.random(batch) < chance(labels, *values))
        kept.append(features(labels[is_kept], [part[is_kept] for part in (*values, *others)]))
    return np.vstack(kept)


def sampled(sample, model, names, **options):
    posterior = sample(model, 5000, tune=400, **options).posterior
    return features(posterior["z"].values[0], [posterior[name].values[0] for name in names])


def hierarchy():
    with pm.Model() as model:
        strength, discount = pm.Gamma("strength", 2, 2), pm.Beta("discount", 2, 6)
        top, centre = pm.Gamma("top", 12, 8), pm.Normal("centre", 0, 0.5)
        # A bound that moves changes the coordinates of every atom.
        base = {"mu": pm.TruncatedNormal.dist(centre, 1, upper=top)}
        options = {"strength": strength, "discount": discount, "logp": logp}
        pap.PitmanYorMixture("z", simulate, base, Y, **options)
    return model


@cache
def hierarchy_law(solver):
    def draw(rng, size):
        strength, discount = rng.gamma(2, 1 / 2, size), rng.beta(2, 6, size)
        top, centre = rng.gamma(12, 1 / 8, size), rng.normal(0, 0.5, size)
        below = stats.norm.cdf(top - centre)[:, None] * rng.random((size, len(Y)))
        labels = seat(rng, strength, discount)
        mu = centre[:, None] + stats.norm.ppf(below)
        return labels, [mu], [strength, discount, top, centre], lambda *_: 1

    return reject(solver, draw, 3000)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["exact", "density"])
def test_random_hyperparameters(sample, solver):
    with hierarchy() as model:
        if solver == "density":
            step = pap.MarginalStep(sweeps=3)
        else:
            step = pap.ABCPartitionStep(epsilon=EPSILON[solver], sweeps=10)
    found = sampled(sample, model, ["z_mu", "strength", "discount", "top", "centre"], step=step)
    assert discrepancy(found, hierarchy_law(solver)) < AGREES
    # Had the strength not been told of the partition, it would have kept its prior.
    column, prior = len(partitions(5)) + 5, np.random.default_rng(0).gamma(2, 1 / 2, (10**5, 1))
    assert discrepancy(found[:, [column]], prior) > AGREES


def regression():
    with pm.Model() as model:
        base = {"mu": pm.Normal.dist(0, 1), "effect": pm.Normal.dist(0, 1)}
        labels = pap.PitmanYorMixture("z", simulate, base, Y, logp=wide_logp)
        mean = pm.Normal("slope", 0, 0.5) * model["z_mu"] + model["z_effect"]
        pm.Normal("outcome", mean, 1.2, observed=pm.Data("values", OUTCOME))
        pm.Potential("apart", -1.0 * pm.math.eq(labels[1], 0) - 0.5 * model["z_entropy"])
    return model


@cache
def regression_law(solver, is_informed=True):
    def draw(rng, size):
        slope = rng.normal(0, 0.5, size)

        def chance(labels, mu, effect):
            misfit = ((OUTCOME - slope[:, None] * mu - effect) ** 2).sum(axis=1) / (2 * 1.2**2)
            entropy = stats.entropy((labels[..., None] == np.arange(5)).sum(axis=1), axis=1)
            return np.exp(-misfit - (labels[:, 1] == labels[:, 0]) - 0.5 * entropy) ** is_informed

        labels = seat(rng, np.ones(size), np.full(size, 0.2))
        return labels, rng.normal(size=(2, size, len(Y))), [slope], chance

    return reject(solver, draw, 5000, wide_logp)


@pytest.mark.parametrize("solver", one_quick([*EPSILON, "density"], 1))
def test_an_outcome_informs_the_clustering(sample, solver):
    with regression() as model:
        if solver == "density":
            step = pap.MarginalStep(sweeps=3)
        else:
            step = pap.ABCPartitionStep(epsilon=EPSILON[solver], solver=solver, sweeps=15)
    found = sampled(sample, model, ["z_mu", "z_effect", "slope"], step=step)
    assert discrepancy(found, regression_law(solver)) < AGREES
    assert discrepancy(found, regression_law(solver, is_informed=False)) > DIFFERS


@pytest.mark.slow
def test_one_mixture_informs_another_through_its_base(sample):
    """With one observation each and a huge threshold, the joint law is Gaussian."""
    with pm.Model() as model:
        pap.PitmanYorMixture("first", simulate, {"mu": pm.Normal.dist(0, 1)}, [0.0])
        base = {"mu": pm.Normal.dist(model["first_mu"][0], 1)}
        pap.PitmanYorMixture("second", simulate, base, [0.0])
        pm.Normal("outcome", model["second_mu"], 1, observed=[3.0])
    posterior = sample(model, 3000, tune=100, abc_partition={"epsilon": 1e9}).posterior
    found = np.hstack([posterior[f"{name}_mu"].values[0] for name in ("first", "second")])
    exact = np.random.default_rng(0).normal([1, 2], np.sqrt(2 / 3), (10**5, 2))
    assert discrepancy(np.hstack([found, found**2]), np.hstack([exact, exact**2])) < AGREES


@pytest.mark.parametrize(
    "step",
    [lambda: pap.MarginalStep(auxiliary=0), lambda: pap.ABCPartitionStep(method="urn")],
    ids=["Algorithm 2", "urn"],
)
def test_samplers_that_would_ignore_an_outcome_refuse_it(step):
    with hierarchy() as model:
        pm.Normal("outcome", model["z_mu"], observed=OUTCOME)
        with pytest.raises(NotImplementedError, match="'outcome' depends on the mixture 'z'"):
            step()


def test_too_short_a_table_of_effects_is_refused():
    with hierarchy() as model:
        pm.Normal("outcome", pm.Normal("effects", shape=3)[model["z"]], observed=OUTCOME)
        with pytest.raises(ValueError, match=r"has 5 clusters.*put the effect in base"):
            pap.ABCPartitionStep()
