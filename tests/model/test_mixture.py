"""The mixture as a part of a PyMC model."""

import numpy as np
import pymc as pm
import pytest
import scipy.stats
from laws import (
    AGREES,
    DISCOUNT,
    STRENGTH,
    discrepancy,
    normal_base,
    partition_probability,
    partitions,
    simulate_normal,
    which_partition,
)

import pymc_abc_partition as pap


def add(name="cluster", observed=(0.0, 1.0, 5.0), base=None, **options):
    return pap.PitmanYorMixture(name, simulate_normal, base or normal_base(), observed, **options)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"discount": 1}, ValueError, r"discount must be in \[0, 1\), got 1"),
        ({"discount": -0.1}, ValueError, "discount must be"),
        ({"discount": np.nan}, ValueError, "discount must be"),
        ({"strength": -0.2}, ValueError, "strength must be .* above -discount = -0.2, got -0.2"),
        ({"strength": 0, "discount": 0}, ValueError, "strength must be"),
        ({"strength": np.inf}, ValueError, "strength must be finite"),
        ({"strength": "1"}, TypeError, "strength must be a number"),
        ({"distance": "euclidean"}, TypeError, "distance must be"),
        ({"dims": ("a", "b")}, ValueError, "dims must name"),
        (
            {"base": normal_base() | {"entropy": pm.Normal.dist()}},
            ValueError,
            "cluster_entropy is reserved",
        ),
    ],
)
def test_bad_input_is_refused_and_leaves_the_model_empty(arguments, error, message):
    with pm.Model() as model, pytest.raises(error, match=message):
        add(**arguments)
    assert not model.named_vars


def test_dims_of_the_wrong_length():
    with pm.Model(coords={"bird": ["a", "b"]}), pytest.raises(ValueError, match="of length 2"):
        add(dims="bird")


@pytest.mark.slow
def test_log_density_is_the_prior(build):
    model = build(observed=np.zeros(4), strength=STRENGTH, discount=DISCOUNT)
    logp = model.compile_logp(vars=[model[f"cluster{end}"] for end in ("", "_mu", "_sigma")])
    mu, sigma = np.array([0.3, -1, 2, 0.5]), np.array([0.4, 1.1, 0.8, 2])
    base = scipy.stats.gamma.logpdf(sigma, 3, scale=1 / 4) + scipy.stats.norm.logpdf(
        mu, 0, 2 * sigma
    )
    for labels in partitions(4):
        point = {"cluster": labels, "cluster_mu": mu[labels], "cluster_sigma": sigma[labels]}
        expected = np.log(partition_probability(labels)) + base[: labels.max() + 1].sum()
        assert logp(model.initial_point() | point) == pytest.approx(expected)


@pytest.mark.slow
def test_forward_draws_follow_the_prior(build):
    model = build(observed=np.zeros(3), strength=STRENGTH, discount=DISCOUNT)
    trace = pm.sample_prior_predictive(2000, model=model, random_seed=1)
    labels, mu, sigma = (trace.prior[f"cluster{end}"].values[0] for end in ("", "_mu", "_sigma"))
    law = np.array([partition_probability(row) for row in partitions(3)])
    assert discrepancy(which_partition(labels), law) < AGREES
    np.testing.assert_array_equal(which_partition(mu), which_partition(labels))
    noise = (trace.prior_predictive["cluster_observed"].values[0] - mu) / sigma
    for standard in (noise[:, 1], (mu / (2 * sigma))[:, 2]):
        assert scipy.stats.kstest(standard, "norm").pvalue > 1e-3


@pytest.mark.slow
def test_two_mixtures_beside_nuts_in_a_nested_model(sample):
    with pm.Model(coords={"bird": list("abc")}) as model:
        pm.Normal("other", 3, 0.1)
        add("first", dims="bird")
        with pm.Model("inner"):
            add("second", observed=[1.0, 2.0], base=normal_base() | {"v": pm.Normal.dist(shape=3)})
    trace = sample(model, 100, tune=200)
    assert list(trace.posterior["first"]["bird"].values) == list("abc")
    assert trace.posterior["inner::second_v"].shape == (1, 100, 2, 3)
    assert trace.posterior["other"].mean() == pytest.approx(3, abs=0.1)
    assert {"acceptance_rate", "first_epsilon", "inner::second_epsilon"} <= set(trace.sample_stats)


def test_data_in_the_base_is_read_at_each_run(sample):
    with pm.Model() as model:
        low = pm.Data("low", -10.0)
        add(base={"mu": pm.Uniform.dist(low, 10), "sigma": pm.HalfNormal.dist(3)})
        assert sample(model).posterior["cluster_mu"].min() < 4
        pm.set_data({"low": 4.0})
        assert sample(model).posterior["cluster_mu"].min() >= 4
