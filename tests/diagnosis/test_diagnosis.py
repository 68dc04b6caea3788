"""`diagnose` and `epsilon_sensitivity` on runs that are good, and bad in known ways."""

from copy import deepcopy

import numpy as np
import pymc as pm
import pytest
from cases import conjugate

import pymc_abc_partition as pap

MIXING = {"n_clusters", "entropy", "chains"}


@pytest.fixture(scope="module")
def at_multiple(gaussian, sample):
    _, model, trace = gaussian

    def at_multiple(factor):
        epsilon = factor * float(trace.sample_stats["cluster_epsilon"].max())
        step = pap.ABCPartitionStep(epsilon=epsilon, model=model)
        return sample(model, 300, tune=300, chains=2, step=step)

    return at_multiple


@pytest.fixture(scope="module")
def loose(at_multiple):
    return at_multiple(3)


def test_a_good_run_passes(gaussian):
    report = pap.diagnose(gaussian[2])
    assert report.ok
    assert str(report).startswith("cluster: no problem found")
    assert pap.diagnose(gaussian[2].sel(chain=[0])).ok


@pytest.mark.slow
def test_a_good_run_with_a_constant_number_of_clusters_passes(build, sample):
    y = np.random.default_rng(0).normal(np.repeat([-4, 4], 15), 0.5)
    trace = sample(build(observed=y, strength=1e-9, discount=0), 200, tune=200, chains=2)
    assert (trace.posterior["cluster_n_clusters"] == 2).all()
    assert pap.diagnose(trace).problems == []


def test_a_large_epsilon_is_flagged_although_it_mixes(loose):
    report = pap.diagnose(loose)
    assert report.problems == ["epsilon"]
    assert not report
    assert "too large" in str(report)


@pytest.mark.slow
def test_a_small_epsilon_is_flagged(at_multiple):
    assert "too small" in pap.diagnose(at_multiple(0.45)).checks["epsilon"].finding


@pytest.mark.slow
@pytest.mark.parametrize(
    ("simulate", "shift"),
    [
        (lambda rng, mu: abs(rng.normal(mu, 1)), 4),
        (lambda rng, mu: rng.normal(mu, 5), 0),
    ],
    ids=["never negative", "too wide"],
)
def test_a_simulator_that_cannot_produce_the_data_is_flagged(
    gaussian, build, sample, simulate, shift
):
    base = {"mu": pm.Normal.dist(0, 5)}
    model = build(simulator=simulate, base=base, observed=gaussian[0] + shift)
    report = pap.diagnose(sample(model, 200, tune=300, chains=2))
    assert "fit" in report.problems
    assert "widen base" in " ".join(str(report).split())


@pytest.mark.slow
def test_a_blurred_narrow_cluster_is_flagged(build, sample):
    y = np.random.default_rng(0).normal(*np.repeat([[0, 12], [3, 0.005]], [60, 15], axis=1))
    base = {"mu": pm.Normal.dist(0, 5), "sigma": pm.LogNormal.dist(-1, 2)}
    trace = sample(build(base=base, observed=y), 200, tune=300)
    assert "resolution" in pap.diagnose(trace).problems


@pytest.mark.slow
def test_many_dimensions_get_a_caution(build, sample):
    case = conjugate.CASES["twelve dimensions, n = 45"]
    y = case.data(np.random.default_rng(0))
    model = build(simulator=case.simulate, base=case.base(), observed=y, vary=False)
    report = pap.diagnose(sample(model, 300, tune=200, chains=2, abc_partition={}))
    assert str(report).startswith("cluster: usable, with a caution")
    assert "many dimensions" in str(report)


def test_chains_stuck_apart_are_flagged(gaussian):
    y, _, trace = gaussian
    stuck = deepcopy(trace)
    stuck.posterior["cluster"].values[:] = np.array([y > 0, y > -3])[:, None]
    assert set(pap.diagnose(stuck).problems) & MIXING == {"entropy", "chains"}
    assert "too few" in str(pap.diagnose(trace.isel(draw=slice(3))))


@pytest.mark.parametrize(
    ("statistic", "value", "check"),
    [
        ("reached_epsilon", False, "reached"),
        ("n_failed_simulations", 1e3, "simulations"),
        ("atom_acceptance_rate", 0, "acceptance"),
    ],
)
def test_one_troubled_chain_is_flagged(gaussian, statistic, value, check):
    trace = deepcopy(gaussian[2])
    trace.sample_stats[f"cluster_{statistic}"].values[1] = value
    assert pap.diagnose(trace).problems == [check]


def test_tightening_moves_a_loose_run_and_not_a_good_one(gaussian, loose):
    _, model, trace = gaussian
    with model:
        good, bad = (pap.epsilon_sensitivity(run, cores=1, quiet=True) for run in (trace, loose))
        with pytest.raises(ValueError, match="below the trace's; got 5"):
            pap.epsilon_sensitivity(trace, 5)
    assert good.tighter_epsilon < 0.9 * good.epsilon
    assert good.ok
    assert good.adjusted_rand_index > 0.95
    assert not bad.ok
    assert bad.similarity_change > 0.04
    assert "the answer moves" in str(bad)
