"""The samplers of members who vary, against importance sampling from the prior."""

from functools import cache

import arviz as az
import numba
import numpy as np
import pymc as pm
import pytest
from cases import plain_sampler
from laws import cut_student, gap_of_means, partition_probability, partitions
from scipy import stats
from scipy.special import expit

import pymc_abc_partition as pap
from pymc_abc_partition._methods.gibbs.hierarchical import sampler
from pymc_abc_partition._methods.gibbs.hierarchical.gaussian_surrogates import fit_tilts
from pymc_abc_partition._methods.gibbs.hierarchical.sampler import HierarchicalSampler
from pymc_abc_partition._methods.gibbs.sweep import Sweep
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
    rho = rng.uniform(-1, 1, (size, 1)) * (boost != "varying")
    factors = np.exp(np.take_along_axis(cut_student(rng, 0.25, (size, N)), labels, 1))
    noise *= 1 if boost == "varying" else factors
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


def spoil_surrogates(monkeypatch):
    """Make them poor, so that the second toss has much to put right."""
    run_sweeps = HierarchicalSampler._run

    def spoiled(self, n_sweeps):
        surrogates = self.chain.state.variation.surrogates.by_member
        surrogates.origins[:], surrogates.slopes[:], surrogates.precisions[:] = 0.5, 0, np.eye(2)
        run_sweeps(self, n_sweeps)

    monkeypatch.setattr(HierarchicalSampler, "_run", spoiled)


NOTHING = Sweep(0, 0, 0, 0, 0)
FAMILIES = {
    "centred": {"non_centred": NOTHING, "marginalised_reshapes": 0, "marginalised_walks": 0},
    "non-centred": {"centred": NOTHING}
    | dict.fromkeys(("centred_reshapes", "redraws", "rescalings", "centred_steps"), 0),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "boost"),
    [("centred", "shared"), ("non-centred", "shared"), ("non-centred", "cluster")],
)
def test_each_family_of_moves_has_the_posterior_under_poor_surrogates(family, boost, monkeypatch):
    plan = sampler.plan_sweep

    def only(*given):
        schedule, room = plan(*given)
        return schedule._replace(**FAMILIES[family]), room

    monkeypatch.setattr(sampler, "plan_sweep", only)
    spoil_surrogates(monkeypatch)
    table = run(build(boost), pap.MarginalStep)
    assert gap_of_means(table, brute_force(boost)) < LIMIT
    assert gap_of_means(table, brute_force(boost, power=0.8)) > LIMIT


def collapsed(y, w, noise, size=40_000):
    """A linear model's members and atoms integrate out; the rest is weighted from its prior."""
    rng, n = np.random.default_rng(0), len(y)
    spreads, rho = np.exp(cut_student(rng, 0.7, (size, 2), 1e-9, 20)) / 4, rng.uniform(-1, 1, size)
    squares = np.exp(2 * cut_student(rng, 0.25, (size, n)))
    effect = rng.normal(0, 0.5 / w.std(), size)
    within = spreads[:, None] * spreads[..., None] * np.where(np.eye(2), 1, rho[:, None, None])
    gaps = (y - effect[:, None, None] * np.outer(w - w.mean(), [1, 0])).reshape(size, -1, 1)
    tables, weights = [], []
    for labels in map(np.array, partitions(n)):
        is_together = labels[:, None] == labels
        whole = np.einsum("si,ij,sab->siajb", squares[:, labels], np.eye(n), within)
        whole = whole.reshape(size, 2 * n, -1) + np.kron(
            is_together + noise**2 * np.eye(n), np.eye(2)
        )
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
def test_the_default_model_has_the_plain_samplers_law():
    """Twelve members in groups of unequal spreads, with three parameters and an effect."""
    rng, w = np.random.default_rng(0), np.tile([0.0, 1], 6)
    y = rng.normal(np.repeat([[-0.8], [0.8]], 6, 0), np.repeat([[0.2], [0.6]], 6, 0), (12, 3))
    with pm.Model() as model:
        pap.PitmanYorMixture(
            "z",
            lambda rng, a, b: np.append(a, b) + 0.3 * rng.standard_normal(3),
            {"a": pm.Normal.dist(0, 1), "b": pm.Normal.dist(0, 1, shape=2)},
            y,
            logp=lambda y, a, b: -((y[0] - a) ** 2 + ((y[1:] - b) ** 2).sum()) / 0.18,
            covariates={"w": w},
            vary=pap.Variation(effects={"a": ["w"]}),
        )
        trace = pm.sample(5000, tune=300, step=pap.MarginalStep(sweeps=2), **QUIET).posterior

    def tabulate(labels, own, spreads, correlations, effect):
        pairs = labels[:, [0, 0, 6, 6]] == labels[:, [1, 6, 7, 11]]
        return np.column_stack([pairs, own, np.log(spreads), correlations, correlations**2, effect])

    def plain(variance):
        density = numba.njit(lambda y, x, own: -((y - own) ** 2).sum() / (2 * variance))
        scales = mixture_of(model["z"]).random_effects.scales
        found = plain_sampler.sample(
            density, (y, y), [0] * 3, [1] * 3, predictor=w, scales=scales, thin=15
        )
        table = tabulate(found.labels, found.own[..., 0], *found[2:])
        return table.mean(axis=0), np.array([az.mcse(column[None]).item() for column in table.T])

    ours = {name.removeprefix("z_"): item.values[0] for name, item in trace.data_vars.items()}
    spreads = np.column_stack([ours["spread_a"], ours["spread_b"]])
    correlations = ours["correlation"][:, *np.tril_indices(3, -1)]
    table = tabulate(ours["z"], ours["own_a"], spreads, correlations, ours["effect_a"])
    assert gap_of_means(table, plain(0.3**2)) < LIMIT
    assert gap_of_means(table, plain(0.35**2)) > LIMIT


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
