"""What PyMC's users do with any model."""

import arviz as az
import cloudpickle
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
from laws import normal_base, simulate_normal

import pymc_abc_partition as pap


@pytest.fixture(scope="module")
def larger(y, sample):
    with pm.Model(coords={"bird": range(100, 120)}) as model, pm.Model("inner") as inner:
        spread, strength = pm.HalfNormal("spread", 3), pm.Gamma("z_strength", 2, 2)
        base = {"mu": pm.Normal.dist(pm.Data("centre", 0.0), spread), "sigma": pm.Gamma.dist(4, 6)}
        data = pm.Data("y", y, dims="bird")
        pap.PitmanYorMixture("z", simulate_normal, base, data, strength=strength, discount=0)
        pm.Normal("outcome", inner["z_mu"], 1, observed=y)
    return model, sample(model, 150, tune=200)


def test_predictive_draws_follow_the_data_and_plot(larger, y):
    model, trace = larger
    # Without `var_names`, PyMC 5.28 spoils any model for the tests that follow.
    options = {"var_names": ["inner::z_observed"], "random_seed": 0, "progressbar": False}
    drawn = pm.sample_posterior_predictive(trace, model, **options)
    simulated = drawn.posterior_predictive["inner::z_observed"]
    assert list(simulated["bird"].values) == list(range(100, 120))
    assert np.corrcoef(simulated.mean(("chain", "draw")), y)[0, 1] > 0.9
    plot = getattr(az, "plot_ppc_dist", None) or az.plot_ppc
    plot(drawn, var_names=["inner::z_observed"])
    assert len(plt.gcf().axes[0].lines) > 10
    plt.close("all")


@pytest.mark.slow
def test_prior_draws_use_the_hyperparameters(larger):
    prior = pm.sample_prior_predictive(400, larger[0], random_seed=0).prior
    spread, mu, strength, count = (
        prior[f"inner::{name}"].values[0]
        for name in ("spread", "z_mu", "z_strength", "z_n_clusters")
    )
    assert np.std(mu[:, 0] / spread) == pytest.approx(1, abs=0.15)
    assert np.corrcoef(strength, count)[0, 1] > 0.5


def test_summaries_take_random_hyperparameters(larger):
    model, trace = larger
    assert list(pap.summary(trace)["size"]) == list(np.bincount(pap.point_estimate(trace)))
    near, far = pap.predict(trace, [2.0, 6.0], model=model, n_simulations=20_000).sel(cluster=-1)
    assert near < 0.2 < far
    assert not pap.plot_n_clusters(trace).lines
    plt.close("all")


def test_the_graph_shows_what_depends_on_what(larger):
    edges = set(pm.model_to_networkx(larger[0]).edges)
    names = [("z_strength", "z"), ("z", "z_mu"), ("spread", "z_mu"), ("z_mu", "outcome")]
    assert {tuple(f"inner&&{name}" for name in pair) for pair in names} <= {
        tuple(name.replace(":", "&") for name in pair) for pair in edges
    }
    pytest.importorskip("graphviz")
    assert "Pitman_yor" in pm.model_to_graphviz(larger[0]).source


def test_a_pickled_model_gives_the_same_trace(larger, sample):
    model, trace = larger
    again = sample(cloudpickle.loads(cloudpickle.dumps(model)), 20, tune=200).posterior
    np.testing.assert_array_equal(again["inner::z_mu"], trace.posterior["inner::z_mu"][:, :20])


@pytest.mark.parametrize("prior", [pap.priors.PitmanYor(), pap.priors.MixtureOfFiniteMixtures()])
def test_sampling_again_after_set_data(sample, y, prior):
    def build(observed):
        return pap.PartitionMixture("z", simulate_normal, normal_base(), observed, prior=prior)

    with pm.Model() as model:
        build(pm.Data("y", y))
        step = pap.ABCPartitionStep(epsilon=1.0)
        pm.set_data({"y": y[:7] / 2})
        with pytest.raises(ValueError, match="'y' was set after this step was made"):
            sample(model, step=step)
        found = sample(model)
        pm.set_data({"y": [1, np.nan]})
        with pytest.raises(ValueError, match="row 1"):
            sample(model)
    with pm.Model() as fresh:
        build(y[:7] / 2)
    expected = sample(fresh)
    del expected["constant_data"]["z_obs_position"]  # Data that may be resized have none.
    for group in ("posterior", "observed_data", "constant_data"):
        for name, values in expected[group].data_vars.items():
            np.testing.assert_array_equal(found[group][name], values, name)


@pytest.mark.parametrize(
    ("strength", "error", "message"),
    [
        (lambda: pm.Gamma.dist(2, 2), TypeError, "not in the model"),
        (lambda: pm.Gamma("strength", 2, 2, shape=2), TypeError, "must be a scalar"),
        (lambda: pm.Normal("strength", -3), ValueError, "strength must be finite and above"),
    ],
)
def test_bad_random_strengths(y, strength, error, message):
    with pm.Model(), pytest.raises(error, match=message):
        pap.PitmanYorMixture("z", simulate_normal, normal_base(), y, strength=strength())
