"""Finding the mixture in a trace, and what `summary` makes of it."""

from copy import deepcopy
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from laws import box_base, normal_base, simulate_box, simulate_normal

import pymc_abc_partition as pap


@pytest.fixture(scope="module")
def two_mixtures(y, sample):
    times = pd.date_range("2020-01-01", periods=6, tz="UTC")
    frame = pd.DataFrame(y[:12].reshape(6, 2), times, ["east", "north"])
    with pm.Model() as model:
        pap.PitmanYorMixture("a", simulate_normal, normal_base(), y[:6])
        pap.PitmanYorMixture("a_b", simulate_box, box_base(), frame)
        step = pap.ABCPartitionStep(epsilon=3)
    return model, sample(model, step=step)


def test_the_summary_agrees_with_the_conjugate_posterior(gaussian):
    y, _, trace = gaussian
    table = pap.summary(trace, (y > 0).astype(int))
    for cluster, members in y.groupby((y > 0).astype(int)):
        row, count = table.loc[cluster], len(members) + 0.5
        mean = members.sum() / count
        s2 = (2 + ((members**2).sum() - count * mean**2) / 2) / (1 + len(members) / 2)
        assert row["size"] == len(members)
        assert row["certainty"] > 0.9
        assert row["mu_mean"] == pytest.approx(mean, abs=0.1)
        assert row["s2_lower"] < s2 < row["s2_upper"]
        assert 0.9 < (row["mu_upper"] - row["mu_lower"]) / (3.92 * (s2 / count) ** 0.5) < 2


def test_results_carry_the_index_also_after_saving(gaussian, tmp_path):
    y, _, trace = gaussian
    trace.to_netcdf(tmp_path / "trace.nc")
    loaded = az.from_netcdf(tmp_path / "trace.nc")
    labels = pap.point_estimate(loaded).to_series()
    assert labels.index.tolist() == y.index.tolist()
    assert pap.compare_partitions(labels, y > 0)["adjusted_rand_index"] > 0.9
    central = pap.medoids(loaded)
    assert central["cluster_obs"].values.tolist() == y.index[central.values].tolist()
    np.testing.assert_allclose(y.values[central.values], y.groupby(labels).median(), atol=0.1)


def test_the_stored_format_is_summarised(y):
    trace = az.from_netcdf(Path(__file__).parents[1] / "stored" / "format_1.nc")
    table = pap.summary(trace, y > 0)
    assert table.loc[0, "mu_mean"] < -1 < 1 < table.loc[1, "mu_mean"]
    assert pap.diagnose(trace).checks["fit"].ok


def test_parts_of_a_trace_are_read_rightly(gaussian):
    trace = gaussian[2]
    whole = pap.similarity_matrix(trace)
    for part in (trace.posterior, trace.posterior["cluster"], az.extract(trace)):
        xr.testing.assert_allclose(pap.similarity_matrix(part), whole)
    first = pap.similarity_matrix(trace.posterior["cluster"].values[0])
    np.testing.assert_allclose(pap.similarity_matrix(trace.sel(chain=0)), first)


def test_each_of_two_mixtures_keeps_its_own_parameters(two_mixtures, tmp_path):
    _, trace = two_mixtures
    with pytest.raises(ValueError, match=r"mixtures \['a', 'a_b'\]; choose one with var_name"):
        pap.point_estimate(trace)
    with pytest.raises(ValueError, match=r"'c' is not in the trace, whose mixtures are \['a', "):
        pap.summary(trace, var_name="c")
    means = {
        name: set(pap.summary(trace, var_name=name).filter(like="_mean")) for name in ("a", "a_b")
    }
    assert means["a"] == {"mu_mean", "sigma_mean"}
    assert means["a_b"] == {f"{name}[{i}]_mean" for name in ("centre", "width") for i in (0, 1)}
    trace.to_netcdf(tmp_path / "times.nc")


def test_new_columns_are_matched_by_name(two_mixtures):
    model, trace = two_mixtures
    new = pd.DataFrame({"east": [1.0, -1], "north": [0.0, 2]})
    options = {"model": model, "var_name": "a_b", "n_simulations": 2000}
    expected = pap.predict(trace, new.values, **options)
    xr.testing.assert_equal(pap.predict(trace, new[["north", "east"]], **options), expected)
    with pytest.raises(ValueError, match="the data had"):
        pap.predict(trace, new.rename(columns={"east": "west"}), **options)


def test_a_repeated_index_is_not_dropped_silently(build, y):
    with pytest.warns(UserWarning, match="repeated or missing name 1 "):
        build(observed=pd.Series(y[:3], [0, 1, 1]))


def test_traces_without_a_mixture_or_draws(gaussian):
    other = xr.Dataset(
        {"z": (("chain", "draw", "i"), [[[4, 4, 1]]]), "tau": (("chain", "draw"), [[1]])}
    )
    with pytest.raises(ValueError, match=r"no mixture; its variables are \['z', 'tau'\]"):
        pap.point_estimate(other)
    assert pap.point_estimate(other, var_name="z").values.tolist() == [0, 0, 1]
    with pytest.raises(ValueError, match="no dimension of observations"):
        pap.point_estimate(other, var_name="tau")
    for empty in (xr.DataTree(), gaussian[2].isel(draw=slice(0))):
        with pytest.raises(ValueError, match="the trace is empty"):
            pap.summary(empty)


def test_a_later_format_is_refused(gaussian):
    trace = deepcopy(gaussian[2])
    trace.constant_data["cluster_format_version"] = 99
    with pytest.raises(ValueError, match=r"format version 99.*upgrade"):
        pap.summary(trace)
