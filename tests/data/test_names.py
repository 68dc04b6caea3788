"""Wherever two labelled things meet, they are lined up by name, or refused."""

import datetime
import warnings
from decimal import Decimal
from uuid import UUID

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import pymc_abc_partition as pap
from pymc_abc_partition._data.observed import read_observed

VALUES = np.array([-4.0, 4, 4.1, -4.1])
DAYS = pd.date_range("2020-03-27", periods=4)
INDEXES = {
    "levels": pd.MultiIndex.from_product([["n", "s"], DAYS[:2].to_period()], names=["cluster", 0]),
    "repeated levels": pd.MultiIndex.from_tuples([("a", 1), ("a", 1), ("b", None), ("b", 2)]),
    "periods": pd.period_range("2020", periods=4, freq="Q"),
    "zone": DAYS.tz_localize("Europe/Paris"),
    "other zone": DAYS.tz_localize("dateutil/Asia/Tokyo"),
    "times": DAYS,
    "durations": DAYS - DAYS[0],
    "dates": pd.Index(DAYS.date),
    "intervals": pd.interval_range(0.0, 1.0, 4, closed="left"),
    "categories": pd.CategoricalIndex([3, 1, 2, 0], ordered=True),
    "bins": pd.CategoricalIndex(pd.cut([1, 3, 3, 4], 3)),
    "booleans": pd.Index([True, False, False, True]),
    "mixed": pd.Index([1, "1", (2, "b"), 2.5]),
    "odd": pd.Index([Decimal("1.5"), UUID(int=7), b"x", datetime.time(3)]),
    "repeated": pd.Index([1, 0, 1, 0]),
    "nullable": pd.Index([7, None, 5, 2], dtype="Int64"),
    "nullable text": pd.Index(["a", None, "b", "c"], dtype="string"),
    "missing": pd.Index([0.5, np.nan, 1, 2]),
    "shuffled": pd.Index([2, 0, 3, 1]),
}
COLUMNS, SITES = ["east", "north"], list("abcdef")
TABLE = pd.DataFrame(np.repeat([[-3.0, 3], [3, -3]], 3, axis=0), SITES, COLUMNS)
TABLE += np.random.default_rng(0).normal(0, 0.3, TABLE.shape)


def same(found, expected):
    return found.equals(expected) or found.tolist() == expected.tolist()


def simulate(rng, mu):
    return mu + 0.3 * rng.standard_normal(2)


def plane(observed, simulator=simulate, coords=None, **options):
    with pm.Model(coords=coords) as model:
        base = {"mu": pm.Normal.dist(0, 3, shape=2)}
        pap.PitmanYorMixture("cluster", simulator, base, observed, **options)
    return model


@pytest.fixture(scope="module")
def fitted(sample):
    model = plane(xr.DataArray(TABLE, dims=["site", "axis"]))
    return model, sample(model, abc_partition={"epsilon": 0.8, "sweeps": 2})


@pytest.mark.parametrize("kind", INDEXES)
def test_results_go_back_into_the_frame(kind, build, tmp_path):
    frame = pd.DataFrame({"y": VALUES}, INDEXES[kind])
    with warnings.catch_warnings():
        warnings.filterwarnings("error")
        warnings.filterwarnings("ignore", "observed has the repeated or missing name")
        model = build(observed=frame["y"])
    labels = np.tile([0, 1, 1, 0], (1, 3, 1))
    trace = pm.to_inference_data(model=model, prior={"cluster_n_clusters": np.ones((1, 1))})
    posterior = xr.Dataset({"cluster": (("chain", "draw", "cluster_obs"), labels)})
    posterior.coords["cluster_obs"] = trace.observed_data["cluster_obs"]
    groups = {"posterior": posterior, "constant_data": xr.Dataset(trace.constant_data.data_vars)}
    xr.DataTree.from_dict(groups).to_netcdf(tmp_path / "trace.nc")
    opened = az.from_netcdf(tmp_path / "trace.nc")
    estimate = pap.point_estimate(opened)
    frame["cluster"] = estimate.to_pandas()
    frame["sure"] = pap.membership(opened, frame["cluster"]).sel(cluster=0).to_series()
    frame["best"] = pap.membership(opened).idxmax("cluster").where(estimate >= 0).to_pandas()
    assert frame["cluster"].tolist() == frame["best"].tolist() == [0, 1, 1, 0]
    assert frame["sure"].tolist() == [1, 0, 0, 1]
    assert same(pap.similarity_matrix(opened).to_pandas().columns, frame.index)
    part = opened.isel(cluster_obs=[3, 1], missing_dims="ignore")
    assert same(pap.point_estimate(part).to_dataframe().index, frame.index[[3, 1]])
    assert (opened.posterior["cluster"] == estimate).sum() == 12  # It lines up with the trace too.
    estimate.to_netcdf(tmp_path / "estimate.nc")
    moved = frame["cluster"].iloc[[1, 0, 2, 3]]
    if frame.index.is_unique:
        assert pap.expected_loss(opened, moved) == 0
        assert pap.compare_partitions(estimate, moved)["vi"] == 0
    elif not moved.index.equals(frame.index):
        with pytest.raises(ValueError, match="one to one"):
            pap.expected_loss(opened, moved)


def test_names_that_will_not_align_are_announced(build):
    with pytest.warns(UserWarning, match="cannot hold the names .* will not align"):
        build(observed=pd.Series(VALUES, [frozenset([row]) for row in range(4)]))
    with pytest.warns(UserWarning, match="other names than the model's coordinate 'site'"):
        plane(TABLE, coords={"site": list("uvwxyz")}, dims="site")


def test_a_coordinate_in_another_order_is_refused():
    for coords in ({"site": SITES[::-1]}, {"axis": COLUMNS[::-1]}):
        with pytest.raises(ValueError, match=f"coordinate '{next(iter(coords))}'.*another order"):
            plane(TABLE, coords=coords, dims=("site", "axis"))
    assert plane(TABLE, coords={"site": SITES}, dims="site").coords["site"] == tuple(SITES)


def test_new_data_are_lined_up(fitted):
    model, trace = fitted
    options = {"model": model, "n_simulations": 500}
    new = TABLE.iloc[[0, 5]]
    expected, array = pap.predict(trace, new, **options), xr.DataArray(new, dims=["site", "axis"])
    assert expected.values[:, :2].round().tolist() == [[1, 0], [0, 1]]
    for other in (array[:, ::-1], array[:, ::-1].T):
        xr.testing.assert_equal(pap.predict(trace, other, **options), expected)
    listed = [new.iloc[0][::-1], new.iloc[1]]
    np.testing.assert_array_equal(pap.predict(trace, listed, **options), expected)
    with pytest.raises(ValueError, match="the data had"):
        pap.predict(trace, array.assign_coords(axis=["north", "up"]), **options)


def test_labels_and_observed_are_lined_up(fitted):
    trace, order = fitted[1], [3, 1, 2, 4, 0, 5]
    labels = pd.Series([0, 0, 0, 1, 1, 1], SITES)
    pd.testing.assert_frame_equal(
        pap.summary(trace, labels.iloc[order]), pap.summary(trace, labels)
    )
    xr.testing.assert_equal(pap.medoids(trace, observed=TABLE.iloc[order]), pap.medoids(trace))
    assert pap.compare_partitions(labels, labels.reset_index(drop=True))["vi"] == 0
    with pytest.raises(ValueError, match=r"labels has the index \['z', 'b'.*one to one"):
        pap.summary(trace, labels.rename({"a": "z"}))
    with pytest.raises(ValueError, match="may be names or positions"):
        pap.compare_partitions(labels.reset_index(drop=True), pd.Series(labels.values, order))


def test_labelled_simulations_and_rows_are_lined_up(fitted, sample):
    def backwards(rng, mu):
        return pd.Series(simulate(rng, mu), COLUMNS)[::-1]

    named = plane(TABLE.values, backwards, {"axis": COLUMNS}, dims=("site", "axis"))
    for model in (plane(TABLE, backwards), named):
        simulator = model["cluster"].owner.op.mixture.component.simulator
        assert simulator.simulate(np.random.default_rng(0), np.array([-9.0, 9])).argmax() == 1
    with pytest.raises(ValueError, match="simulator's output has the columns"):
        plane(TABLE, lambda rng, mu: pd.Series(simulate(rng, mu), ["north", "up"]))
    rows = [TABLE.iloc[0], TABLE.iloc[1][::-1]]
    np.testing.assert_array_equal(read_observed(rows), TABLE[:2])
    ranked = [pd.Series([2.0, 1]).sort_values(), pd.Series([3.0, 4])]
    np.testing.assert_array_equal(read_observed(ranked), [[1, 2], [3, 4]])


@pytest.mark.slow
def test_a_model_with_tied_rows_in_another_order_is_refused(build, sample):
    trace = sample(
        build(observed=pd.Series([1.0, 1, 5], list("abc"))), abc_partition={"epsilon": 1}
    )
    with pytest.raises(ValueError, match="in the trace's order"):
        pap.resume(trace, model=build(observed=pd.Series([1.0, 1, 5], list("bac"))))
