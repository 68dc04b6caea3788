"""Where a mixture's features come from: the user's function, or the generic ones."""

import copy

import numpy as np

from pymc_abc_partition._component.data import Data
from pymc_abc_partition._features.feature_spec import FeatureSpec, choose_feature_spec
from pymc_abc_partition._features.featurizer import Featurizer
from pymc_abc_partition._features.generic_features import GenericFeatures
from pymc_abc_partition._trace.partitions import spread_out
from pymc_abc_partition.distances import Features, Table

GENERIC, OWN, COSTS = "generic features", "a Features function", "costs to some observations"
_LANDMARKS = 32


def origin_of(data: Data) -> str:
    """Say where the features of these data come from."""
    if isinstance(data.distance, Features) or (
        data.has_objects and isinstance(data.distance, Table)
    ):
        return OWN
    return COSTS if data.has_objects else GENERIC


def generic_features_of(data: Data, feature_spec: FeatureSpec | None = None) -> GenericFeatures:
    """Return the featurizer of these data: with a kernel's spec, or one chosen for them."""
    summaries = summaries_of(data)
    if feature_spec is None:
        points = None if summaries is None else summaries.of_all(data.observations)
        feature_spec = choose_feature_spec(data.observations, points)
    return GenericFeatures(data.observations, feature_spec, summaries)


def shape_of(data: Data) -> tuple[int, ...]:
    """Return the shape of what the feature spec is given."""
    return data.shape if (summaries := summaries_of(data)) is None else summaries.points.shape[1:]


def summaries_of(data: Data) -> Featurizer | None:
    """Return what an observation goes through first, unless the features are generic."""
    if origin_of(data) == GENERIC:
        return None
    if origin_of(data) == COSTS:
        return data.distance._bind([data.values[row] for row in spread_out(len(data), _LANDMARKS)])
    # The distance scales the function's results to suit the data; a kernel may outlive those.
    featurizer = copy.copy(data.featurizer)
    width = len(featurizer._arguments[0])
    featurizer._arguments = np.zeros(width), np.ones(width), np.zeros((0, width))
    featurizer.points = featurizer.at(data.values[0], data.designs, 0)[None]
    return featurizer
