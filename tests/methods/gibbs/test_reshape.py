"""The moves of two clusters and Σ together, against a linear model that integrates out."""

import numpy as np
import pymc as pm
import pytest
from laws import gap_of_means, partition_probability, partitions

import pymc_abc_partition as pap
from pymc_abc_partition._methods.gibbs.hierarchical import moves
from pymc_abc_partition._methods.gibbs.hierarchical.sampler import HierarchicalSampler
from pymc_abc_partition._methods.gibbs.hierarchical.state import CENTRED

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
    """Σ is weighted from its prior. Correlations of a Wishart(6) in 3 dimensions are LKJ(2)."""
    rng, n = np.random.default_rng(0), len(Y)
    spreads = rng.lognormal(np.log(median), 0.5, (size, 3))
    spreads[:, 0] = MEDIAN if is_fixed else spreads[:, 0]
    rows = rng.standard_normal((size, 3, 6))
    rows /= np.linalg.norm(rows, axis=2, keepdims=True)
    correlations = rows @ rows.mT if is_correlated else np.tile(np.eye(3), (size, 1, 1))
    within = spreads[:, None] * spreads[..., None] * correlations + NOISE**2 * np.eye(3)
    tables, weights, y = [], [], Y.reshape(1, -1, 1)
    for labels in map(np.array, partitions(n)):
        whole = np.kron(np.eye(n), within) + np.kron(labels[:, None] == labels, np.diag(BASE**2))
        logs = (y * np.linalg.solve(whole, y)).sum(axis=(1, 2)) + np.linalg.slogdet(whole)[1]
        weights.append(partition_probability(labels, 1.0, 0.2) * np.exp(-logs / 2))
        tables.append(describe(np.tile(labels, (size, 1)), spreads, correlations))
    sums, totals = np.einsum("ps,psk->sk", weights, tables), np.sum(weights, axis=0)
    mean = sums.sum(axis=0) / totals.sum()
    return mean, np.linalg.norm(sums - totals[:, None] * mean, axis=0) / totals.sum()


def only_reshaping(self, n_sweeps):
    """Nothing else moves Σ."""
    for _ in range(4 * n_sweeps):
        self._enter(moves.settle)
        self._enter(moves.update_own, self._tally)
        self._centre(self._free._replace(labels=0, split_merge=0, exchange=0))


def only_marginalised_reshaping(self, n_sweeps):
    """The copies are spoiled, so that the second toss has much to put right."""
    copies = self.chain.state.variation.surrogates
    copies.origins[:], copies.slopes[:] = 0.7 * Y[:, [1, 2, 0]], 0
    copies.precisions[:] = np.eye(3) / NOISE**2
    self.chain.state.variation.is_fresh[:] = 0
    for _ in range(4 * n_sweeps):
        self._enter(moves.settle)
        self._enter(moves.update_own, self._tally)
        self._propose_shapes()
        self._switch(CENTRED)
        self.chain.run(self._free._replace(labels=0, split_merge=0, exchange=0), 1)


def sample(model, draws):
    with model:
        options = {"chains": 1, "progressbar": False, "compute_convergence_checks": False}
        trace = pm.sample(draws, tune=100, step=pap.MarginalStep(), random_seed=1, **options)
    found = {name: item.values[0] for name, item in trace.posterior.data_vars.items()}
    first = found.get("z_spread_first", np.full(draws, MEDIAN))
    correlations = found.get("z_correlation", np.tile(np.eye(3), (draws, 1, 1)))
    spreads, order = np.column_stack([first, found["z_spread_rest"]]), [2, 0, 1]
    return describe(found["z"], spreads, correlations[:, order][..., order])


@pytest.mark.parametrize(
    ("is_correlated", "is_fixed"),
    [
        (True, False),
        *(pytest.param(*each, marks=pytest.mark.slow) for each in ((True, True), (False, False))),
    ],
)
def test_they_have_the_posterior_alone(is_correlated, is_fixed, monkeypatch):
    monkeypatch.setattr(HierarchicalSampler, "_run", only_reshaping)
    table = sample(build(is_correlated, is_fixed), 4000)
    assert gap_of_means(table, exact(is_correlated, is_fixed), least_ess=200) < LIMIT
    assert gap_of_means(table, exact(is_correlated, is_fixed, median=1.2 * MEDIAN)) > LIMIT


def accept_all(self, move, changed):
    move()
    self._enter(moves.follow_noises, self._surrogate_logs)


@pytest.mark.slow
def test_under_wrong_surrogates_they_have_it_thanks_to_the_second_toss(monkeypatch):
    monkeypatch.setattr(HierarchicalSampler, "_run", only_marginalised_reshaping)
    truth = exact(is_correlated=True, is_fixed=False)
    assert gap_of_means(sample(build(), 4500), truth, least_ess=200) < LIMIT
    monkeypatch.setattr(HierarchicalSampler, "_propose", accept_all)
    assert gap_of_means(sample(build(), 1500), truth) > LIMIT


@pytest.mark.slow
def test_they_are_left_out_if_part_of_an_atom_does_not_vary():
    with build(names=["rest"]):
        [plan] = pap.MarginalStep()._setups
    assert plan.start(np.random.default_rng(0))._reshaping is None
