"""What every Python handle on compiled code does: keep its addresses alive, and enter it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
import pandas as pd

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._callback import ArrayFunction, Callback, bind
from pymc_abc_partition._hashing import N_SEEDS
from pymc_abc_partition._matching.change import Change
from pymc_abc_partition._sampler.clusters import Clusters
from pymc_abc_partition._sampler.state import Base, Proposal
from pymc_abc_partition._sampler.streams import Stream, create_stream
from pymc_abc_partition._sampler.target import Prior
from pymc_abc_partition.priors._urn import Urn

_STOCK = 4096


class Reading(NamedTuple):
    """The state as the observations see it, in their order."""

    labels: Ints  # numbered in order of first appearance
    values: Floats
    seeds: Ints


def read_clusters(clusters: Clusters, labels: Ints, seeds: Ints) -> Reading:
    """Return a reading, given each observation's label and seed."""
    return Reading(pd.factorize(labels)[0], clusters.atoms.values[labels], seeds.copy())


class Host(ABC):
    """Owns everything that the addresses in a state point to."""

    def __init__(self) -> None:
        self._referents: list[object] = []
        self._entries: dict[Any, Callable[..., Any]] = {}

    def enter(self, function: Any, *arguments: Any) -> Any:
        """Call compiled code, always with the same types, and explain what a user's raises."""
        if function not in self._entries:
            # Working out the arguments' types takes longer than a sweep, so do it once.
            self._entries[function] = function.compile(tuple(map(numba.typeof, arguments)))
        try:
            with np.errstate(all="ignore"):
                return self._entries[function](*arguments)
        except Exception as error:
            self._explain(error)
            raise

    @abstractmethod
    def _explain(self, error: Exception) -> None:
        """Raise a better error, if this one came from the user's function."""

    def _bind(
        self, function: ArrayFunction, stream: Stream, n_inputs: int, n_outputs: int
    ) -> Callback:
        callback, referent = bind(function, stream.rng, n_inputs, n_outputs)
        self._referents.append(referent)
        return callback

    def _create_urn(self, prior: Prior, fewest: int, most: int) -> Urn:
        urn, referent = prior.partitions._urn(fewest, most)
        self._referents.append(referent)
        return urn

    def _create_base(self, prior: Prior, stream: Stream) -> Base:
        def restock(rng: np.random.Generator, _: Floats, stock: Floats) -> None:
            stock[:] = np.hstack(prior.draw_atoms(rng, _STOCK)).ravel()

        n_values, n_coordinates = prior.n_values, len(prior.is_discrete)
        stock_size = _STOCK * (n_values + n_coordinates)
        return Base(
            evaluate=self._bind(prior.evaluate_base, stream, n_coordinates, 1 + n_values),
            restock=self._bind(restock, stream, 0, stock_size),
            used=np.array([stock_size]),
            is_discrete=prior.is_discrete,
        )

    @staticmethod
    def _create_proposal(change: Change, rng: np.random.Generator) -> Proposal:
        labels = np.zeros_like(change.slots)
        return Proposal(change, labels, create_stream(), rng.integers(N_SEEDS, size=1))
