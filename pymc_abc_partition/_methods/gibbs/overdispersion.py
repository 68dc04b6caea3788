"""The test of whether members vary, in the space of the parameters.

Each member's proposal, less the base, is a Gaussian surrogate of its likelihood.
"""

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._mcmc.overdispersion import (
    MOST_AXES,
    MOST_MEMBERS,
    Overdispersion,
    compare_fits,
)
from pymc_abc_partition._methods.gibbs.chain import GibbsChain
from pymc_abc_partition._trace.partitions import spread_out

_LEAST_PRECISION = 0.05


def measure_overdispersion(chain: GibbsChain, spreads: Floats) -> Overdispersion:
    """Test at the chain's present clusters. It evaluates no likelihood."""
    proposals, axes = chain.state.proposals, np.flatnonzero(~chain.prior.is_discrete)
    if not 0 < len(axes) <= MOST_AXES:
        return Overdispersion()
    rows = spread_out(len(proposals.centres), MOST_MEMBERS)
    middle = np.median(chain.prior.draw_atoms(np.random.default_rng(0), 400).coordinates, axis=0)
    centres = (proposals.centres[rows] - middle)[:, axes] / spreads[axes]
    factors = proposals.factors[rows][:, axes] / spreads[axes, None]
    sizes, bases = np.linalg.eigh(factors @ factors.mT)
    precisions = np.maximum(1 / sizes.clip(1e-12) - 1, _LEAST_PRECISION)
    noises = (bases / precisions[:, None]) @ bases.mT
    widening = (bases * (1 + 1 / precisions[:, None])) @ bases.mT
    estimates = (widening @ centres[..., None])[..., 0]
    return compare_fits(estimates, noises, chain.state.labels[rows])
