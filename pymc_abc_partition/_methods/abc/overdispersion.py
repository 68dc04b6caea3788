"""The test of whether members vary, in the space of the data.

A member's estimate is its own point, and its noise is that of simulations at its cluster's atom.
Each value is first put on the scale on which those simulations are normal, so that a skew or a
heavy tail of the simulator's is not taken for a spread.
"""

import numpy as np
from scipy.linalg import eigh
from scipy.special import ndtri

from pymc_abc_partition._arrays import FARTHEST, Floats
from pymc_abc_partition._mcmc.overdispersion import (
    MOST_AXES,
    MOST_MEMBERS,
    Overdispersion,
    compare_fits,
)
from pymc_abc_partition._methods.abc.chain import Chain
from pymc_abc_partition._numba.hashing import N_SEEDS
from pymc_abc_partition._trace.partitions import spread_out
from pymc_abc_partition.distances._metric import LISTED

_N_SIMULATIONS, _MOST_CLUSTERS, _LEAST_NOISE = 100, 12, 1e-3
_SHARE_OF_BUDGET = 0.05  # of the simulations that the chain has left, at most


def measure_overdispersion(chain: Chain) -> Overdispersion:
    """Test at the largest of the chain's present clusters. The chain's generator is left alone."""
    target, snapshot, rng = chain.target, chain.read(), np.random.default_rng(0)
    if target.has_designs or target.block == LISTED or target.observed.shape[1] > MOST_AXES:
        return Overdispersion()
    rows, units = spread_out(len(target.observed), MOST_MEMBERS), target.observed.std(axis=0)
    units[units == 0] = 1
    sizes, estimates, noises, labels = np.bincount(snapshot.labels[rows]), [], [], []
    affordable = int(_SHARE_OF_BUDGET * target.budget[0]) // _N_SIMULATIONS
    n_clusters = min((sizes > 1).sum(), _MOST_CLUSTERS, affordable)
    for label in np.argsort(-sizes, kind="stable")[:n_clusters]:
        members = rows[snapshot.labels[rows] == label]
        atoms = snapshot.values[members[:1]].repeat(_N_SIMULATIONS, axis=0)
        made = chain.simulate(atoms, rng.integers(N_SEEDS, size=_N_SIMULATIONS))
        made = made[(np.abs(made) < FARTHEST).all(axis=1)] / units
        if len(made) < _N_SIMULATIONS // 2:
            continue
        noise = np.cov(_normalised(made, made).T) + _LEAST_NOISE**2 * np.eye(len(units))
        estimates.append(_normalised(target.observed[members] / units, made))
        noises += [noise] * len(members)
        labels += [label] * len(members)
    if not labels:
        return Overdispersion()
    # A spread is fitted along each axis, and one parameter may move several values together.
    points = np.vstack(estimates)
    axes = eigh(np.atleast_2d(np.cov(points.T)), np.mean(noises, axis=0))[1]
    return compare_fits(points @ axes, axes.T @ np.array(noises) @ axes, np.array(labels))


def _normalised(points: Floats, made: Floats) -> Floats:
    """Give each value the place in a normal law that it has among the simulations' values."""
    below, tied = (test(made, points[:, None]).sum(axis=1) for test in (np.less, np.equal))
    scores = ndtri((below + tied / 2 + 0.5) / (len(made) + 1))
    return made.mean(axis=0) + made.std(axis=0) * scores
