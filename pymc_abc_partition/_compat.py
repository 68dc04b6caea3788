"""Where PyMC 5 and 6, and the ArviZ that each brings, differ."""

import warnings
from abc import abstractmethod
from typing import Any

import numpy as np
from pymc.step_methods.compound import BlockedStep
from pymc.util import get_random_generator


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


def ignore_constant_label_warning() -> None:
    """Silence ArviZ's 0 / 0 for the first label, which is always 0. Its R-hat stays NaN.

    PyMC checks every free variable after the step has done, so the filter has to stay.
    """
    warnings.filterwarnings(
        "ignore",
        message="invalid value encountered in scalar divide",
        category=RuntimeWarning,
        module=r"(arviz\.stats|arviz_stats\.base)\.diagnostics",
    )
