"""What `pm.sample` returns and prints."""

from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
import scipy.stats
from laws import simulate_normal

from pymc_abc_partition._mcmc.streams import create_stream, restart_from_python

MEASURES = ["cluster_n_clusters", "cluster_entropy"]
GROUPS = ("posterior", "sample_stats", "observed_data", "constant_data")


@pytest.fixture(scope="module")
def trace(build, sample):
    return sample(build(), 200, tune=100, chains=2)


@pytest.fixture(scope="module", params=["new", "format_1", "format_2"])
def any_trace(request, trace):
    stored = Path(__file__).parents[1] / "stored" / f"{request.param}.nc"
    return trace if request.param == "new" else az.from_netcdf(stored)


def draws(trace, name, group="posterior"):
    values = trace[group][name].values
    return values.reshape(-1, *values.shape[2:])


def test_a_trace_explains_itself(any_trace, y, request):
    version = {"format_1": 1, "format_2": 2, "new": 4}[request.node.callspec.params["any_trace"]]
    assert set(any_trace.posterior.data_vars) == {
        "cluster",
        "cluster_mu",
        "cluster_sigma",
        *MEASURES,
    }
    assert any_trace.posterior["cluster"].dims == ("chain", "draw", "cluster_obs")
    assert set(any_trace.sample_stats.data_vars) == {
        f"cluster_{name}"
        for name in (
            *("epsilon", "reached_epsilon", "distance", "seed", "scale", "q", "cost"),
            *("replicate_distance", "noise_distance", "reseed_acceptance_rate"),
            *("n_simulations", "n_failed_simulations", "paired", "sweeps"),
            *("method_abc", "reseed_aim") * (version > 1),
            *("worst_feature", "variation_gain", "variation_clusters") * (version > 2),
            *(f"{move}_acceptance_rate" for move in ("site", "exchange", "atom", "split_merge")),
        )
    }
    np.testing.assert_allclose(any_trace.observed_data["cluster_observed"], y)
    stored = dict(any_trace.constant_data.data_vars)
    if version > 1:
        assert stored.pop("cluster_obs_position").values.tolist() == list(range(20))
    if version > 2:
        del stored["cluster_atom_layout"], stored["cluster_recorded_behaviour"]
    constants = {name: value.item() for name, value in stored.items()}
    assert constants == {
        "cluster_strength": 1,
        "cluster_discount": 0.2,
        "cluster_format_version": version,
    }


def test_labels_parameters_and_measures_agree(any_trace):
    names = ("cluster", "cluster_mu", *MEASURES)
    for labels, mu, count, entropy in zip(*(draws(any_trace, name) for name in names), strict=True):
        assert list(dict.fromkeys(labels)) == list(range(count))
        np.testing.assert_array_equal(labels[:, None] == labels, mu[:, None] == mu)
        assert entropy == pytest.approx(scipy.stats.entropy(np.bincount(labels)))


def test_seeds_rebuild_the_synthetic_data(any_trace, y):
    rng, words = create_stream()
    atoms = zip(draws(any_trace, "cluster_mu"), draws(any_trace, "cluster_sigma"), strict=True)
    stats = (
        draws(any_trace, f"cluster_{name}", "sample_stats") for name in ("seed", "distance", "cost")
    )
    for (mu, sigma), seeds, distance, costs in zip(atoms, *stats, strict=True):
        points = np.empty(len(y))
        for row, seed in enumerate(seeds):
            restart_from_python(words, seed)
            points[row] = simulate_normal(rng, mu[row], sigma[row])
        np.testing.assert_allclose(np.abs(points - y), costs, atol=1e-12)
        assert np.abs(points - y).mean() == pytest.approx(distance)
        assert scipy.stats.wasserstein_distance(points, y) == pytest.approx(distance)


def test_all_is_frozen_after_tuning(trace):
    stats = trace.sample_stats
    assert len(np.unique(stats["cluster_epsilon"])) == 1
    assert (stats["cluster_distance"] <= stats["cluster_epsilon"]).all()
    assert (stats["cluster_scale"] == stats["cluster_scale"][:, 0]).all()


def test_the_constant_first_label_causes_no_warning(build, recwarn):
    pm.sample(100, tune=50, chains=2, cores=1, model=build(), random_seed=1, progressbar=False)
    assert not [item for item in recwarn if item.category is RuntimeWarning]


def test_arviz_takes_the_trace(trace, tmp_path):
    assert len(az.summary(trace)) == 3 * 20 + 2
    assert az.ess(trace)["cluster_entropy"] > 100
    assert az.rhat(trace)["cluster_n_clusters"] < 1.05
    az.plot_trace(trace, var_names=MEASURES)
    assert len(plt.gcf().axes) >= 2
    plt.close("all")
    trace.to_netcdf(tmp_path / "trace.nc")
    loaded = az.from_netcdf(tmp_path / "trace.nc")
    for group in GROUPS:
        for name, values in trace[group].data_vars.items():
            np.testing.assert_array_equal(loaded[group][name], values)
