"""Every function that takes a table of people gives each their own values, or an error."""

import arviz as az
import numpy as np
import pandas as pd
import polars as pl
import pymc as pm
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import pymc_abc_partition as pap
from pymc_abc_partition._data.labelled_observations import read_labelled_arrays
from pymc_abc_partition._runs import regression
from pymc_abc_partition._trace.partitions import read_draws

IDS = ["P8", "P9", "P10", "P11", "P2", "P1"]
PEOPLE = pd.DataFrame({"id": IDS, "age": [20.0, 30, 40, 50, 60, 70]})
LONG = (
    PEOPLE.loc[[0, 1, 2, 3, 4, 5] * 2].assign(y=lambda table: table["age"]).reset_index(drop=True)
)
AGES = PEOPLE.set_index("id")["age"]


def polars(table):
    return pl.DataFrame(table.to_dict("list"))


#: Each gives a long table's groups, and the ages that the same call aggregates, without names.
GROUPINGS = {
    "sorted": lambda long: long.groupby("id"),
    "unsorted": lambda long: long.groupby("id", sort=False),
    "categories": lambda long: long.astype({"id": pd.CategoricalDtype(IDS)}).groupby(
        "id", observed=True
    ),
    "polars": lambda long: polars(long).group_by("id"),
    "polars in order": lambda long: polars(long).group_by("id", maintain_order=True),
}


def observed_of(kind, long):
    if kind.startswith("polars"):
        return GROUPINGS[kind](long[["id", "y"]])
    return GROUPINGS[kind](long)["y"]


def unnamed_ages(kind, long):
    groups = GROUPINGS[kind](long)
    if kind.startswith("polars"):
        return groups.agg(pl.col("age").first())["age"]
    return groups["age"].first().to_numpy()


def simulate(rng, mu, age):
    return age + 1e-3 * (mu + rng.standard_normal(2))


def logp(y, mu, age):
    return -0.5 * (((y - age) / 1e-3 - mu) ** 2).sum()


@pytest.fixture(scope="module")
def fits(sample, tmp_path_factory):
    """For each kind of groupby, a model and its trace from a file. A simulation shows its age."""
    found = {}
    for kind in GROUPINGS:
        with pm.Model() as model:
            base, y = {"mu": pm.Normal.dist()}, observed_of(kind, LONG)
            pap.PitmanYorMixture("c", simulate, base, y, logp=logp, covariates=PEOPLE)
        sample(model, 3, tune=3).to_netcdf(path := tmp_path_factory.mktemp("trace") / "trace.nc")
        found[kind] = model, az.from_netcdf(path)
    return found


def in_a_mixture(fit, kind, table):
    values, designs = read_labelled_arrays(observed_of(kind, LONG), table).observations
    return designs.covariates["age"].values, values[:, 0]


def in_a_forecast(fit, kind, table):
    found = pap.forecast(fit[1], table, model=fit[0], random_seed=0)
    return found.values[0, 0, :, 0].round(), AGES[found[found.dims[2]].values]


def in_a_regression(fit, kind, table):
    columns, means, _, titles = regression._read_predictors(
        table, draws := read_draws(fit[1], None)
    )
    assert titles == ["age"]
    return (columns + means)[:, 0], AGES[draws.data_index]


TABLES = {
    "keyed": lambda people: people,
    "indexed": lambda people: people.set_index("id"),
    "polars": polars,
    "columns": lambda people: people.to_dict("list"),
    "by name": lambda people: {"age": people.set_index("id")["age"].to_dict()},
    "another title": lambda people: people.rename(columns={"id": "subject"}),
}


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    ask=st.sampled_from([in_a_mixture, in_a_forecast, in_a_regression]),
    kind=st.sampled_from(list(GROUPINGS)),
    form=st.sampled_from([*TABLES, "unnamed"]),
    order=st.permutations(range(6)),
    has_typo=st.booleans(),
)
@example(ask=in_a_regression, kind="sorted", form="keyed", order=range(6), has_typo=True)
@example(ask=in_a_mixture, kind="polars in order", form="unnamed", order=range(6), has_typo=False)
@example(ask=in_a_forecast, kind="polars", form="unnamed", order=range(6), has_typo=False)
def test_each_gets_their_own_or_there_is_an_error(fits, ask, kind, form, order, has_typo):
    people = PEOPLE.iloc[list(order)].reset_index(drop=True)
    if form == "unnamed":
        table, must_fail = {"age": unnamed_ages(kind, LONG)}, kind == "polars"
    else:
        table, must_fail = TABLES[form](people.replace({"P9": "p9"} if has_typo else {})), has_typo
    try:
        found, own = ask(fits[kind], kind, table)
    except ValueError:
        assert must_fail or form == "another title"
    else:
        assert not must_fail
        np.testing.assert_allclose(found, own)


def test_advice_suits_the_library(fits):
    table = PEOPLE.rename(columns={"id": "subject"})
    with pytest.raises(ValueError, match=r"predictors\.set_index\('subject'\)"):
        in_a_regression(fits["sorted"], "sorted", table)
    with pytest.raises(ValueError, match=r"dict\(zip\(predictors\['subject'\]"):
        in_a_regression(fits["sorted"], "sorted", polars(table))
    with pytest.raises(TypeError, match=r"group_by\('id', maintain_order=True\)"):
        read_labelled_arrays(polars(LONG))


def test_the_key_is_known_to_results_too(fits):
    draws = read_draws(pap.point_estimate(fits["sorted"][1]).expand_dims(chain=1, draw=1), None)
    assert regression._read_predictors(PEOPLE, draws)[3] == ["age"]


def test_a_forecast_is_of_those_who_are_named(fits):
    model, idata = fits["unsorted"]
    some = pd.DataFrame({"id": ["P2", "P9"], "age": [7.0, 8.0]})
    found = pap.forecast(idata, some, model=model).isel(chain=0, draw=0).to_pandas()
    assert found[0].round().to_dict() == {"P9": 8, "P2": 7}
    with pytest.raises(ValueError, match="'P77', which was not fitted"):
        pap.forecast(idata, pd.concat([PEOPLE, some.replace("P2", "P77")[:1]]), model=model)


LEVELS = ["placebo", "low", "high"]
DOSES = ["high", "placebo", "low", "high"]


@pytest.mark.parametrize(
    "column",
    [
        pd.Categorical(DOSES, LEVELS),
        pd.Series(DOSES, dtype=pd.CategoricalDtype(LEVELS)),
        pl.Series(DOSES, dtype=pl.Enum(LEVELS)),
    ],
    ids=["array", "pandas", "polars"],
)
def test_categories_are_codes_in_their_own_order(column):
    designs = read_labelled_arrays(np.zeros(4), {"dose": column}).observations.designs
    codes = designs.covariates["dose"].values
    assert (codes.tolist(), codes.dtype) == ([2, 0, 1, 2], np.int64)
    for new in (["low", "high"], pd.Categorical(["low", "high"])):
        found = read_labelled_arrays(np.zeros(2), {"dose": new}, like=designs).observations.designs
        assert found.covariates["dose"].values.tolist() == [1, 2]
    with pytest.raises(ValueError, match="has 'huge', and its categories are"):
        read_labelled_arrays(np.zeros(1), {"dose": ["huge"]}, like=designs)
    titles = regression._read_predictors({"dose": column}, read_draws([[0, 0, 1, 1]], None))[3]
    assert titles == ["dose[low]", "dose[high]"]


def test_categories_by_row():
    table = pl.DataFrame({"id": [1, 1, 2, 2], "dose": pl.Series(DOSES, dtype=pl.Enum(LEVELS))})
    y = table.select("id", y=0.5).group_by("id")
    designs = read_labelled_arrays(y, table.group_by("id")).observations.designs
    assert [designs.read("dose", at).tolist() for at in (0, 1)] == [[2, 0], [1, 2]]


@pytest.mark.parametrize("column", [[0.1 + 0.2, 0.3] * 2, np.float32([0.3, 0.30000004] * 2)])
def test_a_predictor_that_is_constant_but_for_rounding_is_refused(column):
    with pytest.raises(ValueError, match="rounding aside"):
        pap.regress_membership([[0, 0, 1, 1]], {"x": column})
