"""What predicts membership."""

import arviz as az
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from scipy.special import expit

import pymc_abc_partition as pap

N = 1500


@pytest.fixture(scope="module")
def study():
    """The labels' exact posterior, given one noisy number each and no predictor."""
    rng, ids = np.random.default_rng(0), [f"p{at}" for at in range(N)]
    people = pd.DataFrame(
        {"id": ids, "age in years": rng.normal(50, 10, N), "site": rng.choice(["a", "b"], N)}
    )
    truth = rng.random(N) < expit(
        0.12 * (people["age in years"] - 50) - 1 + (people["site"] == "b")
    )
    chances = expit(2 * (rng.normal(2.0 * truth) - 1) + np.log(truth.mean() / (1 - truth.mean())))
    labels = 1 * (rng.random((1, 400, N)) < chances)
    draws = xr.DataArray(labels, {"id": ids}, ("chain", "draw", "id"))
    return people, draws, 1 * (chances > 0.5)


def test_the_slopes_are_not_shrunk(study):
    people, draws, labels = study
    shuffled = pl.DataFrame(people.sample(frac=1, random_state=0).to_dict("list"))
    found = pap.regress_membership(draws, shuffled, labels)
    slopes = found.posterior["coefficient"].sel(cluster=1)
    assert slopes["predictor"].values.tolist() == ["intercept", "age in years", "site[b]"]
    mean, sd = slopes.mean(["chain", "draw"]), slopes.std(["chain", "draw"])
    assert (np.abs(mean - [-7, 0.12, 1]) < 2.5 * sd).all()
    chance = found.posterior["chance"].sel(cluster=1).mean(["chain", "draw"])
    odds = (
        mean[0].item()
        + people["age in years"] * mean[1].item()
        + (people["site"] == "b") * mean[2].item()
    )
    assert np.allclose(chance.sel(id=people["id"].tolist()), expit(odds), atol=0.01)
    assert len(az.summary(found, var_names="coefficient", kind="stats")) == 6
    on_labels = pap.regress_membership(draws.copy(data=0 * draws.values + labels), people, labels)
    assert on_labels.posterior["coefficient"][:, :, 1, 1].mean() < 0.12 - 2.5 * sd[1]


def test_a_small_group_that_overlaps_a_large_one_keeps_its_slope():
    """In a draw, most of the small cluster's members are estimated to be in the large one."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal(2000)
    is_small = rng.random(2000) < 1 / (1 + np.exp(1.6 - x))
    y, share = rng.normal(1.3 * is_small), is_small.mean()
    chances = 1 / (1 + (1 - share) / share * np.exp(1.3**2 / 2 - 1.3 * y))
    draws, labels = 1 * (rng.random((300, 2000)) < chances), 1 * (chances > 0.5)
    found = pap.regress_membership(draws, {"x": x}, labels).posterior["coefficient"]
    assert float(found.sel(predictor="x", cluster=1).mean()) == pytest.approx(1, abs=0.25)


def test_a_level_with_no_members_is_finite_and_a_tiny_cluster_is_left_out():
    labels = np.repeat([0, 1, 2], [20, 10, 2])
    with pytest.warns(UserWarning, match=r"clusters \[2\] have fewer"):
        found = pap.regress_membership(
            np.tile(labels, (5, 1)), {"treated": np.arange(32) < 10}, labels
        )
    slope = found.posterior["coefficient"].sel(cluster=1, predictor="treated[True]")
    assert -6 < slope.mean() < -1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda people: people.assign(one=1), r"predictors\['one'\] is the same"),
        (
            lambda people: people.assign(site=people["site"].where(people.index > 0)),
            r"predictors\['site'\].*p0",
        ),
        (lambda people: people.iloc[1:], "no entry.*p0"),
    ],
)
def test_bad_predictors_are_named(study, change, message):
    with pytest.raises(ValueError, match=message):
        pap.regress_membership(study[1], change(study[0]), study[2])
