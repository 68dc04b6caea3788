"""Mixtures of several simulators."""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
from laws import partition_probability, partitions
from matplotlib.collections import PathCollection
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


def test_a_dictionary_of_classes_brings_its_densities(sample):
    y = np.array([0.1, -0.3, 4.0])

    def chances(**options):
        with pm.Model() as model:
            base = {"mu": pm.Normal.dist(0, 0.5), "b": pm.LogNormal.dist(0, 0.1)}
            models = {"normal": pm.Normal, "laplace": pm.Laplace}
            pap.PitmanYorMixture("z", models, base, y, strength=1e6, **options)
        return pap.model_probabilities(sample(model, 1000)).sel(model="laplace").values

    rng = np.random.default_rng(0)
    mu, b = rng.normal(0, 0.5, (100_000, 1)), rng.lognormal(0, 0.1, (100_000, 1))
    normal, laplace = stats.norm.pdf(y, mu).mean(axis=0), stats.laplace.pdf(y, mu, b).mean(axis=0)
    np.testing.assert_allclose(chances(), laplace / (laplace + normal), atol=0.05)
    partly = {"normal": lambda y, mu: -0.5 * ((y - mu) ** 2 + np.log(2 * np.pi))}
    np.testing.assert_allclose(chances(logp=partly), laplace / (laplace + normal), atol=0.05)


@pytest.mark.parametrize(
    ("size", "missing", "is_refused"),
    [(10, 0, False), (1, 0, False), (10, 1.5, True), (1, 0.92, True)],
)
def test_a_missing_constant_is_refused(size, missing, is_refused):
    models = {
        "normal": lambda rng, mu: rng.normal(mu, 1, size),
        "laplace": lambda rng, mu: rng.laplace(mu, 0.7, size),
    }
    logps = {
        "normal": lambda y, mu: -0.5 * ((y - mu) ** 2 + np.log(2 * np.pi)).sum() + missing,
        "laplace": lambda y, mu: -(np.abs(y - mu) / 0.7 + np.log(1.4)).sum(),
    }
    with pm.Model():
        pap.PitmanYorMixture("z", models, {"mu": pm.Normal.dist(0, 2)}, np.eye(size), logp=logps)
        if is_refused:
            with pytest.raises(
                ValueError, match=r"model 'normal' is higher .* leaves out a constant"
            ):
                pap.MarginalStep()
        else:
            assert pap.MarginalStep().uses_density


@pytest.fixture(scope="module")
def learners(sample):
    """16 learners whose own mu is well known, and 24 guessers, who have neither it nor a hand."""

    def learner(rng, mu, hand):
        return mu + 30 * hand + 0.05 * rng.standard_normal(4)

    logps = {
        "learner": lambda y, mu, hand: -0.5 * np.sum(((y - mu - 30 * hand) / 0.05) ** 2) + 12.0,
        "guesser": lambda y: -0.5 * np.sum((y - 10) ** 2),
    }
    models = {"learner": learner, "guesser": lambda rng: 10 + rng.standard_normal(4)}
    rng = np.random.default_rng(0)
    y = [learner(rng, mu, 0) for mu in rng.normal(0, 1, 16)] + [*rng.normal(10, 1, (24, 4))]
    with pm.Model() as model:
        base = {"mu": pm.Normal.dist(0, 2), "hand": pm.Bernoulli.dist(0.5)}
        pap.PitmanYorMixture("z", models, base, y, logp=logps, vary=True, strength=3.0)
    return sample(model, 200, tune=60, chains=2)


def test_no_check_reads_the_own_values_of_members_whose_model_lacks_them(learners):
    spoiled = learners.copy(deep=True) if hasattr(learners, "children") else learners.copy()
    spoiled.posterior["z_own_mu"].values[0, :, 16:] += 50  # The chains disagree of those.
    first, second = (pap.diagnose(each).checks for each in (learners, spoiled))
    assert [second[name] for name in ("shrinkage", "members")] == [
        first[name] for name in ("shrinkage", "members")
    ]
    assert not first["shrinkage"].is_doubtful


def test_an_unused_discrete_entry_parts_no_subgroups(learners):
    draws = pap.subgroups(learners).draws.values[..., 16:]
    assert (np.ptp(learners.posterior["z_hand"].values[..., 16:], axis=2) > 0).mean() > 0.3
    assert (np.ptp(draws, axis=2) == 0).all()


def test_members_without_the_parameter_are_not_drawn(learners):
    ax = pap.plot_subgroups(learners)
    dots = [item for item in ax.collections if isinstance(item, PathCollection)]
    assert sum(len(item.get_offsets()) for item in dots) == 16
    assert "(24), not drawn" in ax.get_legend().get_texts()[0].get_text()
    plt.close("all")


@pytest.mark.parametrize("rare", ["model", "value"])
def test_a_kernel_and_a_store_see_a_change_where_the_base_seldom_goes(rare, tmp_path):
    def model_of(shift):
        def by_value(rng, mu, kind):
            return rng.normal(mu + shift * kind, 0.3)

        base, simulator = {"mu": pm.Normal.dist(), "kind": pm.Bernoulli.dist(0.001)}, by_value
        if rare == "model":
            base = {"mu": base["mu"], "model": pm.Categorical.dist([0.999, 0.001])}
            simulator = {"a": lambda rng, mu: by_value(rng, mu, 0), "b": partial(by_value, kind=1)}
        with pm.Model() as model:
            pap.PitmanYorMixture("z", simulator, base, Y)
        return model

    options = {"store": tmp_path, "progressbar": False}
    kernel = pap.learn_kernel(200, model=model_of(20.0), **options)
    pap.LearnedStep(kernel=kernel, model=model_of(20.0))
    with pytest.raises(ValueError, match="belongs to another simulator"):
        pap.LearnedStep(kernel=kernel, model=model_of(-500.0))
    with pytest.raises(ValueError, match="belongs to another simulator"):
        pap.learn_kernel(200, model=model_of(-500.0), **options)
