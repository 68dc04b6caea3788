"""The Pitman-Yor prior on partitions."""

import math
from dataclasses import dataclass

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._priors.urn import Urn


@dataclass(frozen=True)
class PitmanYor:
    """An item joins a cluster of m with weight m - discount, or opens one beside k others
    with weight strength + k discount (Pitman 1995).
    """

    strength: float
    discount: float

    def __post_init__(self) -> None:
        if not 0 <= self.discount < 1:
            raise ValueError(
                f"discount must be in [0, 1), got {self.discount}; 0 gives the Dirichlet process"
            )
        if not -self.discount < self.strength < math.inf:
            raise ValueError(
                f"strength must be finite and above -discount = {0 - self.discount:g}, got "
                f"{self.strength}; the default is 1, and more gives more clusters"
            )

    def urn(self, n: int) -> Urn:
        """Return the weights for placing the last of `n` items."""
        opening = self.strength + self.discount * np.arange(n + 1.0)
        opening[0] = 1.0  # The first item has no choice, even if `strength` is not positive.
        return Urn(float(self.discount), opening)

    def predictive_weights(self, sizes: Ints) -> Floats:
        """Return the weights with which one more item joins each cluster, or opens a new one."""
        return np.append(sizes - self.discount, self.strength + self.discount * len(sizes))

    def n_clusters(self, n: int) -> Floats:
        """Return the probabilities of 0, 1, ..., `n` clusters among `n` items."""
        law, opening = np.zeros(n + 1), self.strength + self.discount * np.arange(n + 1)
        law[1] = 1
        for seated in range(1, n):
            opened = law[: seated + 1] * opening[: seated + 1] / (self.strength + seated)
            law[: seated + 1] -= opened
            law[1 : seated + 2] += opened
        return law

    def draw(self, rng: np.random.Generator, n: int) -> Ints:
        """Draw labels for `n` items, numbered in order of first appearance."""
        labels, sizes = np.zeros(n, np.int64), [1]
        for item in range(1, n):
            weights = self.predictive_weights(np.array(sizes))
            labels[item] = rng.choice(len(weights), p=weights / weights.sum())
            if labels[item] == len(sizes):
                sizes.append(0)
            sizes[labels[item]] += 1
        return labels
