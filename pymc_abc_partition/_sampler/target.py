"""What the sampler needs to know of a model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

import numpy as np

from pymc_abc_partition._arrays import Bools, Floats
from pymc_abc_partition._callback import ArrayFunction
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
        Maps an atom's coordinates to their log density, followed by the atom's values.
    is_discrete
        Which coordinates are integers.
    is_normalised
        Whether the density is known to integrate to 1, as splitting and merging require.
    """

    partitions: PartitionPrior
    n_values: int
    draw_atoms: Callable[[np.random.Generator, int], Atoms]
    evaluate_base: ArrayFunction
    is_discrete: Bools
    is_normalised: bool


@dataclass(frozen=True)
class Target:
    """prior x kernel(points) x 1[W_q(observed, points) <= epsilon].

    Attributes
    ----------
    observed
        The data, of shape (n, dimension).
    block
        The metric between such rows; see `_matching.metric`.
    simulate
        Maps an atom's values to one point.
    size
        How many numbers a simulation makes: a measure of its cost that is the same everywhere.
    raise_failure
        Raises a helpful error, given the arguments with which `simulate` raised, and what.
    """

    prior: Prior
    observed: Floats
    block: int
    q: float
    simulate: ArrayFunction
    size: int
    raise_failure: Callable[[np.random.Generator, Floats, Exception], NoReturn]

    def distance(self, total: float) -> float:
        """Return W_q, given the sum of cost ** q over the matched pairs."""
        return float((total / len(self.observed)) ** (1 / self.q))

    def limit(self, epsilon: float) -> float:
        """Return the largest such sum within `epsilon`."""
        # Counts put distances exactly on the boundary: rounding must not push them over it.
        with np.errstate(over="ignore"):
            return float(len(self.observed) * np.float64(epsilon) ** self.q * (1 + 1e-12))
