"""How a mixture's observations become features: by the user's function, or generically."""

import copy

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._data.designs import Observations
from pymc_abc_partition._kernel.data import Data
from pymc_abc_partition._methods.learned.designed import (
    Designed,
    choose_designed_recipe,
    name_design_features,
)
from pymc_abc_partition._methods.learned.features import (
    FEW_ROWS,
    MANY_ROWS,
    Recipe,
    choose_recipe,
    describe_all,
    recipe_of_values,
)
from pymc_abc_partition._trace.partitions import spread_out
from pymc_abc_partition.distances import Features, Table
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
    design_names
        What each of the first features is about: those that describe the design.
    first
        What makes the values that the recipe describes.
    """

    def __init__(self, data: Data, recipe: Recipe | None = None) -> None:
        self.origin, self.first = origin_of(data), _embedding(data)
        self.embedding, self.design_names, is_generic = self.first, [], self.origin == GENERIC
        if (designs := data.designs) is not None:
            if recipe is None:
                own = None if is_generic else self.first.of_all(data.observations)
                recipe = choose_designed_recipe(data.observations, own)
            assert recipe.outline is not None
            self.embedding = Designed(data.observations, recipe, None if is_generic else self.first)
            self.design_names = name_design_features(designs, recipe.outline)
        points = self.embedding.of_all(data.observations)
        if recipe is None:
            recipe = choose_recipe(data.values) if is_generic else recipe_of_values(points)
        self.recipe, self.observed = recipe, self._checked(recipe, points, "observed")

    @property
    def n_paired(self) -> int:
        """How many of the last features are few enough values to multiply in pairs."""
        size = self.first.points.shape[1]
        return size if size <= _MOST_PAIRED and self.recipe.kind not in (MANY_ROWS, FEW_ROWS) else 0

    def describe_new(self, observations: Observations) -> Floats:
        """Return the features of other observations."""
        return self._checked(self.recipe, self.embedding.of_all(observations), "new")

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
    if isinstance(data.distance, Features) or (
        data.has_objects and isinstance(data.distance, Table)
    ):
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
    embedding.points = embedding.at(data.values[0], data.designs, 0)[None]
    return embedding
