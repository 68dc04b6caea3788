"""Following an estimated cluster's parameters from draw to draw."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymc_abc_partition._arrays import Ints
from pymc_abc_partition._summaries.losses import cross_table
from pymc_abc_partition._trace.mixture_trace import MixtureTrace
from pymc_abc_partition._trace.partitions import Labels


class Entry(NamedTuple):
    """One number among a cluster's parameters."""

    title: str  # like "sigma" or "mu[0]"
    by_cluster: NDArray[Any]  # (chain, draw, estimated cluster)
    by_observation: NDArray[Any]  # (chain, draw, n)


def representatives(chains: Labels, codes: Ints) -> Ints:
    """Return, by draw and estimated cluster, a member of the cluster that holds most of it."""
    members = np.empty((*chains.shape[:2], codes.max() + 1), np.int64)
    for position in np.ndindex(chains.shape[:2]):
        first_members = np.unique(draw := chains[position], return_index=True)[1]
        counts = cross_table(draw, codes)[draw[first_members]]
        members[position] = first_members[counts.argmax(axis=0)]
    return members


def entries(trace: MixtureTrace, members: Ints) -> Iterator[Entry]:
    """Yield each entry of each parameter, given the `representatives`."""
    for name, variable in trace.parameter_variables().items():
        values, indexes = variable.values, [variable.get_index(dim) for dim in variable.dims[3:]]
        for entry in np.ndindex(values.shape[3:]):
            # Where entries were selected, they keep the numbers that they had.
            numbers = [
                int(index[place]) if index.dtype.kind == "i" else place
                for index, place in zip(indexes, entry, strict=True)
            ]
            own = values[:, :, :, *entry]
            yield Entry(f"{name}{numbers or ''}", np.take_along_axis(own, members, 2), own)
