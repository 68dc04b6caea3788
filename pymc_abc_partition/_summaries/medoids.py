"""The most central observation of each estimated cluster."""

from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._model.observed import read_observed
from pymc_abc_partition._summaries.losses import cross_table
from pymc_abc_partition._summaries.partitions import Partition, read_draws
from pymc_abc_partition._summaries.search import given_or_estimated
from pymc_abc_partition._summaries.trace import is_trace, read_trace

_BLOCK = 256


def medoids(
    x: Any, labels: Any = None, *, observed: Any = None, var_name: str | None = None
) -> Any:
    """Return the row number of each estimated cluster's most central observation.

    That is the member with the least total distance to the others. Without data, it is the
    member that most often shares a cluster with them.

    Parameters
    ----------
    x
        A trace, or integer labels of shape (..., n) from any sampler.
    labels
        The estimated clusters; by default the point estimate.
    observed
        The data, one observation along the first axis; by default the trace's.
    var_name
        Which mixture, if the trace has several.

    Returns
    -------
    xarray.DataArray, or an array if `x` is one
        A row number for each cluster, with the data's index for it as a coordinate.
    """
    draws = read_draws(x, var_name)
    partition = given_or_estimated(draws, labels)
    if observed is None and is_trace(x):
        observed = read_trace(x, var_name).get("observed_data", "observed")
    if observed is None:
        codes = partition.codes
        scores = -sum(cross_table(draw, codes)[draw, codes] for draw in draws.labels)
    else:
        points = read_observed(observed)
        if len(points) != draws.n:
            raise ValueError(f"observed must have {draws.n} rows, like x; got {len(points)}")
        scores = total_distances(points.reshape(draws.n, -1), partition)
    rows = _least_by_cluster(np.asarray(scores), partition)
    result = draws.label(rows, "row", partition.names)
    if draws.index is None:
        return result
    return result.assign_coords({draws.index.name: (partition.names.name, draws.index[rows])})


def total_distances(points: Floats, partition: Partition) -> Floats:
    """Return each observation's total distance to the members of its cluster."""
    totals = np.empty(len(points))
    for cluster in range(len(partition.names)):
        members = np.flatnonzero(partition.codes == cluster)
        for block in np.array_split(members, -(-len(members) // _BLOCK)):
            totals[block] = cdist(points[block], points[members]).sum(axis=1)
    return totals


def _least_by_cluster(scores: Floats, partition: Partition) -> Ints:
    sizes = partition.sizes
    return np.lexsort((scores, partition.codes))[sizes.cumsum() - sizes]
