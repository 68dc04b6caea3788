"""Graphs as adjacency matrices."""

from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse


def is_graph(item: Any) -> bool:
    """Tell whether an observation is a networkx graph or a sparse matrix."""
    return isinstance(item, nx.Graph) or sparse.issparse(item)


def densify(item: Any) -> Any:
    """Return a graph's matrix, with weights, and its nodes sorted if they can be; else the item."""
    if sparse.issparse(item):
        return item.toarray()
    if not isinstance(item, nx.Graph):
        return item
    try:
        nodes = sorted(item)
    except TypeError:
        nodes = list(item)
    return nx.to_numpy_array(item, nodes) if nodes else np.zeros((0, 0))
