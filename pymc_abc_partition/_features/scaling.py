"""Putting numbers on a scale where wild ones do no harm."""

import math

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._numba.decorators import inlined

_BULK, _ROUNDING = 4.0, 1e-15


def locate(values: Floats) -> tuple[Floats, Floats]:
    """Return each column's centre and positive spread, which a few outliers do not move."""
    values = np.asarray(values, float)
    low, centre, high = np.quantile(values, [0.05, 0.5, 0.95], axis=0)
    spread = (high - low) / 3.3
    for other in (np.abs(values - centre).max(axis=0) / 2, np.abs(centre)):
        spread = np.where(spread > _ROUNDING * np.abs(centre), spread, other)
    return centre, np.where(spread > 1e-300, spread, 1.0)


@inlined
def tame(value: float) -> float:
    """Leave the bulk of standardised values as it is, and bring the largest float down to 17."""
    if abs(value) <= _BULK:
        return value
    excess = min(abs(value) - _BULK, 1e300)
    return math.copysign(_BULK + 2 * math.log1p(math.log1p(excess / 2)), value)
