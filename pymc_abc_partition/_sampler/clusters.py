"""The partition of the slots, and each cluster's atom."""

from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Ints, copy_into
from pymc_abc_partition._jit import inlined
from pymc_abc_partition._sampler.target import Atoms


class Clusters(NamedTuple):
    """Clusters by label. There are two more labels than slots, so two are always vacant."""

    number: Ints  # how many clusters there are
    order: Ints  # all labels: those in use first
    position: Ints  # by label: where it stands in `order`
    sizes: Ints
    atoms: Atoms


def create_clusters(labels: Ints, atoms: Atoms) -> Clusters:
    """Return the clusters of slots labelled 0, 1, ..., with one row of `atoms` each."""
    capacity, number = len(labels) + 2, len(atoms.values)
    return Clusters(
        number=np.array([number]),
        order=np.arange(capacity),
        position=np.arange(capacity),
        sizes=np.bincount(labels, minlength=capacity),
        atoms=Atoms(*(np.pad(table, ((0, capacity - number), (0, 0))) for table in atoms)),
    )


@inlined
def vacant_label(clusters: Clusters, which: int) -> int:
    """Return the first (0) or second (1) unused label, whose atom a proposal may overwrite."""
    return clusters.order[clusters.number[0] + which]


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
def _place(clusters: Clusters, label: int, position: int) -> None:
    displaced, vacated = clusters.order[position], clusters.position[label]
    clusters.order[position], clusters.order[vacated] = label, displaced
    clusters.position[label], clusters.position[displaced] = position, vacated
