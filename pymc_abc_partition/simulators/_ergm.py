"""Exponential random graph models."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import comb

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._checks import check_count
from pymc_abc_partition._numba.decorators import allocating, inlined
from pymc_abc_partition._numba.hashing import N_SEEDS, uniform
from pymc_abc_partition.distances import Spectral

_FORMS = '"edges", "triangles", ("stars", k), ("degree", d) or ("degree", least, most)'
# Three factors of the odds must not overflow together.
_LARGEST_LOG = 230.0


def ergm(n_nodes: int, terms: Sequence[Any], *, sweeps: int = 20) -> Callable[..., Floats]:
    r"""Return a simulator of undirected graphs with :math:`P(y) \propto e^{\theta \cdot s(y)}`.

    Its parameter ``theta`` has an entry for each term, and it returns an adjacency matrix. The
    default distance is ``distances.Spectral()``.

    Parameters
    ----------
    n_nodes
        Of each graph.
    terms
        The statistics :math:`s`: ``"edges"`` and ``"triangles"`` count those; ``("stars", k)``
        counts a node with k of its neighbours; ``("degree", d)`` counts the nodes of degree d,
        and ``("degree", least, most)`` those in that range, ends included.
    sweeps
        Starting from the empty graph, a Gibbs sampler visits each pair of nodes this many
        times. Where a model jumps between sparse and dense graphs, no number is enough, and
        the kernel is the chain's law at its end.

    See Also
    --------
    levy_volatility, g_and_k

    Examples
    --------
    >>> simulate = ergm(12, ["edges", "triangles"])
    >>> simulate(np.random.default_rng(0), theta=[-1.5, 0.2]).shape
    (12, 12)
    """
    check_count("n_nodes", n_nodes, least=2)
    check_count("sweeps", sweeps)
    if not isinstance(terms, list | tuple) or not terms:
        raise TypeError(f"terms must be a list of {_FORMS}; got {terms!r}")
    gains = np.array([np.diff(_by_degree(term, n_nodes)) for term in terms])
    return _Ergm(gains, np.array([term == "triangles" for term in terms], float), int(sweeps))


def _by_degree(term: Any, n_nodes: int) -> Floats:
    """Return what a node of each degree adds to a statistic. Triangles are counted apart."""
    degrees = np.arange(float(n_nodes))
    match term:
        case "edges":
            return degrees / 2
        case "triangles":
            return 0 * degrees
        case ("stars", Integral() as k) if 2 <= int(k) < n_nodes:
            return comb(degrees, int(k))
        case ("degree", Integral() as least, *rest) if len(rest) <= 1:
            most = rest[0] if rest else least
            if isinstance(most, Integral) and 0 <= int(least) <= min(int(most), n_nodes - 1):
                return ((int(least) <= degrees) & (degrees <= int(most))).astype(float)
    raise ValueError(
        f"terms has {term!r}; each must be {_FORMS}, with k from 2 and degrees from 0, "
        f"up to n_nodes - 1 = {n_nodes - 1}"
    )


@dataclass(frozen=True, eq=False)
class _Ergm:
    gains: Floats  # (term, degree): what one more edge at a node of that degree adds
    closings: Floats  # by term: what closing a triangle adds
    sweeps: int
    _distance = Spectral()

    def __call__(self, rng: np.random.Generator, theta: Any) -> Floats:
        return self._function(rng, theta)

    @property
    def _function(self) -> Callable[..., Floats]:
        gains, closings, sweeps = self.gains, self.closings, self.sweeps

        def simulate(rng: np.random.Generator, theta: Any) -> Floats:
            weights = np.asarray(theta, np.float64).ravel()
            return _run_chain(int(rng.random() * N_SEEDS), weights, gains, closings, sweeps)

        return simulate

    def _check_observed(self, graphs: Floats) -> None:
        flaws = {
            "directed": graphs != graphs.transpose(0, 2, 1),
            "weighted": (graphs != 0) & (graphs != 1),
            "looped": graphs * np.eye(graphs.shape[1]) != 0,
        }
        for flaw, entries in flaws.items():
            if entries.any():
                raise ValueError(
                    f"row {np.argwhere(entries)[0, 0]} of observed is a {flaw} graph, which ergm "
                    "cannot produce; pass symmetric matrices of 0 and 1, with 0 on the diagonal"
                )


@allocating
def _run_chain(key: int, theta: Floats, gains: Floats, closings: Floats, sweeps: int) -> Floats:
    """Each visit has its own uniform whatever `theta`, so nearby values give similar graphs."""
    if theta.size != closings.size:
        raise ValueError("theta must have an entry for each term: give its prior that shape")
    n, closing = gains.shape[1] + 1, np.sum(theta * closings)
    if not np.isfinite(theta).all():
        return np.full((n, n), np.nan)
    by_degree = np.exp(np.clip((gains.T * theta).sum(axis=1), -_LARGEST_LOG, _LARGEST_LOG))
    by_shared = np.exp(np.clip(closing * np.arange(n), -_LARGEST_LOG, _LARGEST_LOG))
    adjacency, degrees = np.zeros((n, n), np.uint8), np.zeros(n, np.uint32)
    neighbours, visit = np.zeros((n, (n + 63) // 64), np.uint64), 0  # as sets of bits
    for _ in range(sweeps):
        for i in range(n):
            row = adjacency[i]
            for j in range(i):
                had = row[j]
                odds = (
                    by_degree[np.uint32(degrees[i] - had)] * by_degree[np.uint32(degrees[j] - had)]
                )
                if closing != 0:
                    odds *= by_shared[_count_shared(neighbours, i, j)]
                has, visit = uniform(key, visit) * (1 + odds) < odds, visit + 1
                if has != had:
                    for node, other in ((i, j), (j, i)):
                        adjacency[node, other] = has
                        degrees[node] += 1 if has else -1
                        neighbours[node, other >> 6] ^= np.uint64(1) << np.uint64(other & 63)
    return adjacency.astype(np.float64)


@inlined
def _count_shared(neighbours: NDArray[np.uint64], i: int, j: int) -> int:
    count = 0
    for word in range(neighbours.shape[1]):
        bits = neighbours[i, word] & neighbours[j, word]
        while bits:
            bits, count = bits & (bits - np.uint64(1)), count + 1
    return count
