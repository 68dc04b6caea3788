"""The Hilbert distance between series."""

from dataclasses import dataclass

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._checks import check_count
from pymc_abc_partition._features.featurizer import Featurizer
from pymc_abc_partition._numba.decorators import allocating
from pymc_abc_partition.distances._distance import Distance

_MOST_DIMENSIONS = 30


@dataclass(frozen=True)
class Hilbert(Distance):
    r"""The distance between the lag clouds of two series, each ordered along a Hilbert curve.

    A series' cloud is its points :math:`(y_t, \dots, y_{t + \mathrm{lags}})`. The distance is the
    mean Euclidean one between points of equal rank, and so an upper bound on the Wasserstein
    distance between the clouds (Bernton, Jacob, Gerber and Robert 2019). A few large values can
    dominate it; :class:`Series` is more robust.

    Parameters
    ----------
    lags
        0 compares the values alone. A series has shape (time,) or (time, channel).

    See Also
    --------
    Series

    Examples
    --------
    >>> distance = Hilbert(lags=2)
    >>> series = np.outer([1, 5, 2], np.sin(np.arange(20)))
    >>> medoids([0, 0, 0], observed=series, distance=distance).tolist()
    [2]
    """

    lags: int = 1

    def __post_init__(self) -> None:
        check_count("lags", self.lags, least=0)

    def _bind(self, observed: Floats) -> Featurizer:
        if observed.ndim not in (2, 3) or observed.shape[1] <= self.lags:
            raise ValueError(
                f"Hilbert(lags={self.lags}) needs series of more than {self.lags} values, one a "
                f"row, and observed has shape {observed.shape}; use Euclidean() for numbers"
            )
        dimension = (self.lags + 1) * observed[0, 0].size
        if dimension > _MOST_DIMENSIONS:
            raise ValueError(
                f"Hilbert(lags={self.lags}) would order points of {dimension} values, and takes "
                f"{_MOST_DIMENSIONS} at most; use fewer lags or channels"
            )
        return Featurizer(observed, dimension, _embed, int(self.lags))


@allocating
def _embed(series: Floats, lags: int) -> Floats:
    values, size = series.ravel(), len(series) - lags
    channels = values.size // len(series)
    cloud = np.empty((size, (lags + 1) * channels))
    for time in range(size):
        for axis in range(cloud.shape[1]):
            cloud[time, axis] = values[time * channels + axis] / size
    return cloud[hilbert_order(cloud)].ravel()


@allocating
def hilbert_order(cloud: Floats) -> Ints:
    """Order points along a Hilbert curve whose cells are split at medians.

    A cell is halved along each axis in turn, and its parts are visited in Gray-code order. It
    is entered at the corner `entry`, and left along the axis `direction` (Hamilton's scheme).
    """
    dimension, order = cloud.shape[1], np.arange(len(cloud))
    cells = [(0, len(cloud), 0, 0, dimension, 0)]
    while cells:
        start, stop, entry, direction, n_uncut, part = cells.pop()
        if n_uncut == 0:
            entry, direction = _orient(entry, direction, part, dimension)
            n_uncut, part = dimension, 0
        axis = (n_uncut + direction) % dimension
        _sort(order[start:stop], cloud[:, axis], 1 - 2 * ((part ^ (entry >> axis)) & 1))
        middle = (start + stop) // 2
        if middle - start > 1:
            cells.append((start, middle, entry, direction, n_uncut - 1, 2 * part))
        if stop - middle > 1:
            cells.append((middle, stop, entry, direction, n_uncut - 1, 2 * part + 1))
    return order


@allocating
def _orient(entry: int, direction: int, part: int, dimension: int) -> tuple[int, int]:
    """Return the entry and the direction of a cell's part."""
    corner = turn = 0
    if part:
        even = 2 * ((part - 1) // 2)
        corner, odd = even ^ (even >> 1), part - 1 + part % 2
        while odd & 1:
            odd, turn = odd >> 1, turn + 1
    shift = (direction + 1) % dimension
    rotated = ((corner << shift) | (corner >> (dimension - shift))) & ((1 << dimension) - 1)
    return entry ^ rotated, (direction + turn + 1) % dimension


@allocating
def _sort(rows: Ints, keys: Floats, sign: int) -> None:
    """Shell sort: most cells are tiny, and NumPy's sort would spend its time allocating."""
    gap = rows.size
    while gap > 1:
        gap = max(gap // 3, 1)
        for index in range(gap, rows.size):
            row = rows[index]
            while index >= gap and sign * keys[rows[index - gap]] > sign * keys[row]:
                rows[index], index = rows[index - gap], index - gap
            rows[index] = row
