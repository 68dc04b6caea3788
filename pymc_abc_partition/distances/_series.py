"""A robust distance between stationary series."""

from dataclasses import dataclass

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._features.featurizer import Featurizer
from pymc_abc_partition._numba.decorators import allocating
from pymc_abc_partition.distances._distance import Distance
from pymc_abc_partition.distances._features import Summaries

_VALUE_BANDS, _STEP_BANDS = 5, 3


@dataclass(frozen=True)
class Series(Distance):
    """Compare series by how their values, and the sizes of their steps, are distributed.

    Values are centred and scaled by the median and the median absolute deviation of all the
    data, and tamed by asinh. A series' eight :class:`Features` are then the means of the fifths
    of its sorted values, and of the thirds of its sorted absolute differences. They have no
    units, and ignore when things happen: for aligned curves use :class:`Euclidean`.

    See Also
    --------
    Table, Features, Learned

    Examples
    --------
    >>> series = np.outer([1, 5, 2], np.sin(np.arange(30)))
    >>> medoids([0, 0, 0], observed=series, distance=Series()).tolist()
    [2]
    """

    def _bind(self, observed: Floats) -> Featurizer:
        if observed.ndim != 2 or observed.shape[1] < _VALUE_BANDS:
            raise ValueError(
                f"Series() needs series of at least {_VALUE_BANDS} numbers, one a row, and "
                f"observed has shape {observed.shape}; use Hilbert() or Features for others"
            )
        centre = float(np.median(observed))
        gaps = np.abs(observed - centre)
        return Summaries(
            observed, None, _summarise, centre, float(np.median(gaps) or gaps.mean() or 1)
        )


@allocating
def _summarise(series: Floats, centre: float, spread: float) -> Floats:
    values = np.arcsinh((series - centre) / spread)
    steps = np.abs(values[1:] - values[:-1])
    return np.concatenate((_band_means(values, _VALUE_BANDS), _band_means(steps, _STEP_BANDS)))


@allocating
def _band_means(values: Floats, count: int) -> Floats:
    ordered, means = np.sort(values), np.empty(count)
    for band in range(count):
        means[band] = ordered[
            band * len(values) // count : (band + 1) * len(values) // count
        ].mean()
    return means
