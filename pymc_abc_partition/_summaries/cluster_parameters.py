"""Following an estimated cluster's parameters from draw to draw."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymc_abc_partition._arrays import Bools, Ints
from pymc_abc_partition._component.models import MODEL
from pymc_abc_partition._random_effects.random_effects import VINE
from pymc_abc_partition._summaries.losses import cross_table
from pymc_abc_partition._trace.chains import SAMPLE_DIMS
from pymc_abc_partition._trace.mixture_trace import MixtureTrace, by_chain
from pymc_abc_partition._trace.partitions import Labels


class Entry(NamedTuple):
    """One number among a cluster's parameters."""

    title: str  # like "sigma" or "mu[0]"
    by_cluster: NDArray[Any]  # (chain, draw, estimated cluster)
    by_observation: NDArray[Any]  # (chain, draw, n)
    #: Like the last two: whether the cluster's model uses it. None if all models do.
    uses: tuple[Bools, Bools] | None = None
    #: The names of a Categorical's levels.
    levels: Sequence[str] = ()


def where_used(values: NDArray[Any], is_used: Bools) -> NDArray[Any] | None:
    """Return one cluster's chains, or None if its model mostly does not use the parameter.

    The draws in which it does not would show only the prior, so others stand in for them.
    """
    if is_used.mean() < 0.5:
        return None
    filled = values.copy()
    filled[~is_used] = np.random.default_rng(0).choice(values[is_used], (~is_used).sum())
    return filled


def representatives(chains: Labels, codes: Ints) -> Ints:
    """Return, by draw and estimated cluster, a member of the cluster that holds most of it."""
    members = np.empty((*chains.shape[:2], codes.max() + 1), np.int64)
    for position in np.ndindex(chains.shape[:2]):
        first_members = np.unique(draw := chains[position], return_index=True)[1]
        counts = cross_table(draw, codes)[draw[first_members]]
        members[position] = first_members[counts.argmax(axis=0)]
    return members


def closest_labels(table: Ints) -> Ints:
    """Given counts by cluster and estimated label, return the label most like each cluster.

    Likeness is the cosine between the two sets of members. By a plain majority, a small group that
    overlaps a large one would never get a cluster.
    """
    return (table / np.sqrt(table.sum(axis=0).clip(1))).argmax(axis=1)


def by_overlap(draws: Labels, codes: Ints) -> Labels:
    """Give each cluster of each draw the estimated label that is most like it."""
    found = np.empty(draws.shape, np.min_scalar_type(codes.max()))
    for position in np.ndindex(draws.shape[:-1]):
        found[position] = closest_labels(cross_table(draws[position], codes))[draws[position]]
    return found


def pooled(entry: Entry, merged: Labels) -> NDArray[Any]:
    """Return, for each estimated label, the mean by size of the atoms that `by_overlap` gave it.

    A discrete entry, or a label that no cluster got, keeps its representative's value.
    """
    if entry.by_cluster.dtype.kind != "f":
        return entry.by_cluster
    means = entry.by_cluster.astype(float)
    for position in np.ndindex(means.shape[:2]):
        some = slice(None) if entry.uses is None else entry.uses[1][position]
        sizes = np.bincount(merged[position][some], minlength=means.shape[2])
        sums = np.bincount(merged[position][some], entry.by_observation[position][some], len(sizes))
        np.divide(sums, sizes, out=means[position], where=sizes > 0)
    return means


def population_entries(trace: MixtureTrace) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield the title and the chains of each spread, correlation and effect."""
    random_effects = trace.random_effects
    for name in random_effects.parameters if random_effects else ():
        name = "correlation" if name == VINE else name
        if (variable := trace.get("posterior", name)) is None:
            continue
        values = by_chain(variable)
        indexes = [variable.get_index(dim) for dim in variable.dims if dim not in SAMPLE_DIMS]
        for entry in np.ndindex(values.shape[2:]):
            if name != "correlation" or entry[0] < entry[1]:
                where = ", ".join(str(index[at]) for index, at in zip(indexes, entry, strict=True))
                yield f"{name}[{where}]" if where else name, values[:, :, *entry]


def entries(trace: MixtureTrace, members: Ints) -> Iterator[Entry]:
    """Yield each entry of each parameter, given the `representatives`."""
    variables, models, layout = trace.parameter_variables(), trace.models, trace.layout
    for name, variable in variables.items():
        uses, levels = None, [str(at) for at in range(layout.slots[name].levels if layout else 0)]
        if models is not None and name == MODEL:
            levels = models.names
        elif models is not None and name in models.users and MODEL in variables:
            is_used = trace.is_used(name)
            uses = np.take_along_axis(is_used, members, 2), is_used
        values, indexes = variable.values, [variable.get_index(dim) for dim in variable.dims[3:]]
        for entry in np.ndindex(values.shape[3:]):
            # Where entries were selected, they keep the numbers that they had.
            numbers = [
                int(index[place]) if index.dtype.kind == "i" else place
                for index, place in zip(indexes, entry, strict=True)
            ]
            own = values[:, :, :, *entry]
            yield Entry(
                f"{name}{numbers or ''}", np.take_along_axis(own, members, 2), own, uses, levels
            )
