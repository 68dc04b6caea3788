"""Long tables, lists of unequal arrays, covariates and gaps are read rightly, or refused."""

import numpy as np
import pandas as pd
import polars as pl
import pymc as pm
import pytest

import pymc_abc_partition as pap
from pymc_abc_partition._data.labelled_observations import read_labelled_arrays

TABLE = pd.DataFrame(
    {
        "who": list("bacabbcb"),
        "rt": [1.0, 2, 3, 4, 5, 6, 7, 8],
        "hard": [True, False, True, True, False, False, False, True],
    }
)
PEOPLE, POLAR = TABLE.groupby("who"), pl.DataFrame(TABLE.to_dict("list"))
RT, HARD = [[2, 4], [1, 5, 6, 8], [3, 7]], [[0, 1], [1, 0, 0, 1], [1, 0]]
AGES = pd.Series({"c": 30.0, "z": 99, "a": 10, "b": 20})
FORMS = {
    "groupby": (PEOPLE["rt"], PEOPLE[["hard"]]),
    "rows in another order": (PEOPLE["rt"], TABLE[::-1].groupby("who", sort=False)["hard"]),
    "unused category": (
        TABLE.astype({"who": pd.CategoricalDtype(list("abcd"))}).groupby("who", observed=False)[
            "rt"
        ],
        {"hard": PEOPLE["hard"]},
    ),
    "polars": (POLAR["who", "rt"].group_by("who"), POLAR["who", "hard"].group_by("who")),
    "mappings": (
        dict(zip("abc", RT, strict=True)),
        {"hard": dict(zip("cba", HARD[::-1], strict=True))},
    ),
    "series": ({who: own["rt"] for who, own in PEOPLE}, PEOPLE[["hard"]]),
}


def simulate(rng, mu, hard):
    return rng.normal(mu + hard)


def base():
    return {"mu": pm.Normal.dist(0, 5)}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_study(form):
    (values, designs), names = read_labelled_arrays(*FORMS[form])
    assert [item.tolist() for item in values] == RT
    assert [designs.read("hard", index).tolist() for index in range(3)] == HARD
    assert list(names.own[0].index) == list("abc")


@pytest.mark.parametrize(
    "covariates",
    [
        {"age": AGES},
        {"age": AGES.to_dict()},
        {"age": [10, 20, 30]},
        AGES.to_frame("age"),
        AGES.rename_axis("who").reset_index(name="age"),
    ],
)
def test_a_covariate_of_each_observation_is_lined_up_by_name(covariates):
    designs = read_labelled_arrays(PEOPLE["rt"], covariates).observations.designs
    assert [designs.read("age", index) for index in range(3)] == [10, 20, 30]


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        ({"age": AGES.drop("b")}, r"'age'\] has no entry.* observation 'b'"),
        ({"age": AGES.replace(30, np.nan)}, r"'age'\] has a missing value for observation 'c'"),
        ({"age": [1, "old", 3]}, r"'age'\] has text.* observation 'b'"),
        ({"age": [1, 2]}, "2 entries, for 3 observations"),
        ({"hard": TABLE["hard"]}, "group it as observed is"),
        (TABLE[1:].groupby("who")[["hard"]], "3 values for observation 'b', which has 4 rows"),
        ({"two words": [1, 2, 3]}, "has the name 'two words'"),
        ([1, 2, 3], "must map names to values"),
    ],
)
def test_a_bad_covariate_is_named_with_its_observation(covariates, message):
    with pytest.raises((TypeError, ValueError), match=message):
        read_labelled_arrays(PEOPLE["rt"], covariates)


def test_gaps_need_leave_and_are_blanked_in_simulations(build):
    people = TABLE.replace({"rt": {5.0: np.nan}}).groupby("who")
    options = {"simulator": simulate, "base": base(), "covariates": people[["hard"]]}
    with pytest.raises(ValueError, match=r"row 1 of observation 'b'.*allow_missing=True"):
        build(observed=people["rt"], **options)
    model = build(observed=people["rt"], allow_missing=True, **options)
    drawn = pm.draw(model["cluster_observed"], random_seed=0, mode="FAST_COMPILE")
    assert np.isnan(drawn).tolist() == [row == 3 for row in range(8)]


def test_first_attempts_get_the_right_advice(build):
    long = pd.DataFrame({"who": list("abcd") * 3, "rt": np.arange(12.0)})
    with pytest.raises(TypeError, match=r"long table.*groupby\('who'\)"):
        build(observed=long)
    with pytest.raises(ValueError, match="give it the argument size"):
        build(observed=PEOPLE["rt"])
    with pytest.raises(TypeError, match="batched=True"):
        build(simulator=lambda rng, mu, sigma: rng.normal(mu, sigma, len(mu)))
    with pm.Model(), pytest.raises(TypeError, match=r"shared=\{'sigma'"):
        pap.PitmanYorMixture("z", simulate, base() | {"sigma": pm.HalfNormal("sigma")}, [1.0, 2])


def test_one_long_observation_pads_no_other(build):
    observed = [np.zeros(3)] * 50 + [np.ones(10_000)]
    model = build(
        simulator=lambda rng, mu, size: rng.normal(mu, 1, size), base=base(), observed=observed
    )
    assert model.rvs_to_values[model["cluster_observed"]].data.shape == (10_150,)
