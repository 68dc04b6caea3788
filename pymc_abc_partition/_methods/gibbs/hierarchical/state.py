"""The members' own parameters, as compiled code reads and writes them."""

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
#: integrated.
NONE, AT_ATOM, CENTRED, NON_CENTRED, MARGINALISED = range(5)


class GaussianSurrogates(NamedTuple):
    """Each member's log likelihood, roughly: level + slope · x - x · precision · x / 2.

    x is the own coordinates less `origins`.
    """

    origins: Floats
    levels: Floats
    slopes: Floats
    precisions: Floats


class Members(NamedTuple):
    """Arrays have a row for each member, unless they say otherwise."""

    mode: Ints
    effect_arrays: RandomEffectArrays
    is_whole: bool  # whether the likelihood reads nothing of a cluster but what varies
    own: Floats  # coordinates
    noises: Floats
    logs: Floats  # the likelihood at `own`
    constants: Floats  # which bring centred likelihoods near the marginal ones
    surrogates: GaussianSurrogates
    known: Floats  # the population's parameters, from which the next five were worked out
    is_fresh: Ints  # whether they were at all; and whether the last was
    factor: Floats  # of Σ, for all
    precision: Floats  # its inverse
    shifts: Floats  # the covariates' effects
    roots: Floats  # factors of the surrogates' precisions plus `precision`; members come last
    spare: Floats  # room for a number for each
    vectors: Floats  # room for some coordinates
    atoms: Floats  # room for a whole atom, and for one followed by a member's own values


def create_members(random_effects: RandomEffects | None, n: int, is_whole: bool) -> Members:
    """Return members whose surrogates say nothing; or none, if they do not vary."""
    effect_arrays = effect_arrays_of(random_effects)
    n, n_values = (0, 0) if random_effects is None else (n, random_effects.layout.size)
    size = len(effect_arrays.links)
    return Members(
        mode=np.array([NONE if random_effects is None else AT_ATOM]),
        effect_arrays=effect_arrays,
        is_whole=is_whole,
        own=np.zeros((n, size)),
        noises=np.zeros((n, size)),
        logs=np.zeros(n),
        constants=np.zeros(n),
        surrogates=GaussianSurrogates(
            np.zeros((n, size)), np.zeros(n), np.zeros((n, size)), np.zeros((n, size, size))
        ),
        known=np.zeros(effect_arrays.plain_start),
        is_fresh=np.zeros(2, np.int64),
        factor=np.zeros((size, size)),
        precision=np.zeros((size, size)),
        shifts=np.zeros((n, size)),
        roots=np.zeros((size, size, n)),
        spare=np.zeros(n),
        vectors=np.zeros((6, size)),
        atoms=np.zeros((2, n_values + effect_arrays.own_columns.size)),
    )
