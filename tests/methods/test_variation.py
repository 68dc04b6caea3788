"""The samplers of members who vary, against importance sampling from the prior."""

from functools import cache

import numba
import numpy as np
import pymc as pm
import pytest
from cases import plain_sampler
from laws import gap_of_means, partition_probability, partitions
from scipy import stats
from scipy.special import expit

import pymc_abc_partition as pap
from pymc_abc_partition._methods.gibbs.hierarchical import moves
from pymc_abc_partition._methods.gibbs.hierarchical.gaussian_surrogates import fit_tilts
from pymc_abc_partition._methods.gibbs.hierarchical.sampler import HierarchicalSampler
from pymc_abc_partition._methods.gibbs.hierarchical.state import CENTRED
from pymc_abc_partition._model.variables import mixture_of

QUIET = {"chains": 1, "progressbar": False, "compute_convergence_checks": False, "random_seed": 1}
Y, W = np.array([[0.0, 3], [4, 0], [1, 2], [5, 1]]), np.array([-1.0, 0.5, 1.5, -1])
OUTCOME, N, LIMIT = np.array([0.5, -1, 1.2, 0]), 4, 4.5


def simulate(rng, rate, chance, boost):
    return np.array([rng.poisson(rate * boost), rng.binomial(3, chance)])


def logp(y, rate, chance, boost):
    counts = y[0] * np.log(rate * boost) - rate * boost
    return counts + y[1] * np.log(chance) + (3 - y[1]) * np.log1p(-chance)


def build(boost="shared", outcome=False):
    """The boost is shared; or a cluster's, and fixed within it; or shared, and varying."""
    with pm.Model() as model:
        base = {"rate": pm.LogNormal.dist(0.5, 0.7), "chance": pm.Beta.dist(2, 2)}
        extra, names = {"boost": pm.LogNormal.dist(0, 0.4)}, list(base)
        spread = {"rate": pm.LogNormal.dist(-0.5, 0.5), "chance": pm.LogNormal.dist(0, 0.5)}
        if boost == "varying":
            names, spread = [*names, "boost"], spread | {"boost": 0.5}
        vary = pap.Variation(
            names, spread=spread, effects={"rate": ["w"]}, correlated=boost != "varying"
        )
        given = {"base": base | extra} if boost == "cluster" else {"base": base, "shared": extra}
        pap.PitmanYorMixture(
            "z", simulate, observed=Y, logp=logp, covariates={"w": W}, vary=vary, **given
        )
        if outcome:
            pm.Normal("outcome", 3 * model["z_own_chance"] - 1.5, 0.7, observed=OUTCOME)
    return model


def describe(labels, spread, effect, correlation, own_rate, own_chance, rate, boost):
    pairs = [labels[:, i] == labels[:, j] for i, j in zip(*np.triu_indices(N, 1), strict=True)]
    logs = np.log(own_rate), np.log(rate), np.log(spread), np.log(boost)
    products = correlation, correlation**2, effect, effect**2, (logs[0] - logs[1]) ** 2
    return np.column_stack([*pairs, *logs, *products, own_chance])


@cache
def brute_force(boost="shared", outcome=False, power=1.0, size=1_500_000):
    rng, ways = np.random.default_rng(0), np.array(list(partitions(N)))
    chances = np.array([partition_probability(each, 1.0, 0.2) for each in ways])
    labels = ways[rng.choice(len(ways), size, p=chances / chances.sum())]
    atoms = rng.normal(0.5, 0.7, (size, N)), stats.logistic.ppf(rng.beta(2, 2, (size, N)))
    atoms += (rng.normal(0, 0.4, (size, N)),)
    rate, chance, boosts = (np.take_along_axis(each, labels, 1) for each in atoms)
    boosts = boosts if boost == "cluster" else boosts[:, :1]
    spreads, noise = rng.lognormal([-0.5, 0], 0.5, (size, 2)), rng.standard_normal((3, size, N))
    rho = (2 * rng.beta(2, 2, (size, 1)) - 1) * (boost != "varying")
    # The effect's prior has the base's scale as it is estimated from draws: near 0.7, but not it.
    scale = mixture_of(build(boost)["z"]).random_effects.scales[0]
    assert scale == pytest.approx(0.7, 0.1)
    effect = rng.normal(0, scale / 2 / W.std(), (size, 1))
    own_rate = np.exp(rate + effect * (W - W.mean()) + spreads[:, :1] * noise[0])
    own_chance = expit(chance + spreads[:, 1:] * (rho * noise[0] + np.sqrt(1 - rho**2) * noise[1]))
    own_boost = np.exp(boosts + (0.5 * noise[2] if boost == "varying" else 0))
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.nan_to_num(logp(Y.T, own_rate, own_chance, own_boost), nan=-np.inf)
    logs -= outcome * (3 * own_chance - 1.5 - OUTCOME) ** 2 / 0.98
    weights = np.exp(power * logs.sum(axis=1).clip(-500))
    table = describe(
        labels, spreads, effect, rho, own_rate, own_chance, np.exp(rate), np.exp(boosts[:, 0])
    )
    mean = np.average(table, 0, weights)
    return mean, np.sqrt(weights**2 @ (table - mean) ** 2) / weights.sum()


def run(model, make_step, draws=6000):
    with model:
        found = pm.sample(draws, tune=300, step=make_step(), **QUIET).posterior
    values = {name.removeprefix("z_"): found[name].values[0] for name in found.data_vars}
    rho = values["correlation"][:, 0, 1] if "correlation" in values else np.zeros(draws)
    spreads = np.column_stack([values["spread_rate"], values["spread_chance"]])
    own = values["own_rate"], values["own_chance"], values["rate"]
    return describe(
        values["z"],
        spreads,
        values["effect_rate"],
        rho,
        *own,
        values["boost"].reshape(draws, -1)[:, 0],
    )


@pytest.mark.parametrize(
    ("boost", "outcome"),
    [("shared", False)]
    + [
        pytest.param(*each, marks=pytest.mark.slow)
        for each in (("cluster", True), ("varying", False))
    ],
)
def test_marginal_step_has_the_posterior(boost, outcome):
    table = run(build(boost, outcome), pap.MarginalStep)
    assert gap_of_means(table, brute_force(boost, outcome)) < LIMIT
    assert gap_of_means(table, brute_force(boost, outcome, power=0.8)) > LIMIT


@pytest.mark.slow
def test_abc_has_the_posterior_when_it_matches_exactly():
    table = run(build(), lambda: pap.ABCPartitionStep(epsilon=0, sweeps=100), 4000)
    assert gap_of_means(table, brute_force()) < LIMIT
    assert gap_of_means(table, brute_force(power=0.7)) > LIMIT


def only_centred(self, n_sweeps):
    for _ in range(3 * n_sweeps):
        self._enter(moves.settle)
        self._enter(moves.update_own, self._tally)
        self._walk(8, is_centred=True)
        self._switch(CENTRED)
        self.chain.run(self._algorithm, 1)


def only_carried(self, n_sweeps):
    for _ in range(n_sweeps):
        self._enter(moves.settle)
        self._enter(moves.update_own, self._tally)
        self._sweep_non_centred(0)
        self._switch(CENTRED)


@pytest.mark.slow
@pytest.mark.parametrize("sweep", [only_centred, only_carried])
def test_each_family_of_moves_has_the_posterior_alone(sweep, monkeypatch):
    monkeypatch.setattr(HierarchicalSampler, "_run", sweep)
    assert gap_of_means(run(build("cluster"), pap.MarginalStep), brute_force("cluster")) < LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("is_corrected", [True, False])
def test_poor_copies_cost_no_accuracy_because_of_the_correction(is_corrected, monkeypatch):
    def sweep(self, n_sweeps):
        copies = self.chain.state.variation.surrogates
        self._enter(moves.settle)
        copies.origins[:], copies.slopes[:], copies.precisions[:] = 0.5, 0, np.eye(2)
        self.chain.state.variation.is_fresh[1] = 0
        self._switch(CENTRED)
        only_carried(self, n_sweeps)

    def uncorrected(self):
        self._enter(moves.read_noises, self._surrogate_logs)
        self._walk(4, is_centred=False)
        self._enter(moves.follow_noises, self._surrogate_logs)

    monkeypatch.setattr(HierarchicalSampler, "_run", sweep)
    if not is_corrected:
        monkeypatch.setattr(HierarchicalSampler, "_propose_population", uncorrected)
    assert (gap_of_means(run(build(), pap.MarginalStep), brute_force()) < LIMIT) == is_corrected


def collapsed(y, w, noise, size=40_000):
    """A linear model's members and atoms integrate out; the rest is weighted from its prior."""
    rng, n = np.random.default_rng(0), len(y)
    spreads, rho = rng.lognormal(np.log(0.25), 0.8, (size, 2)), 2 * rng.beta(2, 2, size) - 1
    effect = rng.normal(0, 0.5 / w.std(), size)
    within = spreads[:, None] * spreads[..., None] * np.where(np.eye(2), 1, rho[:, None, None])
    gaps = (y - effect[:, None, None] * np.outer(w - w.mean(), [1, 0])).reshape(size, -1, 1)
    tables, weights = [], []
    for labels in map(np.array, partitions(n)):
        is_together = labels[:, None] == labels
        whole = np.kron(np.eye(n), within + noise**2 * np.eye(2)) + np.kron(is_together, np.eye(2))
        logs = (
            -((gaps * np.linalg.solve(whole, gaps)).sum(axis=(1, 2)) + np.linalg.slogdet(whole)[1])
            / 2
        )
        weights.append(partition_probability(labels, 1.0, 0.2) * np.exp(logs))
        pairs = np.tile(is_together[np.triu_indices(n, 1)], (size, 1))
        tables.append(np.column_stack([pairs, np.log(spreads), rho, rho**2, effect]))
    sums, totals = np.einsum("ps,psk->sk", weights, tables), np.sum(weights, axis=0)
    mean = sums.sum(axis=0) / totals.sum()
    return mean, np.linalg.norm(sums - totals[:, None] * mean, axis=0) / totals.sum()


@pytest.mark.slow
def test_the_benchmarks_plain_sampler_agrees_with_a_collapsed_one():
    y = np.array([[-1, -0.8], [-0.5, -0.3], [0.9, 0.4], [0.6, 1.2]])
    density = numba.njit(lambda y, x, own: -((y - own) ** 2).sum() / 0.18)
    found = plain_sampler.sample(density, (y, y), (0, 0), (1, 1), predictor=W, draws=20_000)
    pairs = [
        found.labels[:, i] == found.labels[:, j]
        for i, j in zip(*np.triu_indices(N, 1), strict=True)
    ]
    rest = np.log(found.spreads), found.correlations, found.correlations**2, found.effect
    table = np.column_stack([*pairs, *rest])
    assert gap_of_means(table, collapsed(y, W, 0.3)) < LIMIT
    assert gap_of_means(table, collapsed(y, W, 0.4)) > LIMIT


@pytest.mark.slow
def test_the_copies_follow_a_shared_parameter():
    """The likelihood is of mu + shift, so a copy's slope in mu falls by its precision."""
    with pm.Model():
        pap.PitmanYorMixture(
            "z",
            lambda rng, mu, shift: rng.normal(mu + shift, 0.5),
            {"mu": pm.Normal.dist(0, 1)},
            np.linspace(-1, 1, 6),
            logp=lambda y, mu, shift: -2 * (y - mu - shift) ** 2,
            shared={"shift": pm.Normal.dist(0, 1)},
            vary=True,
        )
        [plan] = pap.MarginalStep()._setups
    of_spread, of_shift = fit_tilts(plan.start(np.random.default_rng(0)).chain)
    assert not of_spread.any()
    np.testing.assert_allclose(of_shift, -4, 1e-6)
