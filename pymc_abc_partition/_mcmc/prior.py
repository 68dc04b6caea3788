"""The prior of a partition and its atoms, as samplers use it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Bools, Floats, Ints
from pymc_abc_partition._numba.callback import ArrayFunction
from pymc_abc_partition.priors import PartitionPrior


class Atoms(NamedTuple):
    """Clusters' parameters, one cluster a row, in two forms."""

    values: Floats  # as the simulator takes them
    coordinates: Floats  # unconstrained, for random walks


@dataclass(frozen=True)
class Prior:
    """prior(partition) x base(atoms).

    Attributes
    ----------
    n_values
        How many values an atom has.
    draw_atoms
        Draws a number of atoms from the base.
    evaluate_base
        Maps an atom's coordinates, then `hyperparameters`, to their log density, followed by the
        atom's values.
    locate
        Maps atoms' values to their coordinates.
    is_anchored
        Whether that map is the same for all hyperparameters.
    is_discrete
        Which coordinates are integers.
    is_normalised
        Whether the density is known to integrate to 1, as splitting and merging require.
    """

    partitions: PartitionPrior
    n_values: int
    draw_atoms: Callable[[np.random.Generator, int], Atoms]
    evaluate_base: ArrayFunction
    hyperparameters: Floats
    locate: Callable[[Floats], Floats]
    is_anchored: bool
    is_discrete: Bools
    is_normalised: bool


def first_labels(prior: PartitionPrior, observed: Floats) -> Ints:
    """Put each observation alone, or if the prior forbids that, group neighbours as it allows."""
    return prior._finest(len(observed))[np.argsort(np.argsort(observed[:, 0], kind="stable"))]
