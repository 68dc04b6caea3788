"""The members' own parameters, as compiled code reads and writes them.

Members lie along the last axis of every array, so that loops over them use vector instructions.
"""

from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._random_effects.random_effects import (
    RandomEffectArrays,
    RandomEffects,
    effect_arrays_of,
)

#: What a member's likelihood for an atom is. Without variation, it is the user's. It may be that
#: at the atom itself; or given the own parameters; or given the noise; or the surrogate's,
#: integrated; or the same, with a second toss after each move.
NONE, AT_ATOM, CENTRED, NON_CENTRED, MARGINALISED, CORRECTED = range(6)


class GaussianSurrogates(NamedTuple):
    """Each member's log likelihood, roughly: level + slope · x - x · precision · x / 2.

    x is the own coordinates less `origins`.
    """

    origins: Floats
    levels: Floats
    slopes: Floats
    precisions: Floats

    @property
    def by_member(self) -> "GaussianSurrogates":
        """Views in which the members come first."""
        return GaussianSurrogates(*(item.T for item in self))


class Population(NamedTuple):
    """What follows from the spreads, correlations and effects that are `known`."""

    known: Floats
    log_determinant: Floats  # of the factor; NaN until they are
    factor: Floats  # of Σ
    inverse: Floats  # of that
    precision: Floats
    shifts: Floats  # the covariates' effects


class Products(NamedTuple):
    """Room for some members' algebra. The first *slot* is for the first of those asked for."""

    centres: Floats  # the atom's varying coordinates, and then 1 / λ and its log
    means: Floats  # with the covariates' effects
    roots: Floats  # R
    pulls: Floats  # Rᵀ times the product's mean, from `means`
    log_determinants: Floats  # of R and λ Σ's factor together
    marginals: Floats
    noises: Floats
    own: Floats
    offsets: Floats
    ratios: Floats  # log(cluster's normal / product) at `own`
    logs: Floats


class Members(NamedTuple):
    """The noises and the errors are up to date only while a move needs them."""

    mode: Ints
    effect_arrays: RandomEffectArrays
    is_whole: bool  # whether the likelihood reads nothing of a cluster but what varies
    usual: float  # about the log density of a member's own parameters, averaged over the base
    own: Floats  # coordinates
    noises: Floats
    logs: Floats  # the likelihood at `own`
    errors: Floats  # that, less the surrogate's
    surrogates: GaussianSurrogates
    population: Population
    products: Products
    by_label: Floats  # room for each cluster's `centres`
    vector: Floats  # room for one member's coordinates
    atoms: Floats  # room for a whole atom, and for one followed by a member's own values


def create_members(
    random_effects: RandomEffects | None, n: int, n_values: int, is_whole: bool
) -> Members:
    """Return members whose surrogates say nothing; or none, if they do not vary."""
    arrays = effect_arrays_of(random_effects, n_values)
    n, scales = (0, np.empty(0)) if random_effects is None else (n, random_effects.scales)
    size = len(scales)

    def stack(*shape: int) -> Floats:
        return np.zeros((*shape, n))

    return Members(
        mode=np.array([NONE if random_effects is None else AT_ATOM]),
        effect_arrays=arrays,
        is_whole=is_whole,
        usual=float(-np.log(scales).sum() - size / 2),
        own=stack(size),
        noises=stack(size),
        logs=stack(),
        errors=stack(),
        surrogates=GaussianSurrogates(stack(size), stack(), stack(size), stack(size, size)),
        population=Population(
            np.zeros(arrays.plain_start),
            np.full(1, np.nan),
            np.zeros((size, size)),
            np.zeros((size, size)),
            np.zeros((size, size)),
            stack(size),
        ),
        products=Products(
            *(stack(size + 2), stack(size), stack(size, size), stack(size), stack(), stack()),
            *(stack(size), stack(size), stack(size), stack(), stack()),
        ),
        by_label=np.zeros((2 * n + 2, size + 2)),
        vector=np.zeros(size),
        atoms=np.zeros((2, n_values + arrays.own_columns.size)),
    )
