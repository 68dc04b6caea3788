"""The moves of Σ, against a linear model that integrates out."""

import numpy as np
import pymc as pm
import pytest
from laws import cut_student, gap_of_means, partition_probability, partitions

import pymc_abc_partition as pap
from pymc_abc_partition._methods.gibbs.hierarchical import sampler
from pymc_abc_partition._methods.gibbs.hierarchical.sampler import HierarchicalSampler
from pymc_abc_partition._methods.gibbs.sweep import Sweep

Y = np.array([[-1, -0.8, 0.2], [-0.5, -0.3, 1], [0.9, 0.4, -0.6], [0.6, 1.2, -1]])
NOISE, MEDIAN, BASE, LIMIT = 0.4, 0.7, np.array([1.0, 0.7, 1.3]), 4.5
PAIRS, BELOW = np.triu_indices(len(Y), 1), np.tril_indices(3, -1)


def simulate(rng, first, rest):
    return np.append(first, rest) + NOISE * rng.standard_normal(3)


def logp(y, first, rest):
    return -((y[0] - first) ** 2 + ((y[1:] - rest) ** 2).sum()) / (2 * NOISE**2)


def build(is_correlated=True, is_fixed=False, names=("rest", "first")):
    """The parameters vary in another order than the base has them."""
    prior = pm.LogNormal.dist(np.log(MEDIAN), 0.5)
    spread = {"first": MEDIAN if is_fixed else prior, "rest": prior}
    vary = pap.Variation(
        names, spread={name: spread[name] for name in names}, correlated=is_correlated
    )
    with pm.Model() as model:
        base = {"first": pm.Normal.dist(0, BASE[0]), "rest": pm.Normal.dist(0, BASE[1:])}
        pap.PitmanYorMixture("z", simulate, base, Y, logp=logp, vary=vary)
    return model


def describe(labels, spreads, correlations):
    pairs, below = labels[:, PAIRS[0]] == labels[:, PAIRS[1]], correlations[:, *BELOW]
    return np.column_stack([pairs, np.log(spreads), below, below**2])


def exact(is_correlated, is_fixed, median=MEDIAN, size=30_000):
    """Σ is weighted from its prior. The correlations are those of an inverse Wishart(4)."""
    rng, n = np.random.default_rng(0), len(Y)
    spreads = rng.lognormal(np.log(median), 0.5, (size, 3))
    spreads[:, 0] = MEDIAN if is_fixed else spreads[:, 0]
    squares = np.exp(2 * cut_student(rng, 0.25, (size, n)) * (not is_fixed))
    rows = np.linalg.pinv(rng.standard_normal((size, 4, 3)))
    rows /= np.linalg.norm(rows, axis=2, keepdims=True)
    correlations = rows @ rows.mT if is_correlated else np.tile(np.eye(3), (size, 1, 1))
    within = spreads[:, None] * spreads[..., None] * correlations
    tables, weights, y = [], [], Y.reshape(1, -1, 1)
    for labels in map(np.array, partitions(n)):
        whole = np.einsum("si,ij,sab->siajb", squares[:, labels], np.eye(n), within)
        whole = whole.reshape(size, 3 * n, -1) + NOISE**2 * np.eye(3 * n)
        whole += np.kron(labels[:, None] == labels, np.diag(BASE**2))
        logs = (y * np.linalg.solve(whole, y)).sum(axis=(1, 2)) + np.linalg.slogdet(whole)[1]
        weights.append(partition_probability(labels, 1.0, 0.2) * np.exp(-logs / 2))
        tables.append(describe(np.tile(labels, (size, 1)), spreads, correlations))
    sums, totals = np.einsum("ps,psk->sk", weights, tables), np.sum(weights, axis=0)
    mean = sums.sum(axis=0) / totals.sum()
    return mean, np.linalg.norm(sums - totals[:, None] * mean, axis=0) / totals.sum()


def move_spreads_by(monkeypatch, **counts):
    """Nothing else moves Σ. The surrogates are spoiled, so that a second toss has much to do."""
    plan, run = sampler.plan_sweep, HierarchicalSampler._run
    names = "centred_reshapes", "redraws", "rescalings", "centred_steps", "marginalised_reshapes"
    changes = dict.fromkeys((*names, "marginalised_walks"), 0) | {"centred": Sweep(0, 1, 2, 0, 0)}

    def only(*given):
        schedule, room = plan(*given)
        return schedule._replace(**changes | counts), room

    def spoiled(self, n_sweeps):
        surrogates = self.chain.state.variation.surrogates.by_member
        surrogates.origins[:], surrogates.slopes[:] = 0.7 * Y[:, [1, 2, 0]], 0
        surrogates.precisions[:] = np.eye(3) / NOISE**2
        run(self, n_sweeps)

    monkeypatch.setattr(sampler, "plan_sweep", only)
    monkeypatch.setattr(HierarchicalSampler, "_run", spoiled)


def sample(model, draws):
    with model:
        options = {"chains": 1, "progressbar": False, "compute_convergence_checks": False}
        trace = pm.sample(
            draws, tune=100, step=pap.MarginalStep(sweeps=2), random_seed=1, **options
        )
    found = {name: item.values[0] for name, item in trace.posterior.data_vars.items()}
    first = found.get("z_spread_first", np.full(draws, MEDIAN))
    correlations = found.get("z_correlation", np.tile(np.eye(3), (draws, 1, 1)))
    spreads, order = np.column_stack([first, found["z_spread_rest"]]), [2, 0, 1]
    return describe(found["z"], spreads, correlations[:, order][..., order])


SLOW = [
    ("centred_reshapes", True, True),
    ("centred_reshapes", False, False),
    ("marginalised_reshapes", True, False),
    ("marginalised_walks", True, False),
    ("redraws", True, False),
]


@pytest.mark.parametrize(
    ("move", "is_correlated", "is_fixed"),
    [
        ("centred_reshapes", True, False),
        *(pytest.param(*each, marks=pytest.mark.slow) for each in SLOW),
    ],
)
def test_each_has_the_posterior_alone(move, is_correlated, is_fixed, monkeypatch):
    move_spreads_by(monkeypatch, **{move: 120 if "reshapes" in move else 4})
    table = sample(build(is_correlated, is_fixed), 9000 if is_fixed else 4000)
    assert gap_of_means(table, exact(is_correlated, is_fixed), least_ess=200) < LIMIT
    assert gap_of_means(table, exact(is_correlated, is_fixed, median=1.2 * MEDIAN)) > LIMIT


@pytest.mark.slow
def test_the_trace_shows_when_reshaping_is_left_out():
    with build(names=["rest"]):
        trace = pm.sample(5, tune=5, chains=1, progressbar=False, compute_convergence_checks=False)
    assert trace.sample_stats["z_reshape_acceptance_rate"].isnull().all()
