"""Mixtures of several simulators."""

from functools import partial

import numpy as np
import pymc as pm
import pytest
from laws import partition_probability, partitions
from scipy import stats

import pymc_abc_partition as pap
from pymc_abc_partition._mcmc.bound_mixture import BoundMixture, find_mixture

QUIET = {"chains": 1, "progressbar": False, "compute_convergence_checks": False, "random_seed": 1}
Y, CHANCES = np.array([0.0, 0, 3, 5, 1]), [0.5, 0.2, 0.3]
SIMULATORS = {
    "counter": lambda rng, rate: rng.poisson(rate),
    "tosser": lambda rng, chance: rng.binomial(5, chance),
    "guesser": lambda rng: rng.integers(0, 6),
}


def counter_logp(y, rate):
    return y * np.log(rate) - rate - np.log(np.arange(1.0, y + 1)).sum()


def tosser_logp(y, chance):
    ways = np.array([1.0, 5, 10, 10, 5, 1])[int(y)]
    return np.log(ways) + y * np.log(chance) + (5 - y) * np.log1p(-chance)


LOGPS = {"guesser": lambda y: -np.log(6), "counter": counter_logp, "tosser": tosser_logp}


def build(simulators=SIMULATORS, logp=LOGPS, y=Y, chances=CHANCES, **options):
    with pm.Model() as model:
        base = {"rate": pm.Gamma.dist(2, 1), "chance": pm.Beta.dist(2, 5)}
        base |= {"model": pm.Categorical.dist(chances)} if chances else {}
        pap.PitmanYorMixture("z", simulators, base, observed=y, logp=logp, **options)
    return model


def exact(chances):
    grid = np.linspace(0, 1, 2001)[1::2, None]
    tables = (
        stats.poisson.pmf(Y, stats.gamma.ppf(grid, 2)),
        stats.binom.pmf(Y, 5, stats.beta.ppf(grid, 2, 5)),
    )
    tables, total = np.array([*tables, np.full((len(grid), len(Y)), 1 / 6)]), np.zeros((len(Y), 3))
    for labels in map(np.array, partitions(len(Y))):
        each = np.array(
            [tables[..., labels == at].prod(2).mean(1) * chances for at in range(labels.max() + 1)]
        )
        weight = partition_probability(labels, 1.0, 0.2) * each.sum(axis=1).prod()
        total += weight * (each / each.sum(axis=1, keepdims=True))[labels]
    return total / total.sum(axis=1, keepdims=True)


@pytest.mark.parametrize(
    ("step", "limit"),
    [
        (pap.MarginalStep, 0.03),
        pytest.param(partial(pap.ABCPartitionStep, epsilon=0), 0.04, marks=pytest.mark.slow),
        pytest.param(
            partial(pap.LearnedStep, simulations=20_000, progressbar=False),
            0.05,
            marks=pytest.mark.slow,
        ),
    ],
)
def test_each_method_has_the_exact_probabilities(step, limit):
    with build():
        idata = pm.sample(4000, tune=300, step=step(), **QUIET)
    found = pap.model_probabilities(idata)
    assert found["model"].values.tolist() == list(SIMULATORS)
    assert np.abs(found - exact(CHANCES)).max() < limit
    assert np.abs(found - exact([1 / 3] * 3)).max() > 2 * limit
    unused = idata.posterior["z_chance"].values[idata.posterior["z_model"].values != 1]
    assert abs(unused.mean() - 2 / 7) < 0.01


def test_the_switch_is_compiled():
    model = build()
    bound_mixture = BoundMixture(model, find_mixture(model, None))
    assert bound_mixture.simulator.is_compiled
    assert bound_mixture.density.is_compiled


def level(rng, mean):
    return mean + 0.3 * rng.standard_normal(8)


def wave(rng, height):
    return height * np.cos(np.arange(8.0)) + 0.3 * rng.standard_normal(8)


@pytest.mark.parametrize("vary", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_reports_leave_out_what_a_model_does_not_use(vary):
    rng = np.random.default_rng(0)
    y = np.array([level(rng, 2) for _ in range(12)] + [wave(rng, 2) for _ in range(8)])
    logps = {
        "level": lambda y, mean: -np.sum((y - mean) ** 2) / 0.18,
        "wave": lambda y, height: -np.sum((y - height * np.cos(np.arange(8.0))) ** 2) / 0.18,
    }
    with pm.Model():
        base = {"mean": pm.Normal.dist(0, 2), "height": pm.LogNormal.dist(0.5, 0.5)}
        pap.PitmanYorMixture(
            "z", {"level": level, "wave": wave}, base, observed=y, logp=logps, vary=vary
        )
        idata = pm.sample(200, tune=100, step=pap.MarginalStep(), **QUIET)
        report = pap.recovery(idata, 2, draws=40, tune=30, progressbar=False)
    table = pap.summary(idata, [0] * 12 + [1] * 8)
    assert table["P(model=wave)"].tolist() == [0, 1]
    assert table["height_mean"].isna().tolist() == [True, False]
    assert table["model_mean"].tolist() == [0, 1]
    assert repr(table).count(" height ") == 1
    assert " model " not in repr(table)
    assert np.diag(report.confusion).min() > 0.9
    assert "model" not in report.parameters.index
    assert pap.plot_recovery(report)[-1].get_ylabel() == "true model"
    if vary:
        assert "differ in their model" in str(pap.subgroups(idata))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"simulators": SIMULATORS | {"guesser": lambda rng: rng.random(2)}},
            r"simulator\['guesser'\] returned shape",
        ),
        (
            {"simulators": SIMULATORS | {"guesser": lambda rng, skill: skill}},
            r"\['guesser'\] needs .*skill",
        ),
        ({"logp": {"counter": counter_logp}}, "the same names"),
        ({"chances": [0.5, 0.5]}, "one of the 3 models"),
        ({"simulators": {"counter": SIMULATORS["counter"]}}, "from 2 to"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        build(**changes)
