"""Measurements of a state that tell whether its threshold is tight, and the model fits."""

import math
from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import FARTHEST, Floats
from pymc_abc_partition._hashing import N_SEEDS
from pymc_abc_partition._matching.metric import LISTED
from pymc_abc_partition._sampler.chain import Chain
from pymc_abc_partition._sampler.host import Reading

_N_PROBES = 40
# Replicates are matched exactly even where the chain pairs, so then they cover this many rows.
_MOST_NUMBERS, _MOST_VECTORS = 2000, 100


class Fit(NamedTuple):
    """A *replicate* is a data set from the state's atoms and labels, with new seeds."""

    reseed_acceptance_rate: float = math.nan
    replicate_distance: float = math.nan  # W_q between the observed data and a replicate
    noise_distance: float = math.nan  # between two replicates, which is chance alone


def measure_fit(chain: Chain, reading: Reading, epsilon: float, rng: np.random.Generator) -> Fit:
    """Measure the chain's state, which its latest `reading` shows, without changing it."""
    observed, block = chain.target.observed, chain.target.block
    synthetic, rows = chain.synthetic, np.arange(len(observed))
    if chain.target.is_paired and block != LISTED:
        most = _MOST_NUMBERS if observed.shape[1] == 1 else _MOST_VECTORS
        rows = rng.permutation(rows)[:most]
    seeds = rng.integers(N_SEEDS, size=2 * len(rows))
    points = chain.simulate(np.tile(reading.values[rows], (2, 1)), seeds).reshape(2, len(rows), -1)
    is_usable = (np.abs(points) < FARTHEST).all(axis=2, keepdims=True)
    first, second = np.where(is_usable, points, synthetic[rows])
    return Fit(
        reseed_acceptance_rate=_share_within(chain.probe(_N_PROBES), chain.target.limit(epsilon)),
        replicate_distance=chain.measure(observed[rows], first),
        noise_distance=math.nan if block == LISTED else chain.measure(second, first),
    )


def _share_within(totals: Floats, limit: float) -> float:
    """Counts often land on the limit itself. Those count half, or it would seem loose."""
    totals = totals[np.isfinite(totals)]
    inside = np.sum(totals <= limit) + np.sum(totals < limit * (1 - 1e-9))
    return float(inside / (2 * totals.size)) if totals.size else math.nan
