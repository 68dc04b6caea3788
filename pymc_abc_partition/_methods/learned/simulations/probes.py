"""A *probe* is a simulation at a known atom, design and seed, reduced to a few numbers."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._component.simulator import Simulator
from pymc_abc_partition._data.designs import (
    NUMBERS,
    TRIALS,
    Designs,
)
from pymc_abc_partition._features.generic_features import GenericFeatures
from pymc_abc_partition._trace.partitions import spread_out

N_PROBES, _N_CELLS = 24, 64


class Probe(NamedTuple):
    """One simulation. Its `atom` has been given a design of the `simulator`'s."""

    simulator: Simulator
    atom: Floats
    observation: Any

    @classmethod
    def simulate(cls, simulator: Simulator, designs: Designs, seed: int, atom: Floats) -> "Probe":
        """Make one. The seed also says which of the designs it has."""
        if designs.is_trivial:  # A file does not keep the shape of those.
            designs = Designs.trivial(1, simulator.shape)
        simulator = simulator.within(designs)
        atom = simulator.place(atom, seed % simulator.n_designs)
        return cls(simulator, atom, simulator.simulate(np.random.default_rng(seed), atom))

    def describe(self, generic_features: GenericFeatures) -> tuple[Floats, Floats]:
        """Return its features, and its `first_cells`."""
        simulator, atom, observation = self
        point = simulator.embed(observation, atom, generic_features)
        features = generic_features.narrowed(point[None])[0]
        if np.isnan(features[0]):
            return features, np.full(_N_CELLS, np.nan)
        index = simulator.index_of(atom)
        return features, first_cells(generic_features, observation, simulator.designs, index)


def telling_designs(designs: Designs) -> Ints:
    """Return the designs at both ends of the lengths and of each covariate, and some between."""
    usable = np.flatnonzero(designs.n_present)
    trials, starts = designs.column(TRIALS).values, designs.starts[:-1]
    extremes = (edge.reduceat(trials, starts) for edge in (np.maximum, np.minimum))
    table = np.column_stack([designs.n_present, designs.column(NUMBERS).values, *extremes])[usable]
    ends = np.column_stack([table.argmax(axis=0), table.argmin(axis=0)]).ravel()
    between = np.argsort(table[:, 0], kind="stable")[spread_out(len(usable), 6)]
    return usable[list(dict.fromkeys([*ends, *between]))[:N_PROBES]]


def first_cells(
    generic_features: GenericFeatures, observation: Any, designs: Designs, index: int
) -> Floats:
    """Return the first numbers that the feature spec is given of an observation."""
    if generic_features.summaries is not None:
        observation = generic_features.summaries.at(observation, designs, index)
    return np.append(np.ravel(observation)[:_N_CELLS], np.full(_N_CELLS, np.nan))[:_N_CELLS]


def stretch_sums(observation: Floats) -> Floats:
    """Return the sums of stretches of an observation's cells, so that a change in any shows."""
    flat = np.ravel(observation)
    with np.errstate(all="ignore"):
        starts = np.arange(2 * _N_CELLS) * flat.size // (2 * _N_CELLS)
        return np.add.reduceat(np.where(np.isnan(flat), 0.0, flat), starts)


def with_spreads(probes: Iterable[Floats], real: Iterable[Floats]) -> Floats:
    """Return a row for each probe, and last each column's spread among the real data."""
    return np.vstack([*probes, np.ma.masked_invalid(list(real)).std(axis=0).filled(0)])
