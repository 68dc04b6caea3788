"""Which features an array has. Stored kernels depend on them, so a change needs a new format."""

from typing import Any, NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._methods.learned.graphs import describe_graph
from pymc_abc_partition._methods.learned.sequences import anchor, describe_sequence

#: The values as they are; a table with a row for each time or trial; its transpose; a graph.
VALUES, TABLE, TURNED, GRAPH = "values", "table", "turned table", "graph"
_SHORTEST, _MOST_COLUMNS, _MOST_VALUES = 5, 6, 96


class Recipe(NamedTuple):
    """How to describe an array: its kind, and the anchor of each of its columns."""

    kind: str
    anchors: Floats

    @property
    def compiled(self) -> tuple[Any, tuple[Any, ...]]:
        """A function of one finite, flattened observation, and its further arguments."""
        if self.kind == GRAPH:
            return describe_graph, ()
        return describe_sequence, (self.anchors, self.kind == TURNED)


def choose_recipe(observed: Floats) -> Recipe:
    """Return the recipe that suits these data."""
    shape, flat = observed.shape[1:], observed.reshape(len(observed), -1)
    if _are_graphs(observed):
        return Recipe(GRAPH, np.empty(0))
    length = max(shape[0], shape[-1]) if shape else 1
    if length < _SHORTEST and flat.shape[1] <= _MOST_VALUES:
        return Recipe(VALUES, np.empty(0))
    if (n_columns := flat.shape[1] // length) > _MOST_COLUMNS:
        return Recipe(TABLE, anchor(flat.ravel())[None])
    if length == shape[0]:
        columns = flat.reshape(-1, n_columns).T
        return Recipe(TABLE, np.array([anchor(column) for column in columns]))
    columns = flat.reshape(len(flat), n_columns, length).swapaxes(0, 1)
    return Recipe(TURNED, np.array([anchor(column.ravel()) for column in columns]))


def describe_all(recipe: Recipe, flat: Floats) -> Floats:
    """Return the features of each row of flattened observations; NaN if it is not finite."""
    is_finite = np.isfinite(flat).all(axis=1, keepdims=True)
    features = np.ascontiguousarray(np.where(is_finite, flat, 0.0))
    if recipe.kind != VALUES:
        function, arguments = recipe.compiled
        with np.errstate(over="ignore"):  # These are on a known scale, and there are many.
            features = np.array([function(row, *arguments) for row in features], np.float32)
        is_finite &= np.isfinite(features).all(axis=1, keepdims=True)
    return np.where(is_finite, features, np.nan)


def _are_graphs(observed: Floats) -> bool:
    if observed.ndim != 3 or not observed.shape[1] == observed.shape[2] > 2:
        return False
    return not observed.diagonal(axis1=1, axis2=2).any()
