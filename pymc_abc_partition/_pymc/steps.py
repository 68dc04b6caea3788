"""Where PyMC 5 and 6 differ in how they treat a step method."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
from pymc.step_methods import STEP_METHODS
from pymc.step_methods.compound import BlockedStep, Competence
from pymc.util import get_random_generator


def drop_repeated_observed(model: pm.Model) -> None:
    """PyMC 5's `sample_posterior_predictive` lists them twice, which breaks the model's logp."""
    for variable, count in Counter(model.observed_RVs).items():
        for _ in range(count - 1):
            model.observed_RVs.remove(variable)


def offer_steps(steps: Sequence[Any], step_for: Callable[[Any], Any]) -> None:
    """Have `pm.sample` give a variable to the one of these steps that `step_for` returns."""

    def competence(step: Any, var: Any, has_grad: bool) -> Competence:
        return Competence.IDEAL if step_for(var) is step else Competence.INCOMPATIBLE

    for step in steps:
        step.competence = classmethod(competence)
    # First in the list, because PyMC gives a variable to the first of equally competent steps.
    STEP_METHODS[:0] = steps


class ChainAwareStep(BlockedStep):
    """A step that is told when a chain begins. PyMC reuses one step for successive chains."""

    @abstractmethod
    def _begin_chain(self) -> None:
        """Forget the last chain. `self.rng` is the new one's generator."""

    def set_rng(self, rng: Any) -> None:
        """Begin a chain, in PyMC 5."""
        self.rng: np.random.Generator = get_random_generator(rng, copy=False)
        self._begin_chain()

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        """Begin a chain, in PyMC 6."""
        self.set_rng(rng)


class OnInstances(property):
    """PyMC also reads `stats_dtypes` of the class, and sets it before a step knows its mixtures."""

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        return [] if instance is None else super().__get__(instance, owner)

    def __set__(self, instance: Any, value: Any) -> None:
        pass
