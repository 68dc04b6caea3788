"""Priors of Gibbs type, which the compiled moves handle without Python."""

from abc import abstractmethod

import numpy as np
from scipy.special import gammaln

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._checks import check_count
from pymc_abc_partition.priors._prior import PartitionPrior, read_sizes
from pymc_abc_partition.priors._urn import Urn, gibbs_urn


class GibbsPrior(PartitionPrior):
    r"""k clusters have probability :math:`V_{n,k} \prod_j (1 - \sigma)_{n_j - 1}`."""

    @property
    @abstractmethod
    def _sigma(self) -> float: ...

    @abstractmethod
    def _log_v(self, n: int, counts: Ints) -> Floats:
        """Return log V for `n` items in each of these numbers of clusters, from 1 to n."""

    def log_probability(self, sizes: Ints) -> float:
        """Return the log probability of one partition whose clusters have these sizes."""
        sizes = read_sizes(sizes)
        growth = gammaln(sizes - self._sigma) - gammaln(1 - self._sigma)
        return float(self._log_v(int(sizes.sum()), np.array([len(sizes)]))[0] + growth.sum())

    def predictive_weights(self, sizes: Ints) -> Floats:
        """Return the weights with which one more item joins each cluster, and last a new one."""
        sizes = read_sizes(sizes)
        log_v = self._log_v(int(sizes.sum()) + 1, len(sizes) + np.arange(2))
        return np.append(sizes - self._sigma, _ratios(log_v))

    def n_clusters_pmf(self, n: int) -> Floats:
        """Return the prior probabilities of 0, 1, ..., `n` clusters among `n` observations."""
        check_count("n", n)
        # The products, added up over the partitions into k clusters: generalised Stirling numbers.
        counts, sums = np.arange(1, n + 1), np.full(n, -np.inf)
        sums[0] = 0
        for seated in range(1, n):
            opened = sums[:seated].copy()
            sums[:seated] += np.log(seated - self._sigma * counts[:seated])
            sums[1 : seated + 1] = np.logaddexp(sums[1 : seated + 1], opened)
        return np.append(0, np.exp(sums + self._log_v(n, counts)))

    def _urn(self, fewest: int, most: int) -> tuple[Urn, object]:
        return gibbs_urn(self._sigma, self._openings(fewest, most), fewest, most), None

    def _openings(self, fewest: int, most: int) -> Floats:
        counts = np.arange(1, most + 2)
        table, log_v = np.zeros((most - fewest + 1, most + 2)), self._log_v(most + 1, counts)
        for seated in range(most, max(fewest, 1) - 1, -1):
            table[seated - fewest, 1 : seated + 1] = _ratios(log_v)
            joining = np.log(seated - self._sigma * counts[:seated])
            log_v = np.logaddexp(joining + log_v[:-1], log_v[1:])
        return table


def _ratios(logs: Floats) -> Floats:
    """Return each term over the one before; 0 where the prior allows no more clusters."""
    return np.exp(logs[1:] - np.where(np.isfinite(logs[:-1]), logs[:-1], 0))
