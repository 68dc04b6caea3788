"""What the ways to learn a likelihood have in common."""

from abc import ABC, abstractmethod

import numpy as np

from pymc_abc_partition._arrays import Bools
from pymc_abc_partition._methods.learned.networks.perceptron import Layers, Singles


class Head(ABC):
    """Says what a member's networks give, and what they are trained for.

    Attributes
    ----------
    code
        Stands for it in a payload.
    n_networks
        In a member; the first is that of an atom. A file tells the heads apart by it.
    """

    code: int
    n_networks: int
    description: str

    @abstractmethod
    def create(
        self, rng: np.random.Generator, n_inputs: int, n_summaries: int, is_weighted: bool
    ) -> list[Layers]:
        """Return a member's networks."""

    @abstractmethod
    def loss(
        self,
        networks: list[Layers],
        inputs: Singles,
        summaries: Singles,
        succeeded: Bools,
        learns: bool,
    ) -> tuple[float, Layers]:
        """Return a batch's mean loss and, if it `learns`, the gradient in every layer."""

    @abstractmethod
    def read(
        self, members: list[list[Layers]], summaries: Singles, has_designs: bool
    ) -> tuple[Singles, Singles]:
        """Return the observations' statistics; and with designs, their weights in each member."""

    def __reduce__(self) -> str:
        return type(self).__name__.removesuffix("Head").upper()  # There is one of each.
