"""Each observation gets its own covariates, unaltered, or there is an error."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pymc_abc_partition._data.labelled_observations import read_labelled_arrays


@st.composite
def studies(draw):
    """Return a table of people, and a long one. `y` and `age` both tell who someone is."""
    first = draw(st.sampled_from([0, 1, 7]))
    ids = draw(st.permutations(range(first, first + draw(st.integers(2, 5)))))
    people = pd.DataFrame({"person": ids, "age": [100.0 + number for number in ids]})
    if draw(st.booleans()):
        people["person"] = "p" + people["person"].astype(str)
    long = people.loc[people.index.repeat([draw(st.integers(1, 4)) for _ in ids])]
    long = long.iloc[draw(st.permutations(range(len(long))))].reset_index(drop=True)
    long = long.assign(y=long["age"]).iloc[draw(st.permutations(range(len(long))))]
    long = long.iloc[draw(st.integers(0, min(2, len(long) - 1))) :]
    return people, long.reset_index(drop=True) if draw(st.booleans()) else long


OBSERVED = {
    "sorted": lambda long: long.groupby("person")["y"],
    "unsorted": lambda long: long.groupby("person", sort=False)["y"],
    "dictionary": lambda long: dict(iter(long.groupby("person", sort=False)["y"])),
    "polars": lambda long: pl.DataFrame(long[["person", "y"]].to_dict("list")).group_by("person"),
}
COVARIATES = {
    "keyed": lambda people, long: people,
    "indexed": lambda people, long: people.set_index("person"),
    "polars": lambda people, long: pl.DataFrame(people.to_dict("list")),
    "first": lambda people, long: {"age": long.groupby("person")["age"].first()},
    "grouped": lambda people, long: {"age": long.groupby("person")["age"]},
    "dictionary": lambda people, long: {"age": people.set_index("person")["age"].to_dict()},
    "ungrouped": lambda people, long: {"age": long["age"]},
}


@settings(max_examples=400, deadline=None, derandomize=True)
@given(studies(), st.sampled_from(list(OBSERVED)), st.sampled_from(list(COVARIATES)))
def test_each_gets_their_own_or_there_is_an_error(study, observed, covariates):
    may_fail = covariates == "ungrouped" or observed == "dictionary"
    try:
        found = read_labelled_arrays(OBSERVED[observed](study[1]), COVARIATES[covariates](*study))
    except (TypeError, ValueError):
        if may_fail:
            return
        raise
    values, designs = found.observations
    for index, own in enumerate(values):
        assert (designs.read("age", index) == np.ravel(own)[0]).all()


def test_a_missing_key_in_polars_is_given_no_wrong_row():
    table = pl.DataFrame({"person": ["a", None, "b", "a"], "y": [0.5] * 4})
    with pytest.raises(ValueError, match="missing in 1 of its lines"):
        read_labelled_arrays(table.group_by("person"))


@pytest.mark.parametrize("times", [np.array([2**53 + 1, 0]), [10**30, 0]])
def test_a_whole_number_that_a_float_cannot_hold_is_refused(times):
    with pytest.raises(ValueError, match="cannot be held exactly"):
        read_labelled_arrays([0.0, 1.0], {"time": times})


def test_new_covariates_have_the_type_of_the_fitted_ones():
    like = read_labelled_arrays(
        [0.0, 1.0], {"day": [1.0, 2.0], "count": [1, 2]}
    ).observations.designs
    new = read_labelled_arrays([0.0], {"day": [3], "count": [3.0]}, like=like).observations.designs
    assert [new.read(name, 0).dtype.kind for name in ("day", "count")] == ["f", "i"]
    with pytest.raises(ValueError, match=r"has 2\.5, and the data's are whole"):
        read_labelled_arrays([0.0], {"day": [3], "count": [2.5]}, like=like)
