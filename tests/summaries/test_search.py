"""The point estimate, against trying every partition and against published draws."""

import itertools

import numpy as np
import pandas as pd
import pytest
from laws import partitions
from scipy.special import entr

import pymc_abc_partition as pap
from pymc_abc_partition._summaries import search
from pymc_abc_partition._summaries.allocation import BEST, NOWHERE, Allocation
from pymc_abc_partition._summaries.losses import size_terms


def all_losses(candidates, draws, loss):
    """Expected losses from the definitions, by indicator matrices."""
    if loss == "binder":
        ours, theirs = (rows[:, :, None] == rows[:, None] for rows in (candidates, draws))
        return np.abs(ours - theirs.mean(axis=0)).sum(axis=(1, 2)) / 2
    n = draws.shape[1]
    ours, theirs = (np.eye(n)[rows] for rows in (candidates, draws))
    joint = np.einsum("cik,dil->cdkl", ours, theirs, optimize=True) / n
    both, first, second = (
        entr(p).sum(axis=(2, 3))
        for p in (joint, joint.sum(axis=2, keepdims=True), joint.sum(axis=3, keepdims=True))
    )
    return (2 * both - first - second).mean(axis=1) / np.log(2)


def random_draws(rng, n):
    """A few unrelated modes, blurred: a landscape with local optima."""
    width = rng.integers(2, n + 1)
    modes = rng.integers(width, size=(rng.integers(1, 5), n))
    draws = modes[rng.integers(len(modes), size=rng.integers(2, 12))]
    return np.where(
        rng.random(draws.shape) < rng.random(), rng.integers(width, size=draws.shape), draws
    )


@pytest.mark.parametrize("loss", ["vi", "binder"])
def test_the_search_finds_the_optimum_of_all_partitions(loss):
    rng, beats_every_draw = np.random.default_rng(0), 0
    for n in [2, 3, 4, 5, 6, 7, 8, 8] * 8:
        draws = random_draws(rng, n)
        least = all_losses(partitions(n), draws, loss).min()
        estimate = pap.point_estimate(draws, loss)
        assert all_losses(estimate[None], draws, loss)[0] == pytest.approx(least, abs=1e-9)
        assert pap.expected_loss(draws, estimate, loss) == pytest.approx(least, abs=1e-9)
        beats_every_draw += least < all_losses(draws, draws, loss).min() - 1e-9
    assert beats_every_draw > 10


@pytest.mark.parametrize(
    ("name", "sizes", "loss", "radius"),
    [
        ("iris_partitions.csv.gz", [50, 100], 1.646646982, 2.467443681),
        ("galaxy_partitions.csv.gz", [7, 72, 3], 0.939373909, 1.832172513),
    ],
)
def test_published_draws(public_data, name, sizes, loss, radius):
    draws = np.loadtxt(public_data(name), delimiter=",")
    estimate = pap.point_estimate(draws)
    assert np.bincount(estimate).tolist() == sizes
    assert pap.expected_loss(draws, estimate) == pytest.approx(loss, abs=1e-8)
    assert pap.credible_ball(draws, estimate).radius == pytest.approx(radius, abs=1e-8)


@pytest.mark.parametrize("loss", ["vi", "binder"])
def test_the_running_loss_survives_any_moves(loss):
    rng, n = np.random.default_rng(1), 40
    draws = rng.integers(4, size=(300, n)).astype(np.uint8)
    allocation = Allocation(draws, size_terms(loss, n))
    alone = pap.expected_loss(draws, np.arange(n), loss)
    for _ in range(10):
        allocation.move(rng.permutation(n), rng.integers(rng.integers(1, n), size=n))
        allocation.move(some := rng.permutation(n)[:15], NOWHERE)
        allocation.move(some, BEST)
        expected = pap.expected_loss(draws, allocation.labels, loss)
        assert allocation.loss + alone == pytest.approx(expected)


def test_the_estimate_is_the_same_each_time_and_for_any_label_values():
    rng = np.random.default_rng(2)
    draws = rng.integers(3, size=(4, 10, 30))
    renamed = np.array([-7, 2**62, 0])[(draws + rng.integers(3, size=(4, 10, 1))) % 3]
    estimate = pap.point_estimate(draws, "binder")
    assert isinstance(estimate, np.ndarray)
    np.testing.assert_array_equal(pap.point_estimate(renamed, "binder"), estimate)


@pytest.mark.slow
def test_hundreds_of_clusters():
    truth = np.arange(600) // 2
    np.testing.assert_array_equal(pap.point_estimate([truth, truth, truth // 2], restarts=2), truth)


def test_one_observation_and_one_draw():
    assert pap.point_estimate([[4], [9]]).tolist() == [0]
    assert pap.point_estimate([5, 2, 5]).tolist() == [0, 1, 0]


@pytest.mark.slow
def test_rounding_does_not_keep_the_search_of_large_data_going(monkeypatch):
    passes, rebuild = itertools.count(), search._rebuild

    def counted(*arguments):
        assert next(passes) < 100
        rebuild(*arguments)

    monkeypatch.setattr(search, "_rebuild", counted)
    labels = pd.factorize(np.random.default_rng(0).integers(3, size=100_000))[0]
    np.testing.assert_array_equal(pap.point_estimate(np.tile(labels, (4, 1)), restarts=2), labels)
