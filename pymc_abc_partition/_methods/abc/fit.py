"""Measurements of a state that tell whether its threshold is tight, and the model fits."""

import math
from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import FARTHEST, Floats
from pymc_abc_partition._methods.abc.chain import Chain, MatchedSnapshot
from pymc_abc_partition._methods.abc.threshold.reseeding import reseed_rate
from pymc_abc_partition._numba.hashing import N_SEEDS
from pymc_abc_partition.distances._metric import LISTED

# Replicates are matched optimally even where the chain pairs, so then they cover this many rows.
_MOST_NUMBERS, _MOST_VECTORS = 2000, 100


class Fit(NamedTuple):
    """A *replicate* is a data set from the state's atoms and labels, with new seeds."""

    reseed_acceptance_rate: float = math.nan
    replicate_distance: float = math.nan  # W_q between the observed data and a replicate
    noise_distance: float = math.nan  # between two replicates, which is chance alone
    worst_feature: float = math.nan  # the value of a point in which the two differ most


def measure_fit(
    chain: Chain, snapshot: MatchedSnapshot, epsilon: float, rng: np.random.Generator
) -> Fit:
    """Measure the chain's state, which its latest `snapshot` shows, without changing it."""
    observed, block = chain.target.observed, chain.target.block
    synthetic, rows = snapshot.points, np.arange(len(observed))
    if chain.target.is_paired and block != LISTED:
        most = _MOST_NUMBERS if observed.shape[1] == 1 else _MOST_VECTORS
        rows = rng.permutation(rows)[:most]
    seeds = rng.integers(N_SEEDS, size=2 * len(rows))
    points = chain.simulate(np.tile(snapshot.values[rows], (2, 1)), seeds, np.tile(rows, 2))
    points = points.reshape(2, len(rows), -1)
    is_usable = (np.abs(points) < FARTHEST).all(axis=2, keepdims=True)
    first, second = np.where(is_usable, points, synthetic[rows])
    return Fit(
        reseed_acceptance_rate=reseed_rate(chain, epsilon),
        replicate_distance=chain.measure(observed[rows], first),
        noise_distance=math.nan if block == LISTED else chain.measure(second, first),
        worst_feature=_worst_feature(observed[rows], first, second),
    )


def _worst_feature(observed: Floats, first: Floats, second: Floats) -> float:
    """Compare the laws of one value at a time, each in units of its spread."""
    observed, first, second = (np.sort(points, axis=0) for points in (observed, first, second))
    far, near = (np.abs(points - first).mean(axis=0) for points in (observed, second))
    spreads = sum(np.abs(each - each[len(each) // 2]).mean(axis=0) for each in (observed, first))
    return float(np.argmax((far - near) / (spreads + far + 1e-300)))
