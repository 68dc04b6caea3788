"""What the variables of one mixture share."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pymc_abc_partition._model.base_measure import BaseMeasure
from pymc_abc_partition._model.density import Density
from pymc_abc_partition._model.simulator import Simulator
from pymc_abc_partition.distances import Euclidean
from pymc_abc_partition.distances._distance import Distance
from pymc_abc_partition.priors import PartitionPrior, PitmanYor

#: Of the trace's layout. Stored traces must keep opening, so a change needs a migration.
FORMAT_VERSION = 1
#: With more observations than this, the trace holds labels and costs in 32 bits.
COMPACT_ABOVE = 2000


class Mixture:
    """The user's arguments, checked. `name` includes the model's prefix.

    Attributes
    ----------
    prior
        If its settings are random, at their initial values.
    source
        The `pm.Data` that holds the observations, or None. It is read again when it changes.
    """

    def __init__(
        self,
        name: str,
        simulator: Simulator,
        distance: Distance,
        prior: PartitionPrior,
        logp: Callable[..., float] | None,
        source: Any,
    ) -> None:
        if logp is not None and simulator.has_objects:
            raise TypeError("logp needs observations that are arrays of one shape; leave it out")
        self.name, self.distance, self.prior, self.source = name, distance, prior, source
        self.base: BaseMeasure = simulator.base
        self.density = None if logp is None else Density(logp, self.base, simulator.observed)
        self._simulator = simulator

    @property
    def simulator(self) -> Simulator:
        """The simulator, with the data as they are now."""
        old = self._simulator
        if self.source is not None:
            values = self.source.get_value(borrow=True)
            if values.shape[1:] != old.shape:
                raise ValueError(
                    f"{self.source.name!r} was set to rows of shape {values.shape[1:]}, but the "
                    f"mixture {self.name!r} was made for {old.shape}; build a new model"
                )
            if not np.array_equal(values, old.observed):
                self._simulator = Simulator(old.function, self.base, values, self.distance)
        return self._simulator

    @property
    def observed(self) -> Any:
        """The data: an array, or a list of objects."""
        return self.simulator.observed

    def constants(self) -> dict[str, Any]:
        """Return what the trace stores, so that it explains itself."""
        constants = self.prior._settings() | {"format_version": FORMAT_VERSION}
        if not isinstance(self.prior, PitmanYor):
            constants["prior_n_clusters"] = self.prior.n_clusters_pmf(len(self.observed))
        if not isinstance(self.distance, Euclidean):
            embedding = self.simulator.embedding
            constants |= {"embedding": embedding.points, "block": embedding.block}
        return constants

    def __repr__(self) -> str:
        return self.name
