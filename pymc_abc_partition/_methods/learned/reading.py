"""Whether a reader is tried on a mixture's simulations, and whether it may join their features."""

import math

from pymc_abc_partition._component.data import Data
from pymc_abc_partition._features.feature_spec import Kind
from pymc_abc_partition._features.generic_features import GenericFeatures
from pymc_abc_partition._methods.learned.networks.heads.density import MOST_NUMBERS
from pymc_abc_partition._methods.learned.origin import GENERIC, origin_of
from pymc_abc_partition._methods.learned.reader.joining import FEWEST_READ, Reading, Use
from pymc_abc_partition._methods.learned.reader.views import MOST_COLUMNS, views_of
from pymc_abc_partition._methods.learned.simulations.store import Store


def choose_use(reader: bool | str, data: Data) -> Use:
    """Read the argument `reader`."""
    if reader == "auto":
        return Use.IF_IT_GAINS if origin_of(data) == GENERIC else Use.NEVER
    if reader and data.has_objects:
        raise ValueError(
            "reader=True needs observations that are arrays of numbers, and the simulator returns "
            'other objects; leave it at "auto"'
        )
    return Use.ALWAYS if reader else Use.NEVER


def plan_reading(
    store: Store, generic_features: GenericFeatures, use: Use, deadline: float
) -> Reading | None:
    """Return None if there is nothing to read, or if the features are a few values themselves."""
    designs, count = generic_features.observations.designs, store.count_kept()
    are_values = (
        generic_features.summaries is None and generic_features.feature_spec.kind is Kind.VALUES
    )
    if are_values and math.prod(designs.shape) <= MOST_NUMBERS:
        return None
    if count < FEWEST_READ:
        obstacle = (
            f"needs {FEWEST_READ} simulations that were kept whole, and there are {count}. A store "
            "of an earlier release has only features: raise simulations to add to it, or name "
            "another folder"
        )
    elif (width := len(designs.titles(by_row=True) + designs.titles(by_row=False))) > MOST_COLUMNS:
        obstacle = f"takes {MOST_COLUMNS} columns of covariates, and there are {width}; give fewer"
    else:
        return Reading(store.raw(), views_of(designs.shape, designs.has_trials), use, deadline)
    if use is Use.ALWAYS:
        raise ValueError(f"reader=True {obstacle}")
    return None
