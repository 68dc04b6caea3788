"""Which features an array has. Stored kernels depend on them, so a change needs a new format."""

import math
from typing import Any, NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._methods.learned.graphs import describe_graph
from pymc_abc_partition._methods.learned.sequences import anchor, describe_sequence
from pymc_abc_partition._numba.decorators import allocating

#: The values as they are; a table with a row for each time or trial; its transpose; a graph.
VALUES, TABLE, TURNED, GRAPH = "values", "table", "turned table", "graph"
#: A table with gaps, covariates or any length; see `designed.py`.
MANY_ROWS, FEW_ROWS = "many rows", "few rows"
_SHORTEST, _MOST_COLUMNS, _MOST_VALUES = 5, 6, 96
_WIDEST_RATIO = 50


class Outline(NamedTuple):
    """How to describe a design: each covariate's anchor, and how many columns may have gaps."""

    anchors: Floats
    width: int


class Recipe(NamedTuple):
    """How to describe an array: its kind, and the anchor of each of its columns."""

    kind: str
    anchors: Floats
    outline: Outline | None = None

    @property
    def compiled(self) -> tuple[Any, tuple[Any, ...]]:
        """A function of one finite, flattened observation, and its further arguments."""
        if self.outline is not None:  # Then the embedding has applied the recipe already.
            return _as_they_are, ()
        if self.kind == VALUES:
            return _describe_values, (self.anchors,)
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
        return recipe_of_values(flat)
    if (n_columns := flat.shape[1] // length) > _MOST_COLUMNS:
        return Recipe(TABLE, anchor(flat.ravel())[None])
    if length == shape[0]:
        columns = flat.reshape(-1, n_columns).T
        return Recipe(TABLE, np.array([anchor(column) for column in columns]))
    tables = flat.reshape(len(flat), n_columns, length).swapaxes(0, 1)
    return Recipe(TURNED, np.array([anchor(table.ravel()) for table in tables]))


def recipe_of_values(flat: Floats) -> Recipe:
    """Return the recipe that keeps the values, but takes logs of those that span many scales."""
    floors = np.zeros(flat.shape[1])
    for index, column in enumerate(flat.T):
        if column.min() >= 0 and column.any():
            low, high = np.quantile(column[column > 0], [0.05, 0.95])
            floors[index] = low * (high > _WIDEST_RATIO * low)
    return Recipe(VALUES, floors)


def describe_all(recipe: Recipe, flat: Floats) -> Floats:
    """Return the features of each row of flattened observations; NaN if it is not finite."""
    function, arguments = recipe.compiled
    is_finite = np.asarray(np.isfinite(flat).all(axis=1))
    rows = np.ascontiguousarray(np.where(is_finite[:, None], flat, 0.0))
    kind: Any = float if recipe.kind == VALUES else np.float32  # The others are many, and scaled.
    with np.errstate(over="ignore"):
        found = rows if recipe.outline else [function(row, *arguments) for row in rows]
        features = np.array(found, kind)
    features[~(is_finite & np.isfinite(features).all(axis=1))] = np.nan
    return features


@allocating
def _as_they_are(features: Floats) -> Floats:
    return features


@allocating
def _describe_values(values: Floats, floors: Floats) -> Floats:
    features = np.empty(values.size)
    for index in range(values.size):
        value, floor = values[index], floors[index]
        features[index] = math.asinh(value / floor) if floor else value
    return features


def _are_graphs(observed: Floats) -> bool:
    if observed.ndim != 3 or not observed.shape[1] == observed.shape[2] > 2:
        return False
    return not observed.diagonal(axis1=1, axis2=2).any()
