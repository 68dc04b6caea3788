"""A partition, and each cluster's atom."""

from typing import Any, NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Ints
from pymc_abc_partition._mcmc.prior import Atoms
from pymc_abc_partition._mcmc.streams import below
from pymc_abc_partition._numba.decorators import allocating, inlined
from pymc_abc_partition._numba.loops import copy_into
from pymc_abc_partition.priors._urn import Urn, weigh


class Clusters(NamedTuple):
    """Clusters by label. There are enough for a proposal to give each member a vacant one."""

    number: Ints  # how many clusters there are
    order: Ints  # all labels: those in use first
    position: Ints  # by label: where it stands in `order`
    sizes: Ints
    atoms: Atoms


def create_clusters(labels: Ints, atoms: Atoms) -> Clusters:
    """Return the clusters labelled 0, 1, ..., each with a row of `atoms`. The label -1 is none."""
    capacity, number = 2 * len(labels) + 2, len(atoms.values)
    return Clusters(
        number=np.array([number]),
        order=np.arange(capacity),
        position=np.arange(capacity),
        sizes=np.bincount(labels[labels >= 0], minlength=capacity),
        atoms=Atoms(*(np.pad(table, ((0, capacity - number), (0, 0))) for table in atoms)),
    )


@inlined
def vacant_label(clusters: Clusters, which: int) -> int:
    """Return the first (0) or second (1) unused label, whose atom a proposal may overwrite."""
    return clusters.order[clusters.number[0] + which]


@inlined
def list_sizes(clusters: Clusters, sizes: Ints, first: int, second: int) -> int:
    """Write the sizes of all clusters but two, in their order; return how many there are."""
    count = 0
    for label in clusters.order[: clusters.number[0]]:
        if label != first and label != second:
            sizes[count] = clusters.sizes[label]
            count += 1
    return count


@inlined
def weigh_others(clusters: Clusters, urn: Urn, own: int, n: int) -> tuple[int, float]:
    """Take a member out of `own`, in thought, and have the urn weigh where it could go.

    Returns how many clusters the other members form, and the sum of the weights.
    """
    is_alone = clusters.sizes[own] == 1
    count = list_sizes(clusters, urn.sizes, own if is_alone else -1, -1)
    if not is_alone:
        urn.sizes[clusters.position[own]] -= 1
    return count, weigh(urn, count, n - 1)


@inlined
def label_at(clusters: Clusters, own: int, index: int) -> int:
    """Return the label that a weight of `weigh_others` is for; the last is a vacant one."""
    return clusters.order[index + (clusters.sizes[own] == 1 and index >= clusters.position[own])]


@inlined
def copy_atom(target: Atoms, target_row: int, source: Atoms, source_row: int) -> None:
    """Copy one atom."""
    copy_into(target.values[target_row], source.values[source_row])
    copy_into(target.coordinates[target_row], source.coordinates[source_row])


@inlined
def transfer(clusters: Clusters, old: int, new: int) -> None:
    """Move one member between clusters, opening and closing them as needed."""
    clusters.sizes[new] += 1
    if clusters.sizes[new] == 1:
        _place(clusters, new, clusters.number[0])
        clusters.number[0] += 1
    clusters.sizes[old] -= 1
    if clusters.sizes[old] == 0:
        clusters.number[0] -= 1
        _place(clusters, old, clusters.number[0])


@inlined
def shuffle(clusters: Clusters, rng: np.random.Generator) -> None:
    """Put the clusters in a random order, which says nothing of their history."""
    for position in range(1, clusters.number[0]):
        _place(clusters, clusters.order[position], below(rng, position + 1))


@inlined
def _place(clusters: Clusters, label: int, position: int) -> None:
    displaced, vacated = clusters.order[position], clusters.position[label]
    clusters.order[position], clusters.order[vacated] = label, displaced
    clusters.position[label], clusters.position[displaced] = position, vacated


@inlined
def renumber(labels: Ints, names: Ints, numbers: Any) -> None:
    """Write the labels as 0, 1, ... in order of first appearance. `names` is room, by label."""
    for label in labels:
        names[label] = -1
    count = 0
    for item, label in enumerate(labels):
        if names[label] < 0:
            names[label], count = count, count + 1
        numbers[item] = names[label]


@allocating
def renumbered(labels: Ints) -> Ints:
    """Return the same, for labels that are at least 0."""
    numbers = np.empty_like(labels)
    renumber(labels, np.empty(labels.max() + 1, np.int64), numbers)
    return numbers
