"""How often two observations share a cluster."""

from typing import Any

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._numba.decorators import entry_point, inlined
from pymc_abc_partition._trace.partitions import Labels, read_draws


def similarity_matrix(x: Any, *, var_name: str | None = None) -> Any:
    """Return the share of draws in which each two observations are in one cluster.

    Parameters
    ----------
    x
        A trace, or integer labels of shape (..., n) from any sampler.
    var_name
        Which mixture, if the trace has several.

    Returns
    -------
    xarray.DataArray, or an array if `x` is one
        Of shape (n, n). The second dimension is the first with ``_other`` appended.

    See Also
    --------
    plot_similarity, membership

    Examples
    --------
    >>> similarity_matrix([[0, 0, 1], [0, 1, 1]]).tolist()
    [[1.0, 0.5, 0.0], [0.5, 1.0, 0.5], [0.0, 0.5, 1.0]]
    """
    draws = read_draws(x, var_name)
    return draws.label(similarities(draws.labels), "similarity", None, draws.other_index)


def similarities(draws: Labels) -> Floats:
    """Return the similarity matrix of draws, one a row."""
    histories = np.ascontiguousarray(draws.T)
    matrix = np.empty((len(histories), len(histories)))
    for item in range(len(histories)):  # In Python, so that Ctrl-C is heard.
        _fill_row_and_column(histories, item, matrix)
    return matrix


def mean_difference(first: Floats, second: Floats) -> float:
    """Return the mean absolute difference of two similarity matrices, over distinct pairs."""
    return float(np.abs(first - second).sum() / max(first.size - len(first), 1))


@inlined
def count_equal(first: Labels, second: Labels) -> int:
    """Count the draws in which two observations have one label."""
    count = np.int32(0)
    for draw in range(first.size):
        count = np.int32(count + (first[draw] == second[draw]))
    return int(count)


@entry_point
def _fill_row_and_column(histories: Labels, item: int, matrix: Floats) -> None:
    for other in range(item + 1):
        share = count_equal(histories[item], histories[other]) / histories.shape[1]
        matrix[item, other] = matrix[other, item] = share
