"""What the variables of one mixture share."""

import time
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._component.base_measure import BaseMeasure
from pymc_abc_partition._component.data import Data
from pymc_abc_partition._component.density import Density
from pymc_abc_partition._component.normalisation import refuse_missing_constants
from pymc_abc_partition._component.own_logp import own_logp
from pymc_abc_partition._component.simulator import Simulator
from pymc_abc_partition._component.switch import find_models
from pymc_abc_partition._data.designs import Observations
from pymc_abc_partition._data.observed import read_objects, read_observed
from pymc_abc_partition._model.constants import Constants
from pymc_abc_partition._pymc.internals import install
from pymc_abc_partition._random_effects.random_effects import RandomEffects
from pymc_abc_partition._random_effects.variation import Variation
from pymc_abc_partition._trace.formats import (
    FORMAT_VERSION,
    LAYOUT,
    MODELS,
    RANDOM_EFFECTS,
    pack_text,
)
from pymc_abc_partition.distances import Euclidean
from pymc_abc_partition.distances._features import Summaries
from pymc_abc_partition.priors import PartitionPrior, PitmanYor

#: With more observations than this, the trace holds labels and costs in 32 bits.
COMPACT_ABOVE = 2000
_CHECK_SECONDS, _MOST_NAMED = 1.0, 64


class Component:
    """The user's simulator, and its density if they gave one or it brings its own."""

    def __init__(self, simulator: Simulator, logp: Callable[..., float] | None, data: Data) -> None:
        self.simulator, self._data, self._is_checked = simulator, data, False
        #: Whether the density is surely normalised, as one that the simulator brings is.
        self.is_normalised = logp is None
        self.arguments = {*simulator.arguments, *simulator.covariates}
        if logp is not None:
            self.density = density = Density(logp, simulator.base, data)
            self.arguments.update(density.arguments, density.covariates)
        self.models = find_models(simulator, None if logp is None else self.density)

    @cached_property
    def density(self) -> Density | None:
        """One that the simulator brings is built only when it is asked for."""
        logp = own_logp(self.simulator, self._data)
        return None if logp is None else Density(logp, self.simulator.base, self._data)

    def check_density(self) -> None:
        """Raise if the user's densities of several models cannot be compared. It is done once."""
        if self.models and self.density and not (self.is_normalised or self._is_checked):
            refuse_missing_constants(self.simulator, self.density, self.models.names)
            self._is_checked = True


class Mixture:
    """The user's arguments, checked. `name` includes the model's prefix.

    Attributes
    ----------
    prior
        If its settings are random, at their initial values.
    random_effects
        How members vary, or None. Their parameters are in `base`, and not in the simulator's.
    variation
        The `Variation` that those were made from.
    source
        The `pm.Data` that holds the observations, or None. It is read again when it changes.
    recorded
        The `pm.Data` that hold its `constants`.
    is_plain
        Whether it has one simulator, and no designs, groups, shared values or batches.
    asks_for_abc
        Whether it is plain, and the user gave it a distance that only ABC has a use for.
    columns
        The names of an observation's columns, if it has any.
    """

    def __init__(
        self,
        name: str,
        data: Data,
        component: Component,
        base: BaseMeasure,
        prior: PartitionPrior,
        source: Any,
        random_effects: RandomEffects | None = None,
    ) -> None:
        self.random_effects = random_effects
        self.name, self.source = name, source
        self._data, self.component, self.base, self.prior = data, component, base, prior
        self.recorded, self._recorded_for = Constants(name), data
        self.columns: list[str] = []
        self.variation: Variation | None = None
        self.is_plain = self.asks_for_abc = False
        install()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        install()

    @property
    def data(self) -> Data:
        """The observations as they are now."""
        old = self._data
        if self.source is not None:
            values = self.source.get_value(borrow=True)
            if values.shape[1:] != old.shape:
                raise ValueError(
                    f"{self.source.name!r} was set to rows of shape {values.shape[1:]}, but the "
                    f"mixture {self.name!r} was made for {old.shape}; build a new model"
                )
            if not np.array_equal(values, old.values):
                values = (read_objects if old.has_objects else read_observed)(values)
                new = Data(Observations.plain(values), old.distance, old.has_objects)
                self.component.simulator.check(new)
                self._data = new
        return self._data

    @property
    def own_names(self) -> list[str]:
        """What follows the mixture's name in those of the members' own parameters."""
        return (
            []
            if self.random_effects is None
            else [f"own_{name}" for name in self.random_effects.axes]
        )

    @property
    def is_designed(self) -> bool:
        """Whether observations differ in a design, or in a covariate that has an effect."""
        has_effects = self.random_effects is not None and bool(self.random_effects.titles)
        return has_effects or not self.data.designs.is_trivial

    @property
    def varies_wholly(self) -> bool:
        """Whether all that the simulator or the density reads of a cluster varies in it."""
        read = {item.name for item in self.base.own} & self.component.arguments
        return self.random_effects is not None and read <= self.random_effects.axes.keys()

    def plain(self, atoms: Floats) -> Floats:
        """Return what the simulator takes of whole atoms."""
        return atoms if self.random_effects is None else self.random_effects.plain(atoms)

    def members(self, rng: np.random.Generator, atoms: Floats) -> Floats:
        """Return the whole atoms of new members, given each observation's cluster's."""
        if self.random_effects is None:
            return atoms
        return self.random_effects.draw(rng, atoms, np.arange(len(atoms)))

    def refresh(self, model: pm.Model) -> None:
        """Follow new data and a changed function of the distance, in the trace's constants too."""
        self.recorded.refuse_changes(model)
        if _is_stale(data := self.data):
            self.component.simulator.check(
                new := Data(data.observations, data.distance, data.has_objects)
            )
            self._data = new
        if self._recorded_for is not self._data:
            self.recorded.update(model, self.constants())
            self._recorded_for = self._data

    def constants(self) -> dict[str, Any]:
        """Return what the trace stores, so that it explains itself."""
        constants = self.prior._settings() | {"format_version": FORMAT_VERSION}
        constants[LAYOUT] = pack_text(self.base.layout.to_text())
        if self.component.models is not None:
            constants[MODELS] = pack_text(self.component.models.to_text())
        if self.random_effects is not None:
            constants[RANDOM_EFFECTS] = pack_text(self.random_effects.to_text())
        if not isinstance(self.prior, PitmanYor):
            constants["prior_n_clusters"] = self.prior.n_clusters_pmf(len(self.data))
        if not (isinstance(self.data.distance, Euclidean) and self.data.is_complete):
            featurizer = self.data.featurizer
            constants |= {"embedding": featurizer.points, "block": featurizer.block}
        return constants

    def name_points(self) -> list[str]:
        """Return a name for each value of a point; or none, unless they are a few features."""
        featurizer, names = self.data.featurizer, self.columns
        if isinstance(featurizer, Summaries):
            names = [] if featurizer.is_projected else featurizer.name_features(names)
        elif not isinstance(self.data.distance, Euclidean):
            return []
        return names if 1 < len(names) == featurizer.points.shape[1] <= _MOST_NAMED else []

    def replace_data(self, model: pm.Model, values: Any) -> None:
        """Take other observations with the same designs. `model` must be a private copy."""
        old = self.data
        self._data = Data(Observations(values, old.designs), old.distance, old.has_objects)
        if self.source is not None:
            self.source.set_value(values)
        elif not old.has_objects:
            observe(model, model[f"{self.name}_observed"], self._data.observations.stacked)

    def __repr__(self) -> str:
        return self.name


def observe(model: pm.Model, variable: Any, values: Any) -> None:
    """Give an observed variable other values, in place."""
    constant = pt.constant(np.asarray(values), name=variable.name)
    model.values_to_rvs.pop(model.rvs_to_values[variable], None)
    model.rvs_to_values[variable], model.values_to_rvs[constant] = constant, variable
    variable.tag.observations = constant


def _is_stale(data: Data) -> bool:
    """Tell whether the user's features or costs now give other points. Rows are tried a while."""
    featurizer, deadline = data.featurizer, time.monotonic() + _CHECK_SECONDS
    if not featurizer.users_functions:
        return False
    for row in np.random.default_rng(0).permutation(len(data)):
        try:
            point = featurizer.at(data.values[row], data.designs, row)
            if not np.allclose(point, featurizer.points[row], 1e-9, 1e-12):
                return True
        except ValueError:  # There are more features, or fewer.
            return True
        if time.monotonic() > deadline:
            break
    return False
