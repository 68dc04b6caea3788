"""Networks whose log likelihoods are averaged, and how they are fitted to simulations."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Bools, Floats, Ints
from pymc_abc_partition._methods.learned import contrast, density
from pymc_abc_partition._methods.learned.archive import Arrays, prefixed
from pymc_abc_partition._methods.learned.evaluate import pack
from pymc_abc_partition._methods.learned.inputs import Columns, choose_inputs, read_inputs
from pymc_abc_partition._methods.learned.network import Layers, forward
from pymc_abc_partition._methods.learned.reduction import Reduction, fit_reduction, keep_all
from pymc_abc_partition._methods.learned.training import Examples, train

_FEWEST_TYPICAL, _TYPICAL, _MOST_HELD_OUT, _MOST_REDUCED = 45, 2000, 3000, 200_000
_FEWEST_DISTINCT, _LEAST_VARIANCE = 0.98, 1e-6


class Simulations(NamedTuple):
    """Atoms and their features, the later ones nearer to the data. A failure's are NaN."""

    atoms: Floats
    features: Floats

    @property
    def is_made(self) -> Bools:
        """Which did not fail."""
        return ~np.isnan(self.features[:, 0])

    def take(self, rows: Ints | Bools | slice) -> "Simulations":
        """Return some of them."""
        return Simulations(self.atoms[rows], self.features[rows])


class Task(NamedTuple):
    """What is known before any simulation.

    Attributes
    ----------
    observed
        The data's features.
    n_paired
        How many of the last features are multiplied in pairs.
    are_values
        Whether the features are an observation's own values, rather than functions of them.
    """

    observed: Floats
    columns: Columns
    n_paired: int
    are_values: bool


class Ensemble(NamedTuple):
    """A likelihood.

    Attributes
    ----------
    bounds
        The least and the greatest values that were simulated. Outside, the likelihood is 0.
    table
        The inputs that an atom becomes.
    members
        Each has a network of an atom and, unless it is a density, one of an observation.
    """

    bounds: Floats
    table: Floats
    reduction: Reduction
    members: list[list[Layers]]

    @property
    def is_density(self) -> bool:
        """Whether it was learned as a density, rather than by contrast."""
        return len(self.members[0]) == 1

    def payload(self, features: Floats) -> Floats:
        """Return what `evaluate` needs for the observations with these features."""
        found = self.reduction(features)
        if not self.is_density:
            found = np.hstack([forward(member[1], found) for member in self.members])
        networks = [member[0] for member in self.members]
        return pack(self.bounds, self.table, networks, found, self.is_density)

    def stored(self, name: str) -> Arrays:
        """Return the arrays of an archive."""
        arrays = {"bounds": self.bounds, "table": self.table} | self.reduction._asdict()
        arrays["sizes"] = np.array([[len(layers) for layers in each] for each in self.members])
        layers = [layer for member in self.members for network in member for layer in network]
        return prefixed(name, arrays | {str(index): layer for index, layer in enumerate(layers)})

    @classmethod
    def restore(cls, name: str, arrays: Arrays) -> "Ensemble":
        """Undo `stored`."""
        sizes = arrays[f"{name}/sizes"]
        layers = (arrays[f"{name}/{index}"] for index in range(sizes.sum()))
        members = [[[next(layers) for _ in range(size)] for size in row] for row in sizes]
        reduction = Reduction(*(arrays[f"{name}/{field}"] for field in Reduction._fields))
        return cls(arrays[f"{name}/bounds"], arrays[f"{name}/table"], reduction, members)


def fit(
    rng: np.random.Generator,
    task: Task,
    simulations: Simulations,
    n_members: int,
    n_steps: int,
    tick: Callable[[], None],
) -> Ensemble:
    """Fit an ensemble. Each member holds other simulations out."""
    atoms, is_made = simulations.atoms, simulations.is_made
    made = np.flatnonzero(is_made)
    typical = simulations.take(made[-_TYPICAL:])
    table = choose_inputs(atoms, task.columns, typical.atoms)
    inputs, way = read_inputs(table, atoms), _choose_way(task, typical.features)
    recent = typical.features[-max(len(task.observed), _FEWEST_TYPICAL) :]
    near = np.concatenate([task.observed[:_TYPICAL], recent])
    if task.observed.shape[1] <= density.MOST_NUMBERS:
        reduction = keep_all(near)
    else:
        rows = made[:: -(-len(made) // _MOST_REDUCED)]
        whole = keep_all(np.concatenate([near, typical.features]), task.n_paired)
        reduction = fit_reduction(rng, whole, simulations.features[rows], inputs[rows])
    examples = Examples(inputs, reduction(simulations.features), is_made)
    order, held = rng.permutation(len(atoms)), min(len(atoms) // 10, _MOST_HELD_OUT)
    members = []
    for member in range(n_members):
        held_out, kept = map(examples.take, np.split(np.roll(order, member * held), [held]))
        networks = way.create(rng, len(table), examples.summaries.shape[1])
        members.append(train(rng, way.loss, networks, kept, held_out, n_steps, tick))
    return Ensemble(bounds_of(atoms[made], task.columns, 0), table, reduction, members)


def bounds_of(atoms: Floats, columns: Columns, beyond: int) -> Floats:
    """Return the range of each column, but for so many atoms at each end. Unused ones have none."""
    bounds, used = np.outer([-np.inf, np.inf], np.ones(atoms.shape[1])), list(columns)
    bounds[:, used] = np.sort(atoms[:, used], axis=0)[[beyond, -1 - beyond]]
    return bounds


def _choose_way(task: Task, features: Floats) -> Any:
    """Learn a density of a few numbers, if they have one: no ties, and none fixed by the rest."""
    count, width = features.shape
    if width > (density.MOST_NUMBERS if task.are_values else 1):
        return contrast
    if any(len(np.unique(column)) < _FEWEST_DISTINCT * count for column in features.T):
        return contrast
    tamed = keep_all(features).expand(features)
    bulk = tamed[(np.abs(tamed) < 3).all(axis=1)]
    variances = np.linalg.eigvalsh(np.atleast_2d(np.cov(bulk.T)))
    return density if variances[0] > _LEAST_VARIANCE else contrast
