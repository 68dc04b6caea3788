"""Traces that were stored in each format still open, diagnose and resume."""

from pathlib import Path

import arviz as az
import numpy as np
import pymc as pm
import pytest
from released import described, variation_asked_for

import pymc_abc_partition as pap
from pymc_abc_partition._methods.abc.threshold import reseeding
from pymc_abc_partition._trace.mixture_trace import read_trace

QUIET = {"cores": 1, "progressbar": False, "random_seed": 1}


def stored(name):
    return az.from_netcdf(Path(__file__).parents[1] / "stored" / f"{name}.nc")


@pytest.mark.parametrize(
    ("name", "method", "words"),
    [
        ("format_1", "abc", "aims at 55%"),
        ("format_2", "abc", "aims at 55%"),
        ("format_1_paper", "paper", "one whole data set in"),
        ("format_1_gibbs", "gibbs", "targets the exact posterior"),
    ],
)
def test_the_verdict_does_not_follow_todays_defaults(name, method, words, monkeypatch):
    monkeypatch.setattr(reseeding, "default_aim", lambda target: 0.1)
    assert read_trace(stored(name), None).method == method
    assert words in " ".join(str(pap.diagnose(stored(name)).details).split())


def test_the_recorded_aim_decides():
    trace = stored("format_2").load()
    assert pap.diagnose(trace).checks["epsilon"].ok
    trace.sample_stats["cluster_reseed_aim"].values[:] = 0.1
    assert "too large" in pap.diagnose(trace).checks["epsilon"].finding


@pytest.mark.parametrize("name", ["format_1", "format_2"])
def test_abc_resumes_into_todays_format(name, build):
    old = stored(name)
    new, n_draws = pap.resume(old, 5, model=build(), **QUIET), old.posterior.sizes["draw"]
    assert new.constant_data["cluster_format_version"] == 4
    assert new.sample_stats["cluster_method_abc"].shape[1] == n_draws + 5
    assert (new.sample_stats["cluster_reseed_aim"] == 0.55).all()
    assert np.ptp(new.sample_stats["cluster_epsilon"].values) == 0
    np.testing.assert_array_equal(new.posterior["cluster"][:, :n_draws], old.posterior["cluster"])


def test_gibbs_resumes_from_format_1(y):
    with pm.Model():
        s2 = pm.InverseGamma.dist(3, 2)
        pap.PitmanYorMixture(
            "cluster",
            lambda rng, mu, s2: rng.normal(mu, np.sqrt(s2)),
            {"s2": s2, "mu": pm.Normal.dist(0, pm.math.sqrt(s2 / 0.3))},
            y,
            logp=lambda y, mu, s2: -0.5 * ((y - mu) ** 2 / s2 + np.log(s2)),
        )
        new = pap.resume(stored("format_1_gibbs"), 5, **QUIET)
    assert new.sample_stats["cluster_method_gibbs"].shape == (2, 25)
    assert (new.sample_stats["cluster_auxiliary"] == 3).all()


def test_format_4_knows_its_model_and_refuses_another():
    old = stored("format_4")
    vary = variation_asked_for(old, described())
    new = pap.resume(old, 20, model=described(vary=vary), **QUIET).posterior["cluster_own_level"]
    before, after = np.split(new.values, 2, axis=1)
    np.testing.assert_array_equal(before, old.posterior["cluster_own_level"])
    np.testing.assert_allclose(after.mean(axis=(0, 1)), before.mean(axis=(0, 1)), atol=1)
    for words, changes in {
        "simulator": {"simulator": lambda rng, level, noise: rng.normal(level, 2 * noise)},
        "logp": {"logp": lambda y, level, noise: -abs(y - level) / noise - np.log(noise)},
        "the prior of 'noise'": {"shared": {"noise": pm.LogNormal.dist(0, 1)}},
    }.items():
        with pytest.raises(ValueError, match=f"differ in {words}"):
            pap.resume(old, 5, model=described(vary=vary, **changes), **QUIET)


def test_format_4_keeps_its_spread_factors_and_its_prior():
    old = stored("format_4_factors")
    found = pap.subgroups(old, min_size=2)
    assert (found.prior_probability, found.probabilities[2]) == pytest.approx((0.324, 0.45))
    new = pap.resume(old, 5, model=described(), **QUIET).posterior["cluster_spread_factor"]
    np.testing.assert_array_equal(new[:, :20], old.posterior["cluster_spread_factor"])


def test_a_later_format_or_method_asks_for_an_upgrade():
    trace = stored("format_2").load()
    trace["sample_stats"]["cluster_method_new"] = trace.sample_stats["cluster_method_abc"]
    del trace["sample_stats"]["cluster_method_abc"]
    with pytest.raises(ValueError, match=r"method 'new'.*upgrade"):
        pap.diagnose(trace)
    trace.constant_data["cluster_format_version"].values[...] = 99
    with pytest.raises(ValueError, match=r"format version 99.*upgrade"):
        pap.summary(trace)
