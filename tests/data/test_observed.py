"""Data as people hold it: read rightly, or refused with the place of the fault."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pymc as pm
import pytest
import xarray as xr

import pymc_abc_partition as pap
from pymc_abc_partition._data.names import axes_of
from pymc_abc_partition._data.observed import read_coordinates, read_objects, read_observed
from pymc_abc_partition._data.tables import as_pandas
from pymc_abc_partition.distances import Euclidean, Features

TABLE = np.array([[1.0, 0], [0, 0], [1, 1], [0, 1], [1, 1]])
COLUMN, ROWS, NAMES = TABLE[:, 0], list("vwxyz"), ["east", "north"]
FRAME = pd.DataFrame(TABLE, ROWS, NAMES)
DAYS = pd.date_range("2020-01-01", periods=2)

FORMS = {
    "list": lambda data: data.tolist(),
    "tuple of rows": tuple,
    "integers": lambda data: data.astype(np.uint8),
    "booleans": lambda data: data.astype(bool),
    "list of booleans": lambda data: data.astype(bool).tolist(),
    "float32": lambda data: data.astype(np.float32),
    "big-endian": lambda data: data.astype(">f8"),
    "objects": lambda data: data.astype(object),
    "decimals": np.frompyfunc(Decimal, 1, 1),
    "strided": lambda data: np.repeat(data, 2, axis=0)[::2],
    "reversed": lambda data: data[::-1].copy()[::-1],
    "Fortran": np.asfortranarray,
    "read-only": lambda data: np.broadcast_to(data, data.shape),
    "nothing masked": np.ma.masked_invalid,
    "xarray": xr.DataArray,
    "Series of rows": lambda data: pd.Series(list(data)),
    "polars Series of rows": lambda data: pl.Series(data.tolist()),
    "polars from an array": pl.Series,
}
TABLES = {
    "pandas": FRAME,
    "nullable": FRAME.astype({"east": "Int64", "north": "boolean"}),
    "mixed": FRAME.astype({"east": bool, "north": "Float32"}),
    "objects": FRAME.astype(object),
    "sparse": FRAME.astype(pd.SparseDtype(float, 0)),
    "xarray": xr.DataArray(FRAME),
    "polars": pl.DataFrame(TABLE, NAMES).cast({"east": pl.Boolean, "north": pl.Int8}),
    "polars decimals": pl.DataFrame(TABLE, NAMES).cast(pl.Decimal(5, 2)),
}


def assert_clean(found, expected):
    np.testing.assert_array_equal(found, expected, strict=True)
    assert type(found) is np.ndarray
    assert found.flags.c_contiguous
    assert found.flags.writeable
    assert not np.shares_memory(found, expected)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("data", [COLUMN, TABLE[:, :1], TABLE], ids=["n", "n by 1", "n by 2"])
def test_any_container_gives_the_clean_array(form, data):
    assert_clean(read_observed(FORMS[form](data)), data)


@pytest.mark.parametrize("form", TABLES)
def test_tables_and_their_columns_keep_values_and_names(form):
    table = TABLES[form]
    column = table[:, 0] if form == "xarray" else table["east"]
    assert_clean(read_observed(table), TABLE)
    assert_clean(read_observed(column), COLUMN)
    np.testing.assert_array_equal(np.array(read_objects(table), float), TABLE)
    index = list(range(5)) if "polars" in form else ROWS
    assert [list(names) for names in read_coordinates(axes_of(as_pandas(table)), 2)] == [
        index,
        NAMES,
    ]
    assert list(read_coordinates(axes_of(as_pandas(column)), 1)[0]) == index


def test_the_data_are_copied():
    series = pd.Series(COLUMN)
    assert not np.shares_memory(read_observed(series), series.to_numpy())


@pytest.mark.slow
def test_a_single_column_gives_the_same_trace_with_its_names(build, sample):
    def run(observed):
        model = build(observed=observed)
        return sample(model, step=pap.ABCPartitionStep(epsilon=0.5, model=model))

    clean, named = run(COLUMN), run(TABLES["nullable"][["east"]])
    for name, draws in clean.posterior.data_vars.items():
        np.testing.assert_array_equal(named.posterior[name], draws)
    assert pap.point_estimate(named).to_series().index.tolist() == ROWS
    assert named.observed_data["cluster_observed"].to_pandas().columns.tolist() == ["east"]


@pytest.mark.parametrize(
    ("observed", "message"),
    [
        (FRAME.assign(name=ROWS), "text, like 'v', in every row of column 'name' "),
        (FRAME.assign(size=list("12345")), "text, like '1', .* column 'size' .*a numeric type"),
        (FRAME.assign(size=[1, 2, "?", 4, 5]), r"'\?', in row 2 \(named x\) of column 'size' "),
        (pd.Series(["1", None, "2"], dtype="string", name="y"), "text.* rows 0, 2 of 'y' "),
        (pd.Series([1, "2.5"]), "text, like '2.5', in row 1 "),
        ([1.0, "2", 3.0], "text, like '2', in row 1 "),
        ([[1, 2], [3, "4"]], "text, like '4', in row 1 of column 1 "),
        (np.array(["1", "2"]), "text, like '1', in every row"),
        (np.array([b"1", b"2"]), "text"),
        (np.array([[1, "2"]], object), "text, like '2', in row 0 of column 1 "),
        (xr.DataArray(FRAME.astype(str)), "text.* column 'east', and every row of column 'north'"),
        (pl.DataFrame({"a": [1, 2], "b": ["1", "2"]}), "text.* every row of column 'b' "),
        (pl.Series("y", ["1", "2"]), "text.* every row of 'y' "),
        (pd.DataFrame([list("abcdefg")]), "column 4, and 2 more columns"),
        (FRAME.astype({"north": "category"}), r"categories, like 0.0, .* 'north' .*a numeric type"),
        (pd.Categorical([1, 2]), "categories"),
        (pl.Series(["1", "2"], dtype=pl.Categorical), "categories"),
        (pl.DataFrame({"a": ["1"]}, {"a": pl.Enum(["1"])}), "categories.* column 'a' "),
        (pd.DataFrame({"a": [1, 2], "day": DAYS}), "dates.* column 'day' .*since an origin"),
        (pd.Series(DAYS.tz_localize("UTC")), "dates"),
        (DAYS.to_period(), "dates"),
        (DAYS.to_numpy("datetime64[ns]"), "dates"),
        ([DAYS.to_numpy("datetime64[ns]")], "dates"),
        (pl.DataFrame({"day": [datetime.date(2020, 1, 1)], "a": 1}), "dates.* column 'day' "),
        (np.array([1, 2], "timedelta64[ns]"), "durations"),
        (pd.DataFrame({"a": [1, 2], "z": [1j, 2]}), "complex.* column 'z' "),
        (pd.DataFrame({"day": DAYS, "name": "a"}), "text.* 'name'; and dates.* 'day' "),
        ([{"a": 1}, {"a": 2}], "objects that are not numbers, like {'a': 1}"),
        ([[[1], [2, 3]]], "cannot be read as an array"),
        (np.zeros(2, [("a", float), ("b", float)]), r"pd.DataFrame\(observed\)"),
        (xr.Dataset({"a": (("row", "time"), TABLE)}), r"Dataset with the variables \['a'\]"),
        (pl.LazyFrame({"a": [1]}), r"observed.collect\(\)"),
        ({"a": [1, 2], "b": [3, 4]}, "pass a DataFrame"),
        ("data.csv", "one row per observation, got 'data.csv'"),
        ({1, 2}, "pass a list"),
        (iter([1, 2]), "pass a list"),
        (None, "got None"),
    ],
)
def test_what_is_not_a_number_is_named(observed, message):
    with pytest.raises(TypeError, match=message):
        read_observed(observed)


@pytest.mark.parametrize(
    ("observed", "place"),
    [
        ([0, np.nan, 1, np.inf], "rows 1, 3"),
        ([1, None, pd.NA, np.ma.masked], "rows 1, 2, 3"),
        (np.append(np.full(25, np.nan), 1), "rows 0, 1, 2, 3, 4, 5, 6, 7, 8, 9 and 15 more"),
        (np.ma.masked_equal([[1, 2], [3, -99]], -99), "row 1 of column 1"),
        (np.ma.masked_equal(np.array([1, -99], object), -99), "row 1"),
        ([[np.ones(2)], [np.ma.masked_equal([1, -99], -99)]], "row 1"),
        (pd.Series([1, None], dtype="Int64", name="y"), "row 1 of 'y'"),
        (pd.array([True, None]), "row 1"),
        (pd.Series([1, np.nan], [7, 0]), r"row 1 \(named 0\)"),
        (
            pd.DataFrame({"a": [1, None], "b": [True, False]}).convert_dtypes(),
            "row 1 of column 'a'",
        ),
        (
            pl.DataFrame({"a": [None, 1], "b": [True, None]}),
            "row 0 of column 'a', and row 1 of column 'b'",
        ),
        (pl.Series([[1, 2], [None, 3]]), "row 1 of column 0"),
        (xr.DataArray(FRAME.replace({"east": {0: np.nan}})[:2]), r".*named w\) of column 'east'"),
    ],
)
def test_missing_values_are_named(observed, place):
    with pytest.raises(ValueError, match=rf"^new has NaN.* values in {place} \(counting"):
        read_observed(observed, "new")


@pytest.mark.parametrize("empty", [FRAME[:0], FRAME[[]], pl.DataFrame(), pl.Series([]), []])
def test_empty_tables_are_refused(empty):
    with pytest.raises(ValueError, match=r"observed has no (rows|columns)"):
        read_observed(empty)


@pytest.mark.parametrize(
    "observed",
    [pd.Series(["ab", None]), pl.Series(["ab", None]), np.ma.masked_equal([1, -99], -99)],
)
def test_missing_objects_are_named(observed):
    with pytest.raises(ValueError, match="missing or masked values in row 1 "):
        read_objects(observed)
    assert len(read_objects(list(observed))) == 2


def test_a_value_that_would_overflow_the_distance_is_refused(build):
    with pytest.raises(ValueError, match=r"1e\+300 in row 1 .*missing value"):
        build(observed=[0, 1e300])


@pytest.mark.slow
def test_the_remedy_for_unequal_scales_finds_the_groups(build, sample):
    def simulate(rng, mu):
        return mu + np.array([1.0, 1000.0]) * rng.normal(0, 1, 2)

    rng, truth = np.random.default_rng(0), np.repeat([0, 1], 12)
    table = np.array([simulate(rng, np.array([10.0 * group, 0])) for group in truth])
    options = {"simulator": simulate, "base": {"mu": pm.Normal.dist([5, 0], [6, 300])}}
    remedy = r"column 1 varies .* column 0 by .*Features\(lambda row: row\)"
    with build(observed=table, **options), pytest.warns(UserWarning, match=remedy) as caught:
        pap.ABCPartitionStep()
    assert "tests" in caught[0].filename
    trace = sample(build(observed=table, distance=Features(lambda row: row), **options), 60)
    assert pap.point_estimate(trace).values.tolist() == truth.tolist()


def test_mild_outliers_ties_constants_and_curves_give_no_warning(recwarn):
    noise = np.random.default_rng(0).normal(size=(30, 50))
    outlier, rare = np.append(noise[1:, 0], 500), np.arange(30) == 0
    rounding = np.where(rare, 0.1 + 0.2, 0.3)
    Euclidean()._bind(np.column_stack([noise[:, 1], outlier, rare, rounding, np.zeros(30)]))
    Euclidean()._bind(noise * np.linspace(0.001, 1, 50))
    Euclidean()._bind(np.ones((30, 2)))
    assert not recwarn.list


@pytest.mark.parametrize("observed", [[1.5], [2.0] * 8], ids=["one", "all equal"])
def test_data_without_spread_are_one_cluster(build, sample, observed):
    trace = sample(build(observed=observed))
    table = pap.summary(trace)
    assert table["size"].tolist() == [len(observed)]
    assert table.loc[0, "mu_mean"] == pytest.approx(observed[0], abs=1)
    assert "epsilon" in pap.diagnose(trace).checks


@pytest.mark.slow
def test_tied_counts_keep_the_groups(build, sample):
    counts = np.array([0, 1, 1, 2, 1, 0, 1, 1, 22, 25, 25, 28, 25, 22])
    model = build(
        simulator=lambda rng, rate: rng.poisson(rate),
        base={"rate": pm.Exponential.dist(0.1)},
        observed=counts,
    )
    np.testing.assert_array_equal(pap.point_estimate(sample(model, 100)), counts > 10)


@pytest.mark.slow
def test_an_outlier_beyond_the_base_is_reported(build, sample, y):
    with pytest.warns(UserWarning, match="1 extreme outlier: row 20 .*Leave such rows out"):
        model = build(observed=np.append(y, 1e6))
    trace = sample(model, 100)
    assert pap.similarity_matrix(trace).values[-1, :-1].max() < 0.2
    assert not pap.diagnose(trace).checks["fit"].ok
