"""Members who vary, under ABC: a member's offset from its atom belongs to its slot's seed."""

from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._mcmc.streams import Stream, restart
from pymc_abc_partition._numba.decorators import compiled, entry_point
from pymc_abc_partition._numba.loops import copy_into
from pymc_abc_partition._random_effects.links import constrain, unconstrain
from pymc_abc_partition._random_effects.random_effects import (
    RandomEffectArrays,
    RandomEffects,
    effect_arrays_of,
    fill_factor,
    spread_factor,
)

#: Turns a slot's seed into that of its offset, which is thus independent of its simulation's noise.
_OFFSET_KEY = 0x2545F4914F6CDD1D


class Offsets(NamedTuple):
    """A population, and room to work out one member."""

    effect_arrays: RandomEffectArrays
    factor: Floats
    coordinates: Floats
    atom: Floats


def create_offsets(random_effects: RandomEffects | None, n_values: int) -> Offsets:
    """Return those of a population; without one they have no coordinates."""
    effect_arrays = effect_arrays_of(random_effects, n_values)
    size = len(effect_arrays.links)
    return Offsets(effect_arrays, np.zeros((size, size)), np.zeros(size), np.zeros(n_values))


@compiled
def find_member(offsets: Offsets, stream: Stream, values: Floats, seed: int, slot: int) -> None:
    """Write the whole atom of the slot's member to `offsets.atom`."""
    effect_arrays, factor, coordinates = offsets.effect_arrays, offsets.factor, offsets.coordinates
    restart(stream.words, seed ^ _OFFSET_KEY)
    fill_factor(effect_arrays, values, factor)
    unconstrain(effect_arrays.links, values, coordinates)
    for column in range(coordinates.size):
        noise = stream.rng.standard_normal() * spread_factor(effect_arrays, values)
        for row in range(column, coordinates.size):
            coordinates[row] += factor[row, column] * noise
    for effect in effect_arrays.effects:
        coordinates[effect[0]] += values[effect[1]] * effect_arrays.predictors[slot, effect[2]]
    copy_into(offsets.atom, values)
    constrain(effect_arrays.links, coordinates, offsets.atom)


@entry_point
def find_members(
    offsets: Offsets, stream: Stream, values: Floats, seeds: Ints, slots: Ints
) -> None:
    """Replace each whole atom with that of its slot's member."""
    for row in range(seeds.size):
        find_member(offsets, stream, values[row], seeds[row], slots[row])
        copy_into(values[row], offsets.atom)
