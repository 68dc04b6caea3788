"""The most central observation of each estimated cluster."""

from typing import Any

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints, batches
from pymc_abc_partition._data.groups import is_groupby
from pymc_abc_partition._data.labelled_observations import read_groups, read_labelled_arrays
from pymc_abc_partition._data.names import order_rows
from pymc_abc_partition._data.observed import read_objects, read_observed
from pymc_abc_partition._summaries.losses import cross_table
from pymc_abc_partition._summaries.search import given_or_estimated
from pymc_abc_partition._trace.mixture_trace import MixtureTrace, is_trace, read_trace
from pymc_abc_partition._trace.partitions import Draws, Partition, index_of, read_draws
from pymc_abc_partition.distances import Euclidean, Table
from pymc_abc_partition.distances._distance import Distance
from pymc_abc_partition.distances._metric import LISTED, cost_matrix

_AT_ONCE = 256


def medoids(
    x: Any,
    labels: Any = None,
    *,
    observed: Any = None,
    distance: Distance | None = None,
    var_name: str | None = None,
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
        The data, one observation along the first axis; by default the trace's, with the
        distance that it was sampled under. Rows with names are lined up with the trace's.
    distance
        Between rows of `observed`; by default ``distances.Euclidean()``, or ``Table()`` for a
        groupby.
    var_name
        Which mixture, if the trace has several.

    Returns
    -------
    xarray.DataArray, or an array if `x` is one
        A row number of `x` for each cluster, with the data's index for it as a coordinate.

    See Also
    --------
    plot_medoids, membership

    Examples
    --------
    >>> y[medoids(idata).values].round().tolist()
    [-2.0, 2.0]
    """
    draws = read_draws(x, var_name)
    partition = given_or_estimated(draws, labels)
    if observed is not None:
        distance = distance or (Table() if is_groupby(observed) else Euclidean())
        scores = total_distances(*_embed(observed, distance, draws), partition)
    elif distance is not None:
        raise TypeError("distance needs observed too; a trace alone has the distance of its run")
    elif is_trace(x) and _has_data(trace := read_trace(x, var_name)):
        scores = total_distances(*trace.points(), partition)
    else:
        codes = partition.codes
        scores = np.zeros(draws.n)
        for draw in draws.labels:
            scores -= cross_table(draw, codes)[draw, codes]
    rows = _least_by_cluster(scores, partition)
    result = draws.label(rows, "row", partition.names)
    if draws.index is None:
        return result
    return result.assign_coords({draws.index.name: (partition.names.name, draws.index[rows])})


def total_distances(points: Floats, block: int, partition: Partition) -> Floats:
    """Return each observation's total distance to the members of its cluster."""
    totals = np.empty(len(points))
    for cluster in range(len(partition.names)):
        members = np.flatnonzero(partition.codes == cluster)
        for some in batches(members, _AT_ONCE):
            theirs = points[np.ix_(some, members)] if block == LISTED else points[some]
            totals[some] = cost_matrix(points[members], theirs, block).sum(axis=1)
    return totals


def _has_data(trace: MixtureTrace) -> bool:
    return trace.is_embedded or trace.get("observed_data", "observed") is not None


def _embed(observed: Any, distance: Distance, draws: Draws) -> tuple[Floats, int]:
    if not isinstance(distance, Distance):
        raise TypeError(f"distance must be one of distances, like Spectral(); got {distance!r}")
    has_rows = is_groupby(observed) or isinstance(distance, Table)
    if has_rows and (groups := read_groups(observed, "observed")) is not None:
        data, index = read_labelled_arrays(observed, None, True).observations.values, groups.index
    else:
        data = read_objects(observed) if distance._takes_objects else read_observed(observed)
        index = index_of(observed)
    if len(data) != draws.n:
        raise ValueError(f"observed must have {draws.n} rows, like x; got {len(data)}")
    for row, observation in enumerate(data):
        distance._check(observation, f"row {row} of observed")
    rows = [
        data[row] for row in np.arange(draws.n)[order_rows(index, draws.data_index, "observed")]
    ]
    featurizer = distance._bind(rows if distance._takes_objects else read_observed(rows))
    return featurizer.points, featurizer.block


def _least_by_cluster(scores: Floats, partition: Partition) -> Ints:
    sizes = partition.sizes
    return np.lexsort((scores, partition.codes))[sizes.cumsum() - sizes]
