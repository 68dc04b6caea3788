"""How a mixture's observations become features: by the user's function, or generically."""

import copy
from typing import Any

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._data.data import Data
from pymc_abc_partition._methods.learned.features import VALUES, Recipe, choose_recipe, describe_all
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
        if recipe is None:
            is_generic = self.origin == GENERIC
            recipe = choose_recipe(data.values) if is_generic else Recipe(VALUES, np.empty(0))
        self.recipe = recipe
        self.observed = self(data.values)

    @property
    def n_paired(self) -> int:
        """How many of the last features are few enough values to multiply in pairs."""
        size = self.embedding.points.shape[1]
        return size if size <= _MOST_PAIRED else 0

    def __call__(self, observations: Any) -> Floats:
        return describe_all(self.recipe, np.array([self.embedding(item) for item in observations]))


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
