"""The entropic solvers, against the exact assignment."""

import warnings

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from pymc_abc_partition._methods.abc.paper.entropic import SOLVERS, Entropic

RNG = np.random.default_rng(0)
OBSERVED = RNG.normal(np.repeat([-3, 3], [15, 15])[:, None], 1, (30, 2))
POINTS = RNG.normal(np.repeat([-3, 3], [20, 10])[:, None], 1, (30, 2))


def exact_total(points, q):
    costs = cdist(OBSERVED, points) ** q
    return costs[linear_sum_assignment(costs)].sum()


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("q", [1, 2])
def test_the_total_is_just_above_the_exact_one_in_any_units(solver, q):
    totals = [Entropic(OBSERVED * u, q, 2, solver).total(POINTS * u) / u**q for u in (1, 1e-6, 1e6)]
    assert 1 <= totals[0] / exact_total(POINTS, q) < 1.15
    np.testing.assert_allclose(totals, totals[0], rtol=1e-3)


@pytest.mark.parametrize("solver", SOLVERS)
def test_far_points_do_not_underflow(solver):
    points = POINTS.copy()
    points[:3] *= [[1e4], [-1e4], [1e9]]
    with warnings.catch_warnings(action="error"), np.errstate(all="raise", under="ignore"):
        entropic = Entropic(OBSERVED, 2, 2, solver)
        assert entropic.total(points) == pytest.approx(exact_total(points, 2), rel=1e-3)
        assert sorted(entropic.permutation(points)) == list(range(30))
        assert entropic.total(points * 1e160) == np.inf


def test_the_permutation_is_nearly_optimal():
    slots = Entropic(OBSERVED, 2, 2, "sinkhorn").permutation(POINTS)
    assert ((OBSERVED - POINTS[slots]) ** 2).sum() < 1.1 * exact_total(POINTS, 2)
