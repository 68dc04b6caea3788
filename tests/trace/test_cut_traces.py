"""Thinned, sliced, stacked, joined or otherwise stored: each figure is right or left out."""

from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from laws import normal_base, simulate_normal

import pymc_abc_partition as pap
from pymc_abc_partition._pymc.traces import read_groups, trace_like

QUIET = {"cores": 1, "progressbar": False, "random_seed": 1}
OPTIONS = {"epsilon": 0.25, "sweeps": 4}
NAMES = list("qwertyuiopasdfghjklz")


def logp(y, mu, sigma):
    return -0.5 * ((y - mu) / sigma) ** 2 - np.log(sigma)


@pytest.fixture(scope="module")
def model(build, y):
    return build(observed=pd.Series(y, NAMES), logp=logp)


@pytest.fixture(scope="module")
def trace(model, sample):
    return sample(model, 120, chains=3, abc_partition=OPTIONS, discard_tuned_samples=False)


def change(trace, function, names=("posterior", "sample_stats")):
    groups = read_groups(trace)
    return trace_like(trace, groups | {name: function(groups[name]) for name in names})


def join(runs, dim):
    def joined(name):
        parts = [read_groups(run)[name] for run in runs]
        return xr.concat(parts, dim, data_vars="all", join="outer")

    names = ("posterior", "sample_stats")
    return trace_like(runs[0], read_groups(runs[0]) | {name: joined(name) for name in names})


def rows(trace, places):
    return trace.isel(cluster_obs=places, missing_dims="ignore")


def test_thinning_leaves_out_what_it_removed(trace, model):
    assert "per 1,000" in pap.diagnose(trace).checks["simulations"].finding
    thinned = change(trace, lambda group: group.isel(draw=slice(1, None, 2)))
    checks = pap.diagnose(thinned).checks
    assert checks["epsilon"].finding == checks["fit"].finding
    assert checks["fit"].is_doubtful
    assert "thinned" in checks["fit"].advice
    assert checks["simulations"].finding == "none failed"
    alone = change(trace, lambda group: group.isel(draw=slice(1, None, 2)), ["posterior"])
    assert str(pap.diagnose(alone)) == str(pap.diagnose(thinned))
    assert pap.plot_epsilon(thinned).lines[0].get_xdata()[:2].tolist() == [1, 3]
    plt.close("all")
    with pytest.raises(ValueError, match="thinning has removed"):
        pap.epsilon_sensitivity(thinned, model=model)
    more = pap.resume(thinned, 3, model=model, **QUIET)
    assert more.posterior["draw"].values[-5:].tolist() == [117, 119, 120, 121, 122]


@pytest.mark.parametrize(
    "cut",
    [
        lambda group: group.stack(sample=("chain", "draw")),
        lambda group: group.stack(each=("draw", "chain")).isel(each=slice(None, None, -1)),
        lambda group: group.isel(draw=np.random.default_rng(0).permutation(120)),
        lambda group: group.transpose(..., "draw", "chain"),
    ],
    ids=["stacked", "stacked backwards", "shuffled", "transposed"],
)
def test_the_same_draws_in_another_layout_give_the_same_figures(trace, cut):
    other = change(trace, cut)
    assert str(pap.diagnose(other)) == str(pap.diagnose(trace))
    pd.testing.assert_frame_equal(pap.summary(other), pap.summary(trace))
    labels = other.posterior["cluster"]
    xr.testing.assert_equal(pap.similarity_matrix(labels), pap.similarity_matrix(trace))


def test_draws_picked_from_their_chains_have_no_mixing_figures(trace, model, y):
    is_high = trace.posterior["cluster_n_clusters"] > 2
    picks = np.flatnonzero(is_high.values)
    picked = change(trace, lambda group: group.stack(sample=("chain", "draw")).isel(sample=picks))
    masked = change(trace, lambda group: group.where(is_high))
    for other in (picked, masked):
        table, report = pap.summary(other, y > 0), pap.diagnose(other)
        assert table[["mu_r_hat", "mu_ess"]].isna().all(axis=None)
        assert "no longer in their chains" in report.checks["chains"].finding
        assert "parameters" not in report.checks
        with pytest.raises(ValueError, match="picked out of their chains"):
            pap.resume(other, model=model)
    pd.testing.assert_frame_equal(pap.summary(picked), pap.summary(masked))


def test_selected_chains_resume_as_themselves(trace, model):
    groups = ["posterior"]  # The statistics must follow.
    for chains in (1, [2, 0]):
        part = change(trace, lambda group, chains=chains: group.sel(chain=chains), groups)
        scales = pap.resume(part, 2, model=model, **QUIET).sample_stats["cluster_scale"].values
        expected = trace.sample_stats["cluster_scale"].values[np.ravel(chains), -1]
        np.testing.assert_array_equal(scales[:, 0], expected)
        np.testing.assert_array_equal(scales[:, -1], expected)


def test_an_interrupted_resumption_joins_the_right_chains(trace, model):
    def interrupt(trace, draw):
        if draw.chain == 0:
            raise KeyboardInterrupt

    with pytest.warns(UserWarning, match=r"added \[1, 9, 9\] draws"):
        more = pap.resume(trace, 9, model=model, callback=interrupt, **QUIET)
    scales = more.sample_stats["cluster_scale"].values
    np.testing.assert_array_equal(scales[:, 0], trace.sample_stats["cluster_scale"][1:, 0])
    np.testing.assert_array_equal(scales[:, 0], scales[:, -1])
    assert more.warmup_posterior.sizes["chain"] == 2


@pytest.mark.slow
def test_selected_observations_keep_their_own_costs_and_points(build, sample, y):
    model = build(observed=pd.Series(y, NAMES), distance=pap.distances.Features(lambda x: x))
    trace = sample(model, 60, abc_partition={"epsilon": 0.25, "sweeps": 2})
    trace.sample_stats["cluster_cost"].values[..., 7] = 9
    order, labels = np.arange(20)[::-1], pd.Series(y > 0, NAMES)
    for places, row in ((order, 12), (np.arange(5, 15), 2)):
        assert f"1 of the rows ({row})" in pap.diagnose(rows(trace, places)).checks["fit"].finding
        part = labels.iloc[places]
        found = pap.medoids(rows(trace, places), part)
        np.testing.assert_array_equal(
            found, pap.medoids(part.values, part.values, observed=y[places])
        )
        with pytest.raises(ValueError, match="selected or reordered"):
            pap.predict(rows(trace, places), [0.0], model=model)
    with pytest.raises(ValueError, match="select observations with a list"):
        pap.summary(rows(trace, 3))


def test_an_old_trace_that_cannot_say_which_rows_are_left(y):
    old = az.from_netcdf(Path(__file__).parents[1] / "stored" / "format_1.nc")
    assert "resolution" in pap.diagnose(old).checks
    for places in (slice(5, 15), np.argsort(y)):
        assert "resolution" not in pap.diagnose(rows(old, places)).checks


@pytest.mark.slow
def test_joined_runs_of_other_targets_are_named(trace, model, sample):
    looser = sample(model, 120, abc_partition=OPTIONS | {"epsilon": 0.6, "q": 2})
    exact = sample(model, 120, step=pap.MarginalStep(model=model))
    first = change(trace, lambda group: group.sel(chain=[0]))
    for dim in ("chain", "draw"):
        report = pap.diagnose(join([first, looser], dim))
        assert "joins runs whose epsilon (from 0.25 to 0.6)" in report.checks["reached"].finding
        assert not {"epsilon", "fit"} & set(report.checks)
        report = pap.diagnose(join([first, exact], dim))
        assert "['abc', 'gibbs']" in report.checks["method"].finding
        assert "nan" not in str(report)
        with pytest.raises(ValueError, match="joins runs of the methods"):
            pap.resume(join([first, exact], dim), model=model)
    with pytest.raises(ValueError, match="cluster_q differs"):
        pap.resume(join([first, looser], "chain"), model=model)
    with pytest.raises(ValueError, match="'gibbs', which has no epsilon"):
        pap.plot_epsilon(exact)
    short = change(trace, lambda group: group.sel(chain=[1]).isel(draw=slice(100)))
    with pytest.warns(UserWarning, match=r"chains have \[120, 100\] draws"):
        found = pap.summary(join([first, short], "chain"))
    expected = pap.summary(change(trace, lambda group: group.isel(chain=[0, 1], draw=slice(100))))
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.filterwarnings("ignore:`return_inferencedata=False`")
def test_a_multitrace_is_read(trace, model, sample):
    other = sample(model, 120, chains=3, abc_partition=OPTIONS, return_inferencedata=False)
    assert str(pap.diagnose(other)) == str(pap.diagnose(trace))
    pd.testing.assert_frame_equal(pap.summary(other), pap.summary(trace))


@pytest.mark.slow
@pytest.mark.parametrize("index", [None, NAMES], ids=["numbered", "named"])
def test_zarr_gives_the_same_figures(y, sample, index):
    zarr = pytest.importorskip("zarr")
    try:
        backend = pytest.importorskip("pymc.backends.zarr").ZarrTrace(
            store=zarr.storage.MemoryStore(), draws_per_chunk=20
        )
    except RuntimeError:
        pytest.skip("this PyMC needs another version of zarr")

    def interrupt(trace, draw):
        if draw.chain == 1:
            raise KeyboardInterrupt

    with pm.Model() as model:
        base = normal_base() | {"pair": pm.Normal.dist(shape=2)}
        data = y if index is None else pd.Series(y, index)
        pap.PitmanYorMixture("cluster", simulate_normal, base, data)
    options = {"tune": 20, "chains": 2, "abc_partition": OPTIONS, "callback": interrupt}
    stored, plain = sample(model, 100, trace=backend, **options), sample(model, 100, **options)
    for other in (stored, backend):
        pd.testing.assert_frame_equal(pap.summary(other), pap.summary(plain), check_like=True)
    assert str(pap.diagnose(stored)) == str(pap.diagnose(plain))
    found, expected = (pap.resume(run, 3, model=model, **QUIET) for run in (stored, plain))
    xr.testing.assert_equal(read_groups(found)["posterior"], read_groups(expected)["posterior"])


def test_a_file_is_opened_resumed_and_written_over(trace, model, tmp_path):
    for group in read_groups(trace).values():  # netCDF has no smaller floats
        assert not [name for name, item in group.items() if item.dtype == np.float16]
    trace.to_netcdf(path := tmp_path / "trace.nc")
    for length in (123, 126):
        opened = az.from_netcdf(path)
        pap.diagnose(opened)
        pap.resume(opened, 3, model=model, **QUIET).to_netcdf(path)
        assert opened.posterior["cluster_mu"].values.shape[1] == length - 3
    final = az.from_netcdf(path)
    assert final.posterior.sizes["draw"] == 126
    xr.testing.assert_equal(final.warmup_posterior["cluster"], trace.warmup_posterior["cluster"])
