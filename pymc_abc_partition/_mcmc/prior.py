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


class Shared(NamedTuple):
    """The parameters that all clusters share. Every atom's values begin with theirs."""

    values: Floats
    coordinates: Floats
    is_discrete: Bools
    spreads: Floats  # of the coordinates, in the prior
    is_parent: bool  # whether the base depends on them


@dataclass(frozen=True)
class Prior:
    """prior(partition) x base(atoms), given some values of the `shared` parameters.

    Attributes
    ----------
    n_values
        How many values an atom has.
    draw_atoms
        Draws a number of atoms from the base.
    evaluate_base
        Maps an atom's coordinates, the shared ones and `hyperparameters` to the atom's log density,
        its values, and the shared parameters' log density.
    locate
        Maps atoms' values to their coordinates.
    is_anchored
        Whether that map is the same for all hyperparameters.
    is_discrete
        Which coordinates are integers.
    is_normalised
        Whether the density is known to integrate to 1, as splitting and merging require.
    given
        Returns the same prior for other shared values: those that an atom begins with.
    draw_shared
        Draws a number of shared values from their prior.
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
    shared: Shared
    given: Callable[[Floats], "Prior"]
    draw_shared: Callable[[np.random.Generator, int], Floats]


def first_labels(prior: PartitionPrior, observed: Floats) -> Ints:
    """Put each observation alone, or if the prior forbids that, group neighbours as it allows."""
    return prior._finest(len(observed))[np.argsort(np.argsort(observed[:, 0], kind="stable"))]


def spreads_of(coordinates: Floats) -> Floats:
    """Return each column's interquartile range, or 1 where that is of no use."""
    with np.errstate(invalid="ignore"):
        spreads = np.subtract(*np.quantile(coordinates, [0.75, 0.25], axis=0, method="lower"))
    return np.where(np.isfinite(spreads) & (spreads > 0), spreads, 1.0)
