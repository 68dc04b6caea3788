"""What the ways to learn a likelihood have in common."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from pymc_abc_partition._arrays import Singles
from pymc_abc_partition._methods.learned.feature_model.perceptron import Layers


class Head(ABC):
    """Says what a member's networks give, and what they are trained for.

    Attributes
    ----------
    code
        Stands for it in a payload.
    n_networks
        In a member; the first is that of an atom. A file tells the heads apart by it.
    loss
        Its name in `network/in_jax`, and its fixed argument.
    """

    code: int
    n_networks: int
    description: str
    loss: tuple[str, Any]

    @abstractmethod
    def create(
        self, rng: np.random.Generator, n_inputs: int, n_summaries: int, is_weighted: bool
    ) -> list[Layers]:
        """Return a member's networks."""

    @abstractmethod
    def read(
        self, members: list[list[Layers]], summaries: Singles, has_designs: bool
    ) -> tuple[Singles, Singles]:
        """Return the observations' statistics; and with designs, their weights in each member."""

    def __reduce__(self) -> str:
        return type(self).__name__.removesuffix("Head").upper()  # There is one of each.
