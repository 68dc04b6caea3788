"""The scales of the atoms' random walk."""

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._sampler.state import Walk
from pymc_abc_partition._sampler.target import Prior

_RATE = 0.45
# Steps beyond these multiples of the base's spread could only be an adaptation running away.
_SCALE_RANGE = (1e-12, 10.0)


def create_walk(scales: Floats) -> Walk:
    """Return a walk that has tried nothing yet."""
    return Walk(scales.copy(), np.zeros((len(scales), 2), np.int64))


def base_spreads(prior: Prior, rng: np.random.Generator) -> Floats:
    """Return each coordinate's interquartile range in the base, or 1 where that is of no use."""
    coordinates = prior.draw_atoms(rng, 256).coordinates
    with np.errstate(invalid="ignore"):
        spreads = np.subtract(*np.quantile(coordinates, [0.75, 0.25], axis=0, method="lower"))
    return np.where(np.isfinite(spreads) & (spreads > 0), spreads, 1.0)


def adapt_walk(walk: Walk, spreads: Floats, n_adaptations: int, rate: float = _RATE) -> None:
    """Move each scale towards an acceptance rate (Robbins-Monro), and clear the tally."""
    scales, tally = walk
    tried, accepted = tally.T
    gain = max(n_adaptations**-0.5, 0.05)
    scales *= np.exp(gain * (accepted - rate * tried) / np.sqrt(np.maximum(tried, 1)))
    np.clip(scales, *np.outer(_SCALE_RANGE, spreads), out=scales)
    tally[:] = 0
