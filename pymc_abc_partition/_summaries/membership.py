"""How sure each observation's place in an estimated partition is."""

from typing import Any

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._summaries.losses import cross_table
from pymc_abc_partition._summaries.search import given_or_estimated
from pymc_abc_partition._trace.partitions import Labels, Partition, read_draws


def membership(x: Any, labels: Any = None, *, var_name: str | None = None) -> Any:
    """Return each observation's probability of belonging to each estimated cluster, or to none.

    In a draw, an observation belongs to the estimated cluster of a random one of its
    companions. Without companions it belongs to none, unless it is alone in the estimate too.

    Parameters
    ----------
    x
        A trace, or integer labels of shape (..., n) from any sampler.
    labels
        The estimated clusters; by default the point estimate.
    var_name
        Which mixture, if the trace has several.

    Returns
    -------
    xarray.DataArray, or an array if `x` is one
        A row for each observation, which adds up to 1. The columns are the clusters in
        increasing order, and last "none", whose coordinate is -1.

    See Also
    --------
    point_estimate, predict

    Examples
    --------
    >>> membership(idata).argmax("cluster").values[[0, -1]].tolist()
    [0, 1]
    """
    draws = read_draws(x, var_name)
    partition = given_or_estimated(draws, labels)
    chances = memberships(draws.labels, partition)
    return draws.label(chances, "probability", None, partition.names_and_none)


def memberships(draws: Labels, partition: Partition) -> Floats:
    """Return the probabilities, of shape (n, clusters + 1)."""
    codes, sizes = partition.codes, partition.sizes
    n = len(codes)
    totals, own_votes, alone = np.zeros((n, len(sizes))), np.zeros(n), np.zeros(n)
    for draw in draws:
        table = cross_table(draw, codes)
        companions = table.sum(axis=1) - 1
        votes = (companions > 0) / np.maximum(companions, 1)
        totals += (table * votes[:, None])[draw]
        own_votes += votes[draw]
        alone += companions[draw] == 0
    is_single = sizes[codes] == 1
    totals[np.arange(n), codes] += alone * is_single - own_votes
    return np.clip(np.column_stack([totals, alone * ~is_single]) / len(draws), 0, 1)


def certainties(draws: Labels, partition: Partition) -> Floats:
    """Return each observation's probability of its own estimated cluster."""
    return memberships(draws, partition)[np.arange(draws.shape[1]), partition.codes]
