"""Joining normal clusters into subgroups: those that no deep valley parts."""

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints

#: A valley parts two groups if the density in it is at most this share of the lower peak. At a
#: half, the narrow clusters that fit a large flat population are too often parted.
_DEPTH = 0.4
_STEPS = np.linspace(0, 1, 33)


def join_clusters(centres: Floats, sizes: Ints) -> Ints:
    """Return a group for each cluster, given their centres in units that make Σ the identity.

    Passes are taken from the highest down, and each is compared with the peaks of the whole groups.
    Joining every pair without a valley would let one stray member bridge two groups.
    """
    squares = ((centres[:, None] - centres) ** 2).sum(axis=2)
    peaks, groups = np.exp(-squares / 2) @ sizes, np.arange(len(sizes))
    firsts, seconds = np.triu_indices(len(sizes), 1)
    passes = np.full(len(firsts), np.inf)
    for step in _STEPS:  # Stewart's theorem gives the distances from a point on each line.
        inner = step * (1 - step) * squares[firsts, seconds, None]
        gaps = (1 - step) * squares[firsts] + step * squares[seconds] - inner
        np.minimum(passes, np.exp(-gaps / 2) @ sizes, out=passes)
    for pair in np.argsort(-passes, kind="stable"):
        first, second = groups[firsts[pair]], groups[seconds[pair]]
        if first != second and passes[pair] > _DEPTH * min(peaks[first], peaks[second]):
            groups[groups == second], peaks[first] = first, max(peaks[first], peaks[second])
    return groups
