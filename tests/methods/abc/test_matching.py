"""The incremental matchings against solving from scratch."""

import numba
import numpy as np
import ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from laws import AGREES, discrepancy
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from pymc_abc_partition._methods.abc.matching import (
    accept,
    create_matching,
    matched_slots,
    propose,
    read,
    set_points,
    undo,
)
from pymc_abc_partition._methods.abc.matching.change import Change, change_of_all


@numba.njit
def attempt(matching, change, limit, keep, seeds, slots):
    """Propose, then accept or undo; read the slots without solving afresh."""
    total = propose(matching, change, limit)
    if keep and total <= limit:
        accept(matching, change)
        seeds[change.slots] = change.seeds
    else:
        undo(matching, change)
    read(matching, seeds, slots)
    return total


def solve(observed, points, seeds, q):
    matching, slots = create_matching(observed, q, observed.shape[1]), np.empty_like(seeds)
    set_points(matching, change_of_all(seeds, points))
    matched_slots(matching, seeds, slots)
    return matching, slots


def scipy_total(observed, points, q):
    costs = cdist(observed, points) ** q
    return costs[linear_sum_assignment(costs)].sum()


KINDS = {
    "continuous": lambda rng, shape: rng.normal(size=shape),
    "tied": lambda rng, shape: rng.integers(3, size=shape).astype(float),
    "heavy": lambda rng, shape: 1e-6 * rng.standard_t(2, size=shape),
}


@pytest.mark.slow
@pytest.mark.parametrize("q", [1, 2, 1.5])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dimension", [1, 2, 5])
def test_thousands_of_updates_and_undos(dimension, kind, q):
    rng, n, draw = np.random.default_rng(0), 23, KINDS[kind]
    observed, points = draw(rng, (n, dimension)), draw(rng, (n, dimension))
    seeds = rng.integers(2**53, size=n)
    matching, slots = solve(observed, points, seeds, q)
    for turn in range(3000):
        size = 1 if rng.random() < 0.7 else rng.integers(2, n + 1)
        which, new = rng.choice(n, size, replace=False), draw(rng, (size, dimension))
        change = Change(np.array([size]), which, rng.integers(2**53, size=size), new)
        proposed = points.copy()
        proposed[which] = new
        expected, keep = scipy_total(observed, proposed, q), rng.random() < 0.6
        limit = expected * rng.choice([0.8, 0.999, 1 + 1e-7, 1.2, 1e9])
        total = attempt(matching, change, limit, keep, seeds, slots)
        # Giving up early is allowed only above the limit.
        assert total == pytest.approx(expected, rel=1e-7, abs=0) or expected > limit
        assert (total <= limit) == (expected <= limit)
        points = proposed if keep and total <= limit else points
        if turn % 20 == 0:
            costs = cdist(observed, points) ** q
            best = pytest.approx(
                ot.emd2(np.ones(n), np.ones(n), costs / costs.max()) * costs.max(), rel=1e-7, abs=0
            )
            assert matching.total[0] == best
            assert costs[np.arange(n), slots].sum() == best
            # The matching is a function of the state, not of how it was reached.
            np.testing.assert_array_equal(slots, solve(observed, points, seeds, q)[1])


@pytest.mark.parametrize("dimension", [1, 2])
def test_equal_observations_are_treated_alike(dimension):
    rng = np.random.default_rng(0)
    observed = np.array([[1.5], [1.5], [3.0]]).repeat(dimension, axis=1)
    points = np.array([[1.0], [2.0], [2.0]]).repeat(dimension, axis=1)
    slots = np.array(
        [solve(observed, points, rng.integers(2**53, size=3), 2)[1] for _ in range(3000)]
    )
    found = (slots[:, :, None] == np.arange(3)).reshape(len(slots), -1)
    expected = np.array([[0.5, 0.25, 0.25], [0.5, 0.25, 0.25], [0, 0.5, 0.5]])
    assert discrepancy(found, expected.ravel()) < AGREES


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(-5, 5), st.integers(-5, 5)), min_size=1, max_size=12))
def test_one_dimension_matches_by_rank(pairs):
    observed, points = np.array(pairs, float).T[:, :, None].copy()
    _, slots = solve(observed, points, np.arange(len(pairs)), 1)
    assert sorted(slots) == list(range(len(pairs)))
    partners = points[slots]
    assert not ((observed < observed.T) & (partners > partners.T)).any()
