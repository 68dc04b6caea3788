"""The spectral distance between graphs."""

from dataclasses import dataclass

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._features.featurizer import Featurizer
from pymc_abc_partition._numba.decorators import allocating
from pymc_abc_partition.distances._distance import Distance


@dataclass(frozen=True)
class Spectral(Distance):
    """The mean absolute difference of two graphs' sorted normalised Laplacian eigenvalues.

    It ignores the nodes' names (Gu, Hua and Liu 2015). The graphs must be undirected and have
    equally many nodes; their edges may have positive weights. An isolated node has eigenvalue 0.

    See Also
    --------
    Features

    Examples
    --------
    >>> import networkx as nx
    >>> graphs = [nx.star_graph(5), nx.path_graph(6), nx.path_graph(6)]
    >>> medoids([0, 0, 0], observed=graphs, distance=Spectral()).tolist()
    [1]
    """

    def _bind(self, observed: Floats) -> Featurizer:
        return Featurizer(observed, 1, _embed)

    def _check(self, observation: Floats, what: str) -> None:
        if np.ndim(observation) != 2 or observation.shape[0] != observation.shape[1]:
            raise ValueError(
                f"Spectral() needs graphs, and {what} has shape {np.shape(observation)}; pass "
                "square adjacency matrices, or networkx graphs"
            )
        if not np.allclose(observation, observation.T, atol=0):
            raise ValueError(
                f"{what} is a directed graph (its matrix is not symmetric), whose Laplacian has "
                "no real spectrum; drop the directions, or use Features or Custom"
            )
        if observation.min() < 0:
            raise ValueError(
                f"{what} has the negative weight {observation.min():g}, for which the normalised "
                "Laplacian is undefined; use Features or Custom"
            )


@allocating
def _embed(adjacency: Floats) -> Floats:
    degrees = adjacency.sum(axis=1)
    linked = np.flatnonzero(degrees)  # The rest add zeros, at no cost.
    spectrum, laplacian, scales = np.zeros(len(degrees)), np.eye(len(linked)), degrees**-0.5
    for row, first in enumerate(linked):
        for column, second in enumerate(linked):
            laplacian[row, column] -= adjacency[first, second] * scales[first] * scales[second]
    if linked.size:
        spectrum[-linked.size :] = np.linalg.eigvalsh(laplacian)
    # Rounded, so that graphs with one spectrum are exactly 0 apart.
    return np.rint(spectrum * 2.0**32) / (2.0**32 * len(degrees))
