"""A *probe* is a simulation at a known atom, design and seed, reduced to a few numbers."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._component.atom_function import AtomFunction
from pymc_abc_partition._component.models import MODEL
from pymc_abc_partition._component.simulator import Simulator
from pymc_abc_partition._component.switch import Switch
from pymc_abc_partition._data.designs import (
    NUMBERS,
    TRIALS,
    Designs,
)
from pymc_abc_partition._features.generic_features import GenericFeatures
from pymc_abc_partition._trace.partitions import spread_out

N_PROBES, N_SUMS = 24, 128
_N_CELLS, _N_FOR_A_MODEL, _MOST_VALUES, _MOST_COVERING, _N_TRIES = 64, 3, 12, 200, 16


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


def covering_atoms(simulator: Simulator, log_densities: Callable[[Floats], Floats]) -> Floats:
    """Return atoms of the base with each model, and each discrete value that it takes.

    Draws from the base would miss a rare one, and so a change to what is simulated there.
    """
    layout, function = simulator.base.layout, simulator.function
    examples, cases = layout.flatten(simulator.base.examples), list[dict[int, int]]()
    takers: list[tuple[dict[int, int], AtomFunction]] = [({}, simulator)]
    if isinstance(function, Switch):
        column = layout.columns[MODEL].start
        takers = [({column: code}, each) for code, each in enumerate(function.members.values())]
        cases = [model for model, _ in takers] * _N_FOR_A_MODEL
    by_value = [
        model | {column: value}
        for model, taker in takers
        for name, columns, _, kind in taker.passed
        for column in range(columns.start, columns.stop)
        if kind is np.int64 and column not in model
        for value in _discrete_values(examples[:, column], layout.slots[name].levels)
    ]
    cases += [by_value[at] for at in spread_out(len(by_value), _MOST_COVERING)]
    atoms = [examples[:0]]
    for number, case in enumerate(cases):  # The other entries may rule a value out.
        tries = examples.take(number + np.arange(_N_TRIES), axis=0, mode="wrap")
        tries[:, list(case)] = list(case.values())
        atoms.append(tries[np.isfinite(log_densities(tries))][:1])
    return np.concatenate(atoms)


def _discrete_values(draws: Floats, n_levels: int) -> list[int]:
    """Return a Categorical's levels; or else some that were drawn, and one beyond each end."""
    if n_levels:
        return list(range(n_levels))
    seen = np.unique(draws).astype(np.int64)
    return [seen[0] - 1, *seen[spread_out(len(seen), _MOST_VALUES)], seen[-1] + 1]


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


def with_spreads(probes: Iterable[Floats], real: Iterable[Floats]) -> Floats:
    """Return a row for each probe, and last each column's spread among the real data."""
    return np.vstack([*probes, np.ma.masked_invalid(list(real)).std(axis=0).filled(0)])
