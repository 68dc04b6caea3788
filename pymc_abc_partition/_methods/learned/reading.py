"""Whether a mixture's values are modelled, or its features."""

import math

import numpy as np

from pymc_abc_partition._features.feature_spec import Kind
from pymc_abc_partition._features.generic_features import GenericFeatures
from pymc_abc_partition._features.scaling import locate
from pymc_abc_partition._methods.learned.feature_model.aiming import choose_targets
from pymc_abc_partition._methods.learned.feature_model.heads.density import MOST_NUMBERS
from pymc_abc_partition._methods.learned.network.learner import Reading
from pymc_abc_partition._methods.learned.network.views import MOST_COLUMNS, views_of
from pymc_abc_partition._methods.learned.simulations.raw import RawData
from pymc_abc_partition._methods.learned.simulations.store import Store
from pymc_abc_partition._model.mixture import Mixture

_FEW_VALUES, _MOST_TARGETS = 4, 64


def plan_reading(
    reader: bool | str, mixture: Mixture, store: Store, generic_features: GenericFeatures
) -> Reading | None:
    """Return None if the features are to be modelled. Raise if `reader` asks for what cannot be."""
    observations, is_auto = generic_features.observations, reader == "auto"
    designs = observations.designs
    if not (is_auto or reader) or (is_auto and generic_features.summaries is not None):
        return None
    if obstacle := _find_obstacle(mixture, store):
        if is_auto:
            return None
        raise ValueError(f"reader=True {obstacle}")
    size = designs.lengths.max() * math.prod(designs.shape[1:])
    # With so few values a member's likelihood has no shape that a surrogate could follow.
    n_parameters = mixture.component.simulator.base.layout.size
    few = max(_FEW_VALUES, n_parameters if designs.has_trials else 2 * n_parameters)
    few = few if is_auto else MOST_NUMBERS
    is_graph = generic_features.feature_spec.kind is Kind.GRAPH
    are_enough = generic_features.summaries is None and (size <= few or (is_auto and is_graph))
    if are_enough and not designs.has_simulated_gaps:
        return None
    centres, spreads = locate(generic_features.points)
    remoteness = (((generic_features.points - centres) / spreads).clip(-6, 6) ** 2).sum(axis=1)
    usable = np.flatnonzero(designs.n_present)
    targets = usable[choose_targets(np.random.default_rng(0), remoteness[usable], _MOST_TARGETS)]
    views = views_of(designs.shape, designs.has_trials)
    return Reading(RawData.of(observations), views, designs.has_simulated_gaps, targets)


def _find_obstacle(mixture: Mixture, store: Store) -> str:
    designs = mixture.data.designs
    if mixture.data.has_objects:
        return (
            "needs observations that are arrays of numbers, and the simulator returns other "
            'objects; leave it at "auto"'
        )
    if store.rounds and not store.rounds[0].n_kept:
        return (
            "needs simulations that were kept whole, and a store of an earlier release has only "
            "features; name another folder"
        )
    if (width := len(designs.titles(by_row=True) + designs.titles(by_row=False))) > MOST_COLUMNS:
        return f"takes {MOST_COLUMNS} columns of covariates, and there are {width}; give fewer"
    return ""
