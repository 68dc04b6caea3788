"""The summaries that take labels from any sampler."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import entropy
from sklearn.metrics import adjusted_rand_score, mutual_info_score, rand_score

import pymc_abc_partition as pap

DRAWS = np.array([[0, 0, 0, 1, 1]] * 6 + [[7, 7, 3, 3, 3]] * 2 + [[0, 0, 1, 2, 2], [4, 4, 4, 4, 4]])


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.lists(st.tuples(st.integers(-2, 3), st.integers(0, 4)), min_size=2, max_size=25))
def test_comparisons_agree_with_scikit_learn(pairs):
    a, b = np.transpose(pairs)
    found, n = pap.compare_partitions(a, b), len(a)
    nats = sum(entropy(np.unique(x, return_counts=True)[1]) for x in (a, b))
    nats -= 2 * mutual_info_score(a, b)
    expected = {
        "vi": nats / np.log(2),
        "normalized_vi": nats / np.log(n),
        "adjusted_rand_index": adjusted_rand_score(a, b),
        "binder": (1 - rand_score(a, b)) * n * (n - 1) / 2,
    }
    assert found.to_dict() == pytest.approx(expected, abs=1e-9)


def test_a_partition_is_no_distance_from_itself():
    labels = np.random.default_rng(0).integers(30, size=500)
    assert pap.compare_partitions(labels, -labels).tolist() == [0, 0, 1, 0]
    assert pap.compare_partitions([3], [4]).tolist() == [0, 0, 1, 0]


@pytest.mark.parametrize("width", [3, 5000])
def test_similarity_is_the_share_of_draws(width):
    draws = np.random.default_rng(0).integers(width, size=(2, 35, 300))
    expected = (draws[..., None] == draws[..., None, :]).mean(axis=(0, 1))
    np.testing.assert_allclose(pap.similarity_matrix(draws), expected)


def test_the_credible_ball_and_its_bounds():
    ball = pap.credible_ball(DRAWS, prob=1, loss="binder")
    assert ball.center.tolist() == [0, 0, 0, 1, 1]
    assert (ball.radius, ball.horizontal.partitions.tolist()) == (6, [[0] * 5])
    assert (ball.upper.distance, ball.upper.partitions.tolist()) == (6, [[0] * 5])
    assert (ball.lower.distance, ball.lower.partitions.tolist()) == (2, [[0, 0, 1, 2, 2]])
    assert "radius 6" in str(ball)
    radii = [pap.credible_ball(DRAWS, None, p, loss="binder").radius for p in (0.6, 0.7, 0.71, 0.9)]
    assert radii == [0, 2, 4, 4]
    smaller = pap.credible_ball(DRAWS, prob=0.9, loss="binder")
    assert smaller.upper.partitions.tolist() == [[0, 0, 1, 1, 1]]


def test_membership_follows_a_random_companion():
    chances = pap.membership(DRAWS, [5, 5, 5, 9, 9])
    np.testing.assert_allclose(chances[2], [0.6 + 0.05, 0.2 + 0.05, 0.1])
    np.testing.assert_allclose(chances[4], [0.1 + 0.075, 0.6 + 0.1 + 0.1 + 0.025, 0])
    np.testing.assert_allclose(chances.sum(axis=1), 1)
    assert pap.membership(DRAWS, [0, 0, 1, 2, 2])[2, 1] == pytest.approx(0.1)
    table = pap.summary(DRAWS, [5, 5, 5, 9, 9])
    assert table["size"].to_dict() == {5: 3, 9: 2}
    assert table.loc[9, "certainty"] == pytest.approx(0.825)


def test_medoids_with_and_without_data():
    assert pap.medoids(DRAWS, observed=[5, 0, 1, 10, 11]).tolist() == [2, 3]
    assert pap.medoids(DRAWS[:, ::-1]).tolist() == [0, 3]


def test_labelled_draws_give_labelled_results():
    x = xr.DataArray(DRAWS.T, {"town": list("abcde")}, ("town", "sample"))
    assert pap.point_estimate(x).to_series().to_dict() == dict(a=0, b=0, c=0, d=1, e=1)  # noqa: C408
    assert pap.similarity_matrix(x).sel(town="c", town_other="d") == pytest.approx(0.3)
    assert pap.membership(x).sel(town="c", cluster=-1) == pytest.approx(0.1)
    assert pap.membership(x, [-1, -1, -1, 0, 0])["cluster"].values.tolist() == [-1, 0, -2]
    assert pap.medoids(x)["town"].values.tolist() == ["a", "d"]
    assert pap.credible_ball(x).lower.partitions.dims == ("partition", "town")
    backwards = pd.Series([0, 0, 1, 1, 1], list("edcba"))
    assert pap.expected_loss(x, backwards) == pap.expected_loss(x, [1, 1, 1, 0, 0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pap.point_estimate([[0, 0.5]]), "x must hold integer labels, got 0.5"),
        (lambda: pap.point_estimate([[0, np.nan]]), "integer labels, got nan"),
        (lambda: pap.point_estimate([[0, np.inf]]), "integer labels, got inf"),
        (lambda: pap.similarity_matrix([["a", "b"]]), "got 'a'; pd.factorize"),
        (lambda: pap.similarity_matrix([[0, 1], [0]]), "unequal length"),
        (lambda: pap.similarity_matrix(np.ma.masked_equal(DRAWS, 7)), "masked"),
        (lambda: pap.similarity_matrix(np.zeros((0, 4), int)), "x is empty"),
        (lambda: pap.similarity_matrix(None), "got None"),
        (lambda: pap.point_estimate(DRAWS, "rand"), "loss must be .* got 'rand'"),
        (lambda: pap.point_estimate(DRAWS, restarts=0), "restarts must be"),
        (lambda: pap.point_estimate(DRAWS, var_name="z"), "is for traces"),
        (lambda: pap.expected_loss(DRAWS, [0, 1]), r"each of the 5 .* shape \(2,\)"),
        (lambda: pap.credible_ball(DRAWS, prob=95), "prob must be .* got 95"),
        (lambda: pap.compare_partitions([0, 1], [0, 1.5]), "b must hold integer"),
        (lambda: pap.medoids(DRAWS, observed=[1, 2]), "must have 5 rows"),
        (lambda: pap.diagnose(DRAWS), "idata must be the trace"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_partitions_are_compared_whatever_their_labels_are():
    expected, text = pap.compare_partitions([0, 0, 1, 1, 1], [0, 0, 0, 1, 2]), list("aaabc")
    for other in (text, np.array(text), pd.Categorical(text), [1.0, 1, 1, "1", "unknown"]):
        pd.testing.assert_series_equal(pap.compare_partitions(list("xxyyy"), other), expected)
    named = pd.Series(text, list("vwxyz"), dtype="string")
    assert pap.compare_partitions(named, named.iloc[::-1])["vi"] == 0
    for gaps in (["a", np.nan], ["a", None], pd.Series(["a", pd.NA], dtype="string")):
        with pytest.raises(ValueError, match=r"b lacks 1 of its 2 labels.*fillna"):
            pap.compare_partitions([0, 1], gaps)
