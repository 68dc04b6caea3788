"""Members who vary, through the rest of a study: learning, prediction and recovery."""

from functools import partial

import numpy as np
import pymc as pm
import pytest

import pymc_abc_partition as pap

slow = pytest.mark.slow
N, SAMPLES = 30, ["chain", "draw"]


def simulate(rng, centre, shares, noise):
    return np.concatenate((centre, np.log(shares))) + noise * rng.standard_normal(5)


def logp(y, centre, shares, noise):
    gaps = y - np.concatenate((centre, np.log(shares)))
    return -np.sum(gaps**2) / (2 * noise**2) - 5 * np.log(noise)


@pytest.fixture(scope="module")
def study(build):
    """A vector and a simplex that vary: the model, and each member's own centre."""
    rng = np.random.default_rng(0)
    centres = rng.normal(np.tile([[-1.5, 0], [1.5, 0]], (N // 2, 1)), 0.4)
    y = np.array([simulate(rng, each, rng.dirichlet([20] * 3), 0.15) for each in centres])
    base = {"centre": pm.Normal.dist(0, 1.5, shape=2), "shares": pm.Dirichlet.dist([4] * 3)}
    options = {"shared": {"noise": pm.LogNormal.dist(-1.9, 0.1)}, "logp": logp, "vary": True}
    return build(simulator=simulate, base=base, observed=y, **options), centres


@pytest.fixture(scope="module")
def learned(study, sample):
    options = {"simulations": 8000, "progressbar": False}
    return sample(study[0], 300, tune=150, learned=options)


@slow
def test_plain_sampling_learns_a_kernel_and_agrees_with_the_density(study, learned, sample):
    exact = sample(study[0], 300, tune=150, step=pap.MarginalStep(model=study[0]))
    assert "cluster_method_learned" in learned.sample_stats
    for name in ("cluster_own_centre", "cluster_own_shares"):
        ours, known = learned.posterior[name], exact.posterior[name]
        gaps = (ours.mean(SAMPLES) - known.mean(SAMPLES)) / known.std(SAMPLES)
        assert (gaps**2).mean() ** 0.5 < 0.6
    np.testing.assert_allclose(learned.posterior["cluster_own_shares"].sum(axis=-1), 1)
    # Long runs with the density give two subgroups a probability of 0.65, and one of 0.
    found = pap.subgroups(learned).probabilities
    assert found[1] < 0.01
    assert found.idxmax() == 2


@slow
def test_predictive_draws_are_of_the_members_and_not_of_their_clusters(study, learned):
    model, centres = study
    options = {"var_names": ["cluster_observed"], "random_seed": 0, "progressbar": False}
    again = pm.sample_posterior_predictive(learned, model, **options).posterior_predictive
    assert np.abs(again["cluster_observed"].mean(SAMPLES).values[:, :2] - centres).mean() < 0.2
    prior = pm.sample_prior_predictive(200, model, random_seed=0).prior
    offsets = (prior["cluster_own_centre"] - prior["cluster_centre"]).values
    offsets /= prior["cluster_spread_factor"].values[..., None]
    assert (offsets / prior["cluster_spread_centre"].values[:, :, None]).std() == pytest.approx(
        1, 0.05
    )


@slow
def test_recovery_covers_truths_from_the_prior(study):
    options = {
        "step": partial(pap.MarginalStep, sweeps=2),
        "draws": 600,
        "tune": 200,
        "progressbar": False,
    }
    report = pap.recovery(model=study[0], n_datasets=8, **options)
    assert report.checks["coverage"].ok
    assert report.checks["pairs"].ok
    own = report.estimates.query("parameter == 'own_centre[0]'")
    assert len(own) == 8 * N
    assert report.parameters.loc["own_centre[0]", "correlation"] > 0.8
    assert any("own_centre[0]: r = " in ax.get_title() for ax in pap.plot_recovery(report))
    assert report.parameters["coverage"].mean() == pytest.approx(0.9, abs=0.08)


@slow
def test_recovery_refits_with_the_kernel_and_scores_the_spreads(study, learned):
    report = pap.recovery(learned, model=study[0], n_datasets=3, draws=100, tune=100)
    assert report.parameters.loc["spread_centre[0]", "width"] < 0.6


@slow
def test_recovery_scores_the_correlations_that_the_trace_has(study, learned):
    report = pap.recovery(learned, model=study[0], n_datasets=2, draws=20, tune=20)
    assert not report.parameters.index.str.contains("vine").any()
    truths = report.estimates.query("parameter == 'correlation[centre[1], shares[1]]'")["truth"]
    drawn = learned["posterior"]["cluster_correlation"].values[..., 1, 3].ravel()
    assert np.abs(truths.to_numpy()[:, None] - drawn).min(axis=1).max() < 1e-9


@pytest.mark.parametrize(
    "make_step",
    [
        lambda: pap.MarginalStep(auxiliary=3),
        lambda: pap.ABCPartitionStep(method="urn", epsilon=1.0),
    ],
)
def test_the_papers_samplers_and_neals_refuse(study, make_step):
    with study[0], pytest.raises(NotImplementedError, match="vary"):
        make_step()
