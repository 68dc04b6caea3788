"""Members who vary, under ABC: a member's offset from its atom belongs to its slot's seed."""

from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints, copy_into
from pymc_abc_partition._kernel.links import constrain, unconstrain
from pymc_abc_partition._kernel.population import Population, Tables, fill_factor, tables_of
from pymc_abc_partition._mcmc.streams import Stream, restart
from pymc_abc_partition._numba.decorators import compiled, entry_point

#: Turns a slot's seed into that of its offset, which is thus independent of its simulation's noise.
_OFFSET_KEY = 0x2545F4914F6CDD1D


class Offsets(NamedTuple):
    """A population, and room to work out one member."""

    tables: Tables
    factor: Floats
    coordinates: Floats
    atom: Floats


def create_offsets(population: Population | None, n_values: int) -> Offsets:
    """Return those of a population; without one they have no coordinates."""
    tables = tables_of(population)
    size = len(tables.links)
    return Offsets(tables, np.zeros((size, size)), np.zeros(size), np.zeros(n_values))


@compiled
def find_member(offsets: Offsets, stream: Stream, values: Floats, seed: int, slot: int) -> None:
    """Write the whole atom of the slot's member to `offsets.atom`."""
    tables, factor, coordinates = offsets.tables, offsets.factor, offsets.coordinates
    restart(stream.words, seed ^ _OFFSET_KEY)
    fill_factor(tables, values, factor)
    unconstrain(tables.links, values, coordinates)
    for column in range(coordinates.size):
        noise = stream.rng.standard_normal()
        for row in range(column, coordinates.size):
            coordinates[row] += factor[row, column] * noise
    for effect in tables.effects:
        coordinates[effect[0]] += values[effect[1]] * tables.predictors[slot, effect[2]]
    copy_into(offsets.atom, values)
    constrain(tables.links, coordinates, offsets.atom)


@entry_point
def find_members(
    offsets: Offsets, stream: Stream, values: Floats, seeds: Ints, slots: Ints
) -> None:
    """Replace each whole atom with that of its slot's member."""
    for row in range(seeds.size):
        find_member(offsets, stream, values[row], seeds[row], slots[row])
        copy_into(values[row], offsets.atom)
