"""The Pitman-Yor prior on partitions."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._checks import check_count, read_number
from pymc_abc_partition.priors._gibbs import GibbsPrior
from pymc_abc_partition.priors._prior import read_sizes

_MOST_DISCOUNT = 0.999


@dataclass(frozen=True)
class PitmanYor(GibbsPrior):
    r"""The Pitman-Yor prior (Pitman 1995).

    An item joins a cluster of m with weight :math:`m - \sigma`, or opens one beside k others
    with weight :math:`\vartheta + k \sigma`.

    Parameters
    ----------
    strength
        :math:`\vartheta > -\sigma`. More gives more clusters.
    discount
        :math:`0 \le \sigma < 1`. More gives more small clusters; 0 is the Dirichlet process.

    See Also
    --------
    MixtureOfFiniteMixtures

    Examples
    --------
    >>> prior = PitmanYor.from_moments(100, mean=5, sd=3)
    >>> print(round(prior.n_clusters_pmf(100) @ np.arange(101), 2))
    5.0
    """

    strength: float = 1.0
    discount: float = 0.2

    def __post_init__(self) -> None:
        for name in ("strength", "discount"):
            object.__setattr__(self, name, read_number(name, getattr(self, name)))
        if not 0 <= self.discount < 1:
            raise ValueError(
                f"discount must be in [0, 1), got {self.discount}; 0 gives the Dirichlet process"
            )
        if not -self.discount < self.strength < math.inf:
            raise ValueError(
                f"strength must be finite and above -discount = {0 - self.discount:g}, got "
                f"{self.strength}; the default is 1, and more gives more clusters"
            )

    @classmethod
    def from_moments(cls, n: int, mean: float, sd: float) -> "PitmanYor":
        """Return the prior under which `n` observations form `mean` clusters, give or take `sd`.

        The Dirichlet process has the least standard deviation for its mean.
        """
        check_count("n", n, least=3)
        mean, sd = read_number("mean", mean), read_number("sd", sd)
        if not 1 + 1e-6 < mean < n - 1e-6:
            raise ValueError(f"mean must lie strictly between 1 and n = {n}, got {mean}")

        def strength_for(discount: float) -> float:
            excess = brentq(lambda x: _moments(n, math.exp(x), discount)[0] - mean, -60, 60)
            return math.exp(excess) - discount

        def sd_for(discount: float) -> float:
            return _moments(n, strength_for(discount) + discount, discount)[1]

        least, most = sd_for(0), sd_for(_MOST_DISCOUNT)
        if not least * (1 - 1e-9) <= sd <= most:
            raise ValueError(
                f"sd must be between {least:.4g} and {most:.4g} for mean = {mean:g} and n = {n}, "
                f"got {sd}; a MixtureOfFiniteMixtures can be narrower"
            )
        discount = brentq(lambda x: sd_for(x) - max(sd, least), 0, _MOST_DISCOUNT)
        return cls(strength_for(discount), discount)

    def predictive_weights(self, sizes: Ints) -> Floats:
        """Return the weights with which one more item joins each cluster, and last a new one."""
        sizes = read_sizes(sizes)
        return np.append(sizes - self.discount, self.strength + self.discount * len(sizes))

    @property
    def _sigma(self) -> float:
        return self.discount

    def _log_v(self, n: int, counts: Ints) -> Floats:
        earlier = np.arange(1, n)
        openings = np.append(0, np.log(self.strength + self.discount * earlier).cumsum())
        return openings[counts - 1] - np.log(self.strength + earlier).sum()

    def _openings(self, fewest: int, most: int) -> Floats:
        return self.strength + self.discount * np.arange(most + 2.0)[None]

    def _settings(self) -> dict[str, Any]:
        return {"strength": self.strength, "discount": self.discount}


def _moments(n: int, excess: float, discount: float) -> tuple[float, float]:
    """Return the mean and sd of the number of clusters, where `excess` is strength + discount."""
    more, variance = 0.0, 0.0  # of the clusters beyond the first
    for seated in range(1, n):
        total = excess - discount + seated
        chance = (excess + discount * more) / total
        variance += chance * (1 - chance) + 2 * discount / total * variance
        more += chance
    return 1 + more, math.sqrt(max(variance, 0))
