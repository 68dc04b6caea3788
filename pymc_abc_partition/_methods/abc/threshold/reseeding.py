"""The reseeding rate: how often a new seed for a slot, cluster unchanged, would be accepted.

The threshold aims at a set rate. That has no units, and unlike the rate of all site moves it does
not fall with the number of clusters, which would loosen the threshold when groups are many and
far apart.
"""

import math

import numpy as np

from pymc_abc_partition._methods.abc.chain import Chain
from pymc_abc_partition._methods.abc.settings import LARGE
from pymc_abc_partition._methods.abc.target import Target

N_PROBES, _N_PAIRED_PROBES = 40, 200


def default_aim(target: Target) -> float:
    """Return the rate to aim at: lower in more dimensions, where a given rate blurs more.

    But at a low rate surplus clusters take thousands of sweeps to go, which large simulations
    cannot afford.
    """
    dimension = target.observed.shape[1]
    if target.is_paired:
        return float(np.clip(0.4 / dimension, 0.08, 0.25))
    return float(
        np.clip(0.55 * math.sqrt(2 / dimension), 0.25 if target.size <= LARGE else 0.5, 0.55)
    )


def reseed_rate(chain: Chain, epsilon: float) -> float:
    """Measure it. Counts often land on the limit itself; those count half, or it seems loose."""
    totals, limit = chain.probe(N_PROBES), chain.target.limit(epsilon)
    totals = totals[np.isfinite(totals)]
    inside = np.sum(totals <= limit) + np.sum(totals < limit * (1 - 1e-9))
    return float(inside / (2 * totals.size)) if totals.size else math.nan


def threshold_for(chain: Chain, rate: float) -> float:
    """Return the threshold that would now accept this share of reseedings.

    With counts it can be 0, and can leave 0.
    """
    n = len(chain.target.observed)
    n_probes = np.clip(n, N_PROBES, _N_PAIRED_PROBES) if chain.target.is_paired else N_PROBES
    totals = chain.probe(n_probes)
    totals = np.sort(totals[np.isfinite(totals)])
    if totals.size == 0:
        return chain.distance
    if not chain.target.is_paired:
        return chain.target.distance(totals[int(rate * totals.size)])
    # Half of the accepted reseedings lower the total. One pair's change is a small part of
    # the total, so it is amplified, or the threshold would take n sweeps to move.
    total = chain.state.matching.total[0]
    change = (totals[int(rate / 2 * totals.size)] - total) * max(n / 20, 1)
    return chain.target.distance(max(total + change, total / 2))
