"""What ABC needs to know of a model."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._component.context import Point
from pymc_abc_partition._component.tensors import pack
from pymc_abc_partition._mcmc.bound_mixture import BoundMixture
from pymc_abc_partition._mcmc.prior import Prior
from pymc_abc_partition._methods.abc.remote import RemoteSimulator
from pymc_abc_partition._model.outcome_graph import OutcomeFunctions
from pymc_abc_partition._numba.callback import ArrayFunction
from pymc_abc_partition._random_effects.random_effects import RandomEffects

UNLIMITED = 2**62


@dataclass(frozen=True)
class Target:
    """prior x kernel(points) x 1[W_q(observed, points) <= epsilon] x outcomes.

    Attributes
    ----------
    observed
        The data, of shape (n, dimension).
    block
        The metric between such rows; see `distances._metric`.
    simulate
        Maps an atom's values to one point, reading only the columns `arguments`.
    size
        How many numbers a simulation makes: a measure of its cost that is the same everywhere.
    raise_failure
        Raises a helpful error, given the arguments with which `simulate` raised, and what.
    has_designs
        Whether `simulate` is also given the number of its slot. Then the target is paired.
    is_paired
        Whether each observation keeps its slot, instead of being matched optimally.
    budget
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
    size: float
    raise_failure: Callable[[np.random.Generator, Floats, Exception], NoReturn]
    budget: Ints
    has_designs: bool = False
    is_paired: bool = False
    outcomes: OutcomeFunctions = OutcomeFunctions()  # noqa: RUF009
    batch: Callable[[Floats, Ints], list[Floats | None]] | None = None
    random_effects: RandomEffects | None = None

    @property
    def has_budget(self) -> bool:
        """Whether there is a budget of simulations."""
        return bool(self.budget[0] < UNLIMITED // 2)

    def distance(self, total: float, n_pairs: int | None = None) -> float:
        """Return W_q, given the sum of cost ** q over the matched pairs: by default, all n."""
        return float((total / (n_pairs or len(self.observed))) ** (1 / self.q))

    def limit(self, epsilon: float) -> float:
        """Return the largest such sum within `epsilon`."""
        # Counts put distances exactly on the boundary: rounding must not push them over it.
        with np.errstate(over="ignore"):
            return float(len(self.observed) * np.float64(epsilon) ** self.q * (1 + 1e-12))


@dataclass(frozen=True)
class TargetMaker:
    """Makes a mixture's target, given the model's other variables. Unlike a target, it pickles."""

    bound_mixture: BoundMixture
    q: float
    is_paired: bool = False
    budget: Ints = dataclasses.field(default_factory=lambda: np.array([UNLIMITED]))
    remote: RemoteSimulator | None = None

    def __call__(self, point: Point | None = None) -> Target:
        bound_mixture = self.bound_mixture
        simulator, featurizer = (
            bound_mixture.mixture.component.simulator,
            bound_mixture.mixture.data.featurizer,
        )
        columns = [np.arange(simulator.base.layout.size)[item[1]] for item in simulator.passed]
        if (random_effects := bound_mixture.mixture.random_effects) is not None:
            arrays, whole = random_effects.effect_arrays, np.arange(random_effects.layout.size)
            ours = whole[: arrays.plain_start], whole[arrays.plain_stop :]
            columns = [*ours, *(arrays.plain_start + each for each in columns)]
        return Target(
            prior=bound_mixture.prior(point),
            observed=featurizer.points,
            block=featurizer.block,
            q=self.q,
            simulate=bound_mixture.simulator.function,
            arguments=pack(columns).astype(np.int64),
            size=math.inf if simulator.has_objects else simulator.size,
            raise_failure=bound_mixture.simulator.raise_failure,
            budget=self.budget,
            has_designs=bound_mixture.mixture.is_designed,
            random_effects=random_effects,
            is_paired=self.is_paired,
            batch=self.remote,
            outcomes=bound_mixture.outcomes.functions(point),
        )
