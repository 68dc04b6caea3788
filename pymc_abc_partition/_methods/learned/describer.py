"""How a mixture's observations become features: by the user's function, or generically."""

import copy
from typing import Any

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._data.data import Data
from pymc_abc_partition._methods.learned.features import (
    Recipe,
    choose_recipe,
    describe_all,
    recipe_of_values,
)
from pymc_abc_partition._trace.partitions import spread_out
from pymc_abc_partition.distances import Features
from pymc_abc_partition.distances._distance import Embedding
from pymc_abc_partition.distances._euclidean import Flattening

GENERIC, OWN, COSTS = "generic features", "a Features function", "costs to some observations"
_LANDMARKS, _MOST_PAIRED = 32, 16


class Describer:
    """Applies `embedding`, which the compiled simulator includes, and then `recipe`.

    Attributes
    ----------
    origin
        Where the features come from.
    observed
        The features of the data.
    """

    def __init__(self, data: Data, recipe: Recipe | None = None) -> None:
        self.origin, self.embedding = origin_of(data), _embedding(data)
        points = self._points(data.values)
        if recipe is None:
            is_generic = self.origin == GENERIC
            recipe = choose_recipe(data.values) if is_generic else recipe_of_values(points)
        self.recipe, self.observed = recipe, self._checked(recipe, points, "observed")

    @property
    def n_paired(self) -> int:
        """How many of the last features are few enough values to multiply in pairs."""
        size = self.embedding.points.shape[1]
        return size if size <= _MOST_PAIRED else 0

    def describe_new(self, observations: Any) -> Floats:
        """Return the features of other observations."""
        return self._checked(self.recipe, self._points(observations), "new")

    def _points(self, observations: Any) -> Floats:
        return np.array([self.embedding(observation) for observation in observations])

    @staticmethod
    def _checked(recipe: Recipe, points: Floats, argument: str) -> Floats:
        features = describe_all(recipe, points)
        if (rows := np.flatnonzero(np.isnan(features[:, 0]))).size:
            raise ValueError(
                f"the features of row {rows[0]} of {argument} (counting from 0) are not finite; "
                "leave it out"
            )
        return features


def origin_of(data: Data) -> str:
    """Say where the features of these data come from."""
    if isinstance(data.distance, Features):
        return OWN
    return COSTS if data.has_objects else GENERIC


def shape_of(data: Data) -> tuple[int, ...]:
    """Return the shape of what the recipe is given."""
    return data.shape if origin_of(data) == GENERIC else _embedding(data).points.shape[1:]


def _embedding(data: Data) -> Embedding:
    if origin_of(data) == GENERIC:
        return Flattening(data.values[:1], None, np.ravel)
    if origin_of(data) == COSTS:
        return data.distance._bind([data.values[row] for row in spread_out(len(data), _LANDMARKS)])
    # The distance scales the function's results to suit the data; a kernel may outlive those.
    embedding = copy.copy(data.embedding)
    width = len(embedding._arguments[0])
    embedding._arguments = np.zeros(width), np.ones(width), np.zeros((0, width))
    embedding.points = embedding(data.values[0])[None]
    return embedding
