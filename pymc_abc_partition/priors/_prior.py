"""What every prior on partitions offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._checks import check_count
from pymc_abc_partition.priors._urn import Urn, python_urn

_ENUMERATED = 7
_SEATINGS = 200_000
_MOST_GROUPS = 200


class PartitionPrior(ABC):
    """An exchangeable prior on partitions. Subclass it, and write the two abstract methods.

    ``PartitionMixture`` calls :meth:`check`. The sampler asks a subclass in Python, and so is
    several times slower than with a built-in prior.

    See Also
    --------
    PitmanYor, MixtureOfFiniteMixtures

    Examples
    --------
    >>> from scipy.special import gammaln
    >>> class Ewens(PartitionPrior):
    ...     def log_probability(self, sizes):
    ...         return gammaln(sizes).sum() - gammaln(sizes.sum() + 1)
    ...     def predictive_weights(self, sizes):
    ...         return np.append(sizes, 1.0)
    >>> Ewens().check()
    >>> Ewens().predictive_weights(np.array([3, 1])).tolist()
    [3.0, 1.0, 1.0]
    """

    @abstractmethod
    def log_probability(self, sizes: Ints) -> float:
        """Return the log probability of one partition whose clusters have these sizes."""

    @abstractmethod
    def predictive_weights(self, sizes: Ints) -> Floats:
        """Return the weights with which one more item joins each cluster, and last a new one.

        They need not add up to 1. There is at least one cluster.
        """

    def check(self, n: int = 20) -> None:
        """Raise a ValueError unless the two methods describe one exchangeable prior.

        The probabilities of a partition's extensions by one item must add up to its own, and be
        in proportion to the weights. This is tried on all small partitions, and on some of `n`.
        """
        check_count("n", n)
        name, rng = type(self).__name__, np.random.default_rng(0)
        if not np.isclose(alone := self.log_probability(np.array([1])), 0, atol=1e-6):
            raise ValueError(f"{name}.log_probability([1]) must be 0, got {alone}; normalise it")
        for total in range(1, _ENUMERATED):
            for parts in _integer_partitions(total, total):
                self._check_at(np.array(parts))
        for _ in range(3):
            sizes = np.bincount(self._draw(rng, n))
            if len(sizes) <= 100:
                self._check_at(sizes)

    def n_clusters_pmf(self, n: int) -> Floats:
        """Return the prior probabilities of 0, 1, ..., `n` clusters among `n` observations.

        They are exact for the built-in priors, and simulated for a subclass.
        """
        check_count("n", n)
        rng, size = np.random.default_rng(0), int(np.clip(_SEATINGS // n, 100, 10_000))
        counts = [self._draw(rng, n).max() + 1 for _ in range(size)]
        return np.bincount(counts, minlength=n + 1) / size

    def _draw(self, rng: np.random.Generator, n: int) -> Ints:
        """Draw labels for `n` items, numbered in order of first appearance."""
        labels, sizes, count = np.zeros(n, np.int64), np.zeros(n, np.int64), 1
        sizes[0] = 1
        for item in range(1, n):
            ends = self._weights(sizes[:count].copy()).cumsum()
            labels[item] = label = ends.searchsorted(rng.random() * ends[-1], side="right")
            sizes[label] += 1
            count += label == count
        return labels

    def _finest(self, n: int) -> Ints:
        """Return increasing labels for `n` items, in about as many clusters as are possible."""
        for count in (n, *range(min(n - 1, _MOST_GROUPS), 0, -1)):
            labels = np.arange(n) * count // n
            if self.log_probability(np.bincount(labels)) > -np.inf:
                return labels
        return np.sort(self._draw(np.random.default_rng(0), n))

    def _urn(self, fewest: int, most: int) -> tuple[Urn, object]:
        """Return an urn for when `fewest` to `most` items are seated, and what it needs alive."""
        return python_urn(self._weights, self.log_probability, most)

    def _settings(self) -> dict[str, Any]:
        """Return what a trace stores of this prior."""
        return {}

    def _weights(self, sizes: Ints) -> Floats:
        weights = np.asarray(self.predictive_weights(sizes), float)
        is_valid = weights.shape == (len(sizes) + 1,) and weights.min() >= 0
        if not (is_valid and 0 < weights.sum() < np.inf):
            raise ValueError(
                f"{type(self).__name__}.predictive_weights({sizes.tolist()}) returned {weights}; "
                "it must return a finite weight >= 0 for each cluster and one more, not all 0"
            )
        return weights

    def _check_at(self, sizes: Ints) -> None:
        name, own = type(self).__name__, self.log_probability(sizes)
        if not np.isclose(own, self.log_probability(sizes[::-1]), atol=1e-6):
            raise ValueError(
                f"{name}.log_probability({sizes.tolist()}) is {own}, which is NaN or changes "
                "with the order of the sizes; the prior must be exchangeable"
            )
        if own == -np.inf:
            return
        extended = [*(sizes + np.eye(len(sizes), dtype=np.int64)), np.append(sizes, 1)]
        implied = np.exp([self.log_probability(each) - own for each in extended])
        weights = self._weights(sizes)
        if not np.allclose(implied, weights / weights.sum(), rtol=1e-6, atol=1e-12):
            raise ValueError(
                f"{name} disagrees with itself at sizes {sizes.tolist()}: predictive_weights gives "
                f"the probabilities {weights / weights.sum()}, and log_probability implies "
                f"{implied}; correct one of them"
            )


def read_sizes(sizes: Any) -> Ints:
    """Return clusters' sizes as an array, or raise."""
    array = np.asarray(sizes)
    if array.ndim != 1 or array.dtype.kind not in "iu" or array.size == 0 or array.min() < 1:
        raise ValueError(
            f"sizes must be positive integers, one for each cluster, got {sizes!r}; "
            "np.bincount(labels) gives them"
        )
    return array.astype(np.int64)


def _integer_partitions(total: int, largest: int) -> Iterator[tuple[int, ...]]:
    if total == 0:
        yield ()
    for first in range(min(total, largest), 0, -1):
        for rest in _integer_partitions(total - first, first):
            yield (first, *rest)
