"""Networks whose log likelihoods are averaged, and how they are fitted to simulations."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymc_abc_partition._arrays import Bools, Floats
from pymc_abc_partition._methods.learned.archive import Arrays, prefixed
from pymc_abc_partition._methods.learned.feature_model.evaluate import PackedEnsemble, pack
from pymc_abc_partition._methods.learned.feature_model.heads import density
from pymc_abc_partition._methods.learned.feature_model.heads.contrast import CONTRAST
from pymc_abc_partition._methods.learned.feature_model.heads.density import DENSITY
from pymc_abc_partition._methods.learned.feature_model.heads.head import Head
from pymc_abc_partition._methods.learned.feature_model.perceptron import Layers
from pymc_abc_partition._methods.learned.feature_model.reduction import (
    Reduction,
    fit_reduction,
    keep_all,
    with_design,
)
from pymc_abc_partition._methods.learned.feature_model.training import Examples, fit_networks
from pymc_abc_partition._methods.learned.inputs import (
    FIELDS,
    PLAIN_FIELDS,
    Columns,
    Gates,
    choose_inputs,
    read_inputs,
)
from pymc_abc_partition._methods.learned.simulations.training_set import TrainingSet

_FEWEST_TYPICAL, _TYPICAL, _MOST_HELD_OUT, _MOST_REDUCED = 45, 2000, 3000, 200_000
_FEWEST_DISTINCT, _LEAST_VARIANCE, _MOST_FAILURES = 0.98, 1e-6, 0.02


class LearningProblem(NamedTuple):
    """What is known before any simulation.

    Attributes
    ----------
    observed
        The data's features.
    n_paired
        How many of the last features are multiplied in pairs.
    are_values
        Whether the features are an observation's own values, rather than functions of them.
    n_design
        How many of the first features are the design's.
    """

    observed: Floats
    columns: Columns
    n_paired: int
    are_values: bool
    n_design: int = 0
    gates: Gates = Gates()


class Ensemble(NamedTuple):
    """The log likelihood of an atom, for any observation of one kind, given its features.

    Attributes
    ----------
    bounds
        The least and the greatest values that were simulated. Outside, the likelihood is 0.
    table
        The inputs that an atom becomes.
    members
        Each has the networks of the `head`.
    n_design, n_extras
        How many of the first features, and how many of the last summaries, are the design's.
    n_read
        How many of the last features, and of the first summaries, are the reader's.
    """

    bounds: Floats
    table: Floats
    reduction: Reduction
    members: list[list[Layers]]
    head: Head
    n_design: int = 0
    n_extras: int = 0
    n_read: int = 0

    def unbounded(self) -> "Ensemble":
        """Return the same, for atoms beyond those simulated too."""
        return self._replace(bounds=np.outer([-np.inf, np.inf], np.ones(self.bounds.shape[1])))

    @property
    def runs_for_each_observation(self) -> bool:
        """Whether an atom costs a pass of the networks for each observation, and not one in all."""
        return self.head is DENSITY and self.n_extras > 0

    def of(self, features: Floats) -> PackedEnsemble:
        """Return the likelihood of the observations with these features."""
        found, weights = self.head.read(self.members, self.reduction(features), self.n_design > 0)
        found = np.hstack([found, weights * self.have_values(features)[:, None]])
        networks = [member[0] for member in self.members]
        payload = pack(self.bounds, self.table, networks, found, self.head, weights.shape[1])
        return PackedEnsemble(payload, len(features))

    def have_values(self, features: Floats) -> Bools:
        """Tell which observations are not missing whole."""
        return features[:, 0] > 0 if self.n_design else np.ones(len(features), bool)

    def standardise(self, features: Floats) -> NDArray[Any]:
        """Return the features on a common scale."""
        return self.reduction.expand(features)[:, : features.shape[1]]

    def locate_designs(self, standardised: Floats) -> Floats:
        """Return a point for each observation's design. It has no columns if all are alike."""
        axes = self.reduction.axes[: self.n_design]
        return standardised[:, : self.n_design] @ axes[:, axes.shape[1] - self.n_extras :]

    def remoteness(self, features: Floats) -> Floats:
        """Return how far each observation lies from the usual ones."""
        return np.linalg.norm(self.reduction(features), axis=1)

    def stored(self, name: str) -> Arrays:
        """Return the arrays of an archive."""
        arrays = {
            "bounds": self.bounds,
            "table": self.table[:, :PLAIN_FIELDS],
        } | self.reduction._asdict()
        if self.table[:, PLAIN_FIELDS:].any():
            arrays["gates"] = self.table[:, PLAIN_FIELDS:]
        arrays["sizes"] = np.array([[len(layers) for layers in each] for each in self.members])
        if self.n_design:
            arrays["design"] = np.array([self.n_design, self.n_extras])
        if self.n_read:
            arrays["n_read"] = np.array(self.n_read)
        layers = [layer for member in self.members for network in member for layer in network]
        return prefixed(name, arrays | {str(index): layer for index, layer in enumerate(layers)})

    @classmethod
    def restore(cls, name: str, arrays: Arrays) -> "Ensemble":
        """Undo `stored`."""
        sizes = arrays[f"{name}/sizes"]
        layers = (arrays[f"{name}/{index}"] for index in range(sizes.sum()))
        members = [[[next(layers) for _ in range(size)] for size in row] for row in sizes]
        reduction = Reduction(*(arrays[f"{name}/{field}"] for field in Reduction._fields))
        n_design, n_extras = arrays.get(f"{name}/design", np.zeros(2, int)).tolist()
        n_read = int(arrays.get(f"{name}/n_read", 0))
        [head] = (item for item in (CONTRAST, DENSITY) if item.n_networks == sizes.shape[1])
        table = arrays[f"{name}/table"]
        gates = arrays.get(f"{name}/gates", np.zeros((len(table), FIELDS - PLAIN_FIELDS)))
        bounds, table = arrays[f"{name}/bounds"], np.hstack([table, gates])
        return cls(bounds, table, reduction, members, head, n_design, n_extras, n_read)


def fit(
    rng: np.random.Generator,
    problem: LearningProblem,
    simulations: TrainingSet,
    n_members: int,
    n_steps: int,
    tick: Callable[[int], None],
) -> Ensemble:
    """Fit an ensemble. Each member holds other simulations out."""
    atoms, succeeded = simulations.atoms, simulations.succeeded
    made = np.flatnonzero(succeeded)
    typical = simulations.take(made[-_TYPICAL:])
    table = choose_inputs(atoms, problem.columns, typical.atoms, problem.gates)
    inputs, first = read_inputs(table, atoms), problem.n_design
    head = _choose_head(problem, typical.features[:, first:])
    recent = typical.features[-max(len(problem.observed), _FEWEST_TYPICAL) :]
    near = np.concatenate([problem.observed[:_TYPICAL], recent])
    near = near[near[:, 0] > 0] if first else near
    if problem.observed.shape[1] - first <= density.MOST_NUMBERS:
        reduction = keep_all(near)
        reduction = reduction._replace(axes=reduction.axes[:, first:].copy())
    else:
        rows = made[:: -(-len(made) // _MOST_REDUCED)]
        whole = keep_all(np.concatenate([near, typical.features]), problem.n_paired)
        reduction = fit_reduction(rng, whole, simulations.features[rows], inputs[rows])
    n_extras = 0
    if first:
        reduction, n_extras = with_design(reduction, typical.features[:, :first])
    # A failure leaves no design behind, so a density could not learn how they depend on it.
    if n_extras and 1 - succeeded.mean() > _MOST_FAILURES:
        head = CONTRAST
    summaries = reduction(simulations.features)
    if head is DENSITY and n_extras:
        summaries[~succeeded, -n_extras:] = summaries[
            rng.choice(made, (~succeeded).sum()), -n_extras:
        ]
        inputs, summaries = np.hstack([inputs, summaries[:, -n_extras:]]), summaries[:, :-n_extras]
    examples = Examples(inputs, summaries, succeeded)
    order, held = rng.permutation(len(atoms)), min(len(atoms) // 10, _MOST_HELD_OUT)
    members = []
    for member in range(n_members):
        held_out = np.roll(order, member * held)[:held]
        networks = head.create(rng, inputs.shape[1], summaries.shape[1], first > 0)
        members.append(fit_networks(rng, head.loss, networks, examples, held_out, n_steps, tick))
    bounds = bounds_of(atoms[made], problem.columns, 0)
    return Ensemble(bounds, table, reduction, members, head, first, n_extras)


def bounds_of(atoms: Floats, columns: Columns, beyond: int) -> Floats:
    """Return the range of each column, but for so many atoms at each end. Unused ones have none."""
    bounds, used = np.outer([-np.inf, np.inf], np.ones(atoms.shape[1])), list(columns)
    bounds[:, used] = np.sort(atoms[:, used], axis=0)[[beyond, -1 - beyond]]
    return bounds


def _choose_head(problem: LearningProblem, features: Floats) -> Head:
    """Learn a density of a few numbers, if they have one: no ties, and none fixed by the rest."""
    count, width = features.shape
    if width > (density.MOST_NUMBERS if problem.are_values else 1):
        return CONTRAST
    if any(len(np.unique(column)) < _FEWEST_DISTINCT * count for column in features.T):
        return CONTRAST
    tamed = keep_all(features).expand(features)
    bulk = tamed[(np.abs(tamed) < 3).all(axis=1)]
    variances = np.linalg.eigvalsh(np.atleast_2d(np.cov(bulk.T)))
    return DENSITY if variances[0] > _LEAST_VARIANCE else CONTRAST
