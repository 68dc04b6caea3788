"""Whether a reader is tried on a mixture's simulations, and whether it may join their features."""

import math

from pymc_abc_partition._features.describer import Describer
from pymc_abc_partition._features.recipe import Kind
from pymc_abc_partition._kernel.data import Data
from pymc_abc_partition._methods.learned.networks.heads.density import MOST_NUMBERS
from pymc_abc_partition._methods.learned.origin import GENERIC, origin_of
from pymc_abc_partition._methods.learned.reader.joining import FEWEST_READ, Reading, Use
from pymc_abc_partition._methods.learned.reader.views import views_of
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


def plan_reading(store: Store, describer: Describer, use: Use, deadline: float) -> Reading | None:
    """Return None if there is nothing to read, or if the features are a few values themselves."""
    if not (count := store.count_kept()) and use is not Use.ALWAYS:
        return None
    designs = describer.observations.designs
    shape = designs.shape
    are_values = describer.summaries is None and describer.recipe.kind is Kind.VALUES
    if are_values and math.prod(shape) <= MOST_NUMBERS:
        return None
    if count >= FEWEST_READ:
        views = views_of(shape, designs.has_trials)
        return Reading(store.raw(), views, use, deadline)
    if use is Use.ALWAYS:
        raise ValueError(
            f"reader=True needs {FEWEST_READ} simulations that were kept whole, and there are "
            f"{count}. A store of an earlier release has only features: raise simulations to add "
            "to it, or name another folder"
        )
    return None
