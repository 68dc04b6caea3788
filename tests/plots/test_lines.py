"""Series against a covariate, and choices as shares."""

import numpy as np
import pymc as pm
import pytest

import pymc_abc_partition as pap

QUIET = {"chains": 1, "progressbar": False, "random_seed": 1, "compute_convergence_checks": False}


def test_series_are_drawn_against_their_times_and_choices_as_shares():
    rng = np.random.default_rng(0)
    times = [np.sort(rng.uniform(10, 20, count)) for count in (5, 6, 7, 8)]
    pictures = {}
    for name, function in (
        ("levels", lambda rng, mu, hours: rng.normal(mu + hours)),
        ("choices", lambda rng, mu, hours: 1.0 * (rng.normal(mu + 0 * hours) > 0)),
    ):
        y = [function(rng, 0, each) for each in times]
        with pm.Model():
            base = {"mu": pm.Normal.dist()}
            pap.PitmanYorMixture(
                "z", function, base, y, covariates={"hours": times}, logp=lambda y, mu: -(mu**2)
            )
            idata = pm.sample(10, tune=10, step=pap.MarginalStep(), **QUIET)
            pictures[name] = [
                pap.plot_clusters(idata),
                pap.plot_synthetic(idata),
                pap.plot_medoids(idata, [0] * 4)[0],
            ]
    assert [ax.get_xlabel() for ax in pictures["levels"]] == ["hours"] * 3
    assert np.array_equal(pictures["levels"][0].collections[0].get_segments()[1][:, 0], times[1])
    assert [ax.get_ylabel() for ax in pictures["choices"]] == ["share"] * 3
    assert pictures["choices"][0].collections[0].get_segments()[2][1, 1] == y[2].mean()
    assert pap.plot_clusters(idata, x="hours").get_xlabel() == "hours"
    with pytest.raises(ValueError, match=r"x must name.*hours"):
        pap.plot_clusters(idata, x="days")
