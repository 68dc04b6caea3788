"""What the sampler needs to know of a model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

import numpy as np

from pymc_abc_partition._arrays import Bools, Floats, Ints
from pymc_abc_partition._callback import ArrayFunction
from pymc_abc_partition.priors import PartitionPrior

UNLIMITED = 2**62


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


class Terms(NamedTuple):
    """A larger model's terms that depend on the clusters; see `Outcome`."""

    evaluate: ArrayFunction
    context: Floats


@dataclass(frozen=True)
class Target:
    """prior x kernel(points) x 1[W_q(observed, points) <= epsilon] x exp(terms).

    Attributes
    ----------
    observed
        The data, of shape (n, dimension).
    block
        The metric between such rows; see `_matching.metric`.
    simulate
        Maps an atom's values to one point, reading only the columns `arguments`.
    size
        How many numbers a simulation makes: a measure of its cost that is the same everywhere.
    raise_failure
        Raises a helpful error, given the arguments with which `simulate` raised, and what.
    is_paired
        Whether each observation keeps its slot, instead of being matched optimally.
    ration
        Its one element counts down the simulations that all chains may still make.
    batch
        Makes many simulations at once: given values and seeds, a point or None for each.
    """

    prior: Prior
    observed: Floats
    block: int
    q: float
    simulate: ArrayFunction
    arguments: Ints
    size: int
    raise_failure: Callable[[np.random.Generator, Floats, Exception], NoReturn]
    ration: Ints
    is_paired: bool = False
    terms: Terms | None = None
    batch: Callable[[Floats, Ints], list[Floats | None]] | None = None

    @property
    def is_rationed(self) -> bool:
        """Whether there is a budget of simulations."""
        return bool(self.ration[0] < UNLIMITED // 2)

    def distance(self, total: float, n_pairs: int | None = None) -> float:
        """Return W_q, given the sum of cost ** q over the matched pairs: by default, all n."""
        return float((total / (n_pairs or len(self.observed))) ** (1 / self.q))

    def limit(self, epsilon: float) -> float:
        """Return the largest such sum within `epsilon`."""
        # Counts put distances exactly on the boundary: rounding must not push them over it.
        with np.errstate(over="ignore"):
            return float(len(self.observed) * np.float64(epsilon) ** self.q * (1 + 1e-12))
