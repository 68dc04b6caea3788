"""Joining normal clusters into subgroups: those that no deep valley parts."""

import heapq
import math

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._numba.decorators import allocating, compiled, summing
from pymc_abc_partition._numba.fast_exp import fast_exp

#: A valley parts two groups if the density in it is at most this share of the lower peak. At a
#: half, the narrow clusters that fit a large flat population are too often parted.
_DEPTH = 0.4
#: The places that are tried on a line: its middle first, and then ever finer.
_STEPS = np.concatenate([np.arange(1, parts, 2) / parts for parts in (2, 4, 8, 16, 32)])


@allocating
def join_clusters(centres: Floats, sizes: Floats, widths: Floats) -> Ints:
    """Return a group for each cluster, given their centres in units that make Σ the identity.

    A cluster's height is its size over its width, as it would be along a line. In many dimensions
    its true height would make a narrow cluster tower over all else.

    Passes are taken from the highest down, and each is compared with the peaks of the whole groups.
    Joining every pair without a valley would let one stray member bridge two groups.

    A pass is no higher than its ends. It is worked out only if that bound comes up while its
    clusters are still apart, so few are.
    """
    count = len(sizes)
    squares, peaks, groups = np.zeros((count, count)), np.zeros(count), np.arange(count)
    bumps = np.stack((sizes / widths, 0.5 / widths**2))
    for first in range(count):
        for second in range(count):
            for axis in range(centres.shape[1]):
                squares[first, second] += (centres[first, axis] - centres[second, axis]) ** 2
        peaks[first] = _density(squares, bumps, first, first, 0.0)
    # An entry is minus a height, whether that is only a bound, and two clusters.
    queue = [(-min(peaks[a], peaks[b]), True, a, b) for b in range(count) for a in range(b)]
    heapq.heapify(queue)
    while queue:
        depth, is_bound, first, second = heapq.heappop(queue)
        one, other = groups[first], groups[second]
        least = _DEPTH * min(peaks[one], peaks[other])  # Peaks only rise.
        if one == other or not -depth > least:
            continue
        if is_bound:
            height = _pass(squares, bumps, first, second, least)
            heapq.heappush(queue, (-min(height, -depth), False, first, second))
            continue
        peaks[one] = max(peaks[one], peaks[other])
        for cluster in range(count):
            if groups[cluster] == other:
                groups[cluster] = one
    return groups


@compiled
def _pass(squares: Floats, bumps: Floats, first: int, second: int, least: float) -> float:
    """Return the lowest density between two clusters; or 0 as soon as that is down to `least`."""
    lowest = math.inf
    for step in _STEPS:
        lowest = min(lowest, _density(squares, bumps, first, second, step))
        if not lowest > least:
            return 0.0
    return lowest


@summing
def _density(squares: Floats, bumps: Floats, first: int, second: int, step: float) -> float:
    """Stewart's theorem gives the distances from a point on the line between two clusters."""
    total, inner = 0.0, step * (1 - step) * squares[first, second]
    for other in range(len(squares)):
        square = (1 - step) * squares[first, other] + step * squares[second, other] - inner
        total += bumps[0, other] * fast_exp(-square * bumps[1, other])
    return total
