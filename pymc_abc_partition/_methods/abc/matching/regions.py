"""Nested regions of the data's space, fixed by the observations: a k-d tree.

Region 1 is the whole space, and region r is halved into 2 r and 2 r + 1. So those at depth d are
numbered from 2 ** d.
"""

from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._numba.decorators import inlined

_LEAST_OBSERVATIONS = 3  # in a smallest region, on average
MOST_DEPTH = 10


class Regions(NamedTuple):
    """Tables by region."""

    axes: Ints
    cuts: Floats  # a point at or above it, along the axis, is in the second half
    bounds: Floats  # (region, 2): along the first axis
    spans: Ints  # (region, 2): its observations are `order[start:stop]`
    order: Ints


def depth_of(n: int) -> int:
    """Return the depth of the smallest regions for `n` observations."""
    return int(np.clip(np.log2(n / _LEAST_OBSERVATIONS), 1, MOST_DEPTH))


def create_regions(observed: Floats) -> Regions:
    """Halve each region's observations along the axis on which they spread most."""
    size, order = 2 ** (depth_of(len(observed)) + 1), np.arange(len(observed))
    axes, cuts = np.zeros(size, np.int64), np.full(size, np.inf)
    bounds, spans = np.tile([-np.inf, np.inf], (size, 1)), np.tile([0, len(order)], (size, 1))
    for region in range(1, size // 2):
        (start, stop), halves = spans[region], slice(2 * region, 2 * region + 2)
        members, middle = observed[order[start:stop]], stop
        if len(members):
            axes[region] = np.abs(members - np.median(members, axis=0)).sum(axis=0).argmax()
            values = members[:, axes[region]]
            order[start:stop] = order[start:stop][np.argsort(values, kind="stable")]
            distinct, counts = np.unique(values, return_counts=True)
            if len(distinct) > 1:
                last = np.abs(counts.cumsum()[:-1] - len(values) / 2).argmin()
                cuts[region] = distinct[last : last + 2].mean()
            middle = start + np.sum(values < cuts[region])
        spans[halves], bounds[halves] = [[start, middle], [middle, stop]], bounds[region]
        if axes[region] == 0:
            bounds[2 * region, 1] = bounds[2 * region + 1, 0] = min(cuts[region], bounds[region, 1])
    return Regions(axes, cuts, bounds, spans, order)


@inlined
def region_of(regions: Regions, point: Floats, depth: int) -> int:
    """Return the region at this depth that holds a point."""
    region = 1
    for _ in range(depth):
        region = 2 * region + (point[regions.axes[region]] >= regions.cuts[region])
    return region


@inlined
def holds(regions: Regions, region: int, point: Floats) -> bool:
    """Tell whether a point lies in a region."""
    is_inside = True
    while region > 1:
        parent = region >> 1
        is_inside &= (point[regions.axes[parent]] >= regions.cuts[parent]) == (region & 1)
        region = parent
    return is_inside
