"""An exchange is symmetric only if all the descriptions of a region agree."""

import numba
import numpy as np
import pytest

from pymc_abc_partition._methods.abc.matching.regions import (
    create_regions,
    depth_of,
    holds,
    region_of,
)


@numba.njit
def locate(regions, points, depth):
    found = np.array([region_of(regions, point, depth) for point in points])
    held = np.zeros((len(points), 2**depth), np.bool_)
    for row in range(len(points)):
        for column in range(2**depth):
            held[row, column] = holds(regions, 2**depth + column, points[row])
    return found, held


@pytest.mark.parametrize("decimals", [0, 6])
@pytest.mark.parametrize("dimension", [1, 3])
def test_regions_agree_at_every_depth(dimension, decimals):
    rng = np.random.default_rng(0)
    observed = rng.normal(size=(200, dimension)).round(decimals)
    # With ties, the halves lie exactly on the cuts.
    points = np.vstack([observed, observed + 0.5, 5 * rng.normal(size=(200, dimension))])
    regions = create_regions(observed)
    for depth in range(depth_of(200) + 1):
        found, held = locate(regions, points, depth)
        numbers = 2**depth + np.arange(2**depth)
        np.testing.assert_array_equal(held, found[:, None] == numbers)
        for region in numbers:
            members = regions.order[slice(*regions.spans[region])]
            assert sorted(members) == list(np.flatnonzero(found[:200] == region))
        if dimension == 1:
            low, high = regions.bounds[numbers].T
            np.testing.assert_array_equal(held, (low <= points) & (points < high))
