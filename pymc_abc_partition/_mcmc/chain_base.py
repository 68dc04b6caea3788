"""What every Python handle on compiled code does: keep its addresses alive, and enter it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._component.likelihood import Likelihood
from pymc_abc_partition._mcmc.base import Base
from pymc_abc_partition._mcmc.outcomes import OutcomeState
from pymc_abc_partition._mcmc.prior import Prior
from pymc_abc_partition._mcmc.streams import Stream
from pymc_abc_partition._model.outcome_graph import OutcomeFunctions
from pymc_abc_partition._numba.callback import ArrayFunction, Callback, bind
from pymc_abc_partition._numba.reference import Reference
from pymc_abc_partition.priors._urn import Urn

# Atoms drawn from the base at once. Those left over are lost when what it depends on changes.
_STOCK, _PERISHABLE_STOCK = 4096, 256


class ChainBase(ABC):
    """Owns everything that the addresses in a state point to."""

    def __init__(self, prior: Prior, fewest_seated: int, most_seated: int) -> None:
        self.prior, self._seated = prior, (fewest_seated, most_seated)
        self._referents: list[object] = []
        self._entries: dict[Any, Callable[..., Any]] = {}

    @property
    def state(self) -> Any:
        """What the compiled core reads and writes. It is given `reference` in its place."""
        return self.reference.value

    @state.setter
    def state(self, state: Any) -> None:
        if hasattr(self, "reference"):
            self.reference.point_to(state)
        else:
            self.reference: Reference = Reference(state)

    def enter(self, function: Any, *arguments: Any) -> Any:
        """Call compiled code, and explain what a user's raises.

        The class of the first argument must settle the types of all.
        """
        key = function, type(arguments[0])
        if key not in self._entries:
            # Working out the arguments' types takes longer than a sweep, so do it once.
            self._entries[key] = function.compile(tuple(map(numba.typeof, arguments)))
        try:
            with np.errstate(all="ignore"):
                return self._entries[key](*arguments)
        except Exception as error:
            self._explain(error)
            raise

    def set_prior(self, prior: Prior) -> None:
        """Go on under other hyperparameters. The atoms keep their values."""
        old, self.prior = self.prior, prior
        base, clusters = self.state.base, self.state.clusters
        if prior.partitions != old.partitions:
            self.state = self.state._replace(urn=self._create_urn())
        if not np.array_equal(prior.hyperparameters, old.hyperparameters):
            _fill_end(base.evaluate.inputs, prior.hyperparameters)
            base.used[0] = base.restock.outputs.size
            if not prior.is_anchored:
                labels = clusters.order[: clusters.number[0]]
                clusters.atoms.coordinates[labels] = prior.locate(clusters.atoms.values[labels])
                self.set_shared(base.shared.values)

    @property
    def present_prior(self) -> Prior:
        """The prior, given the chain's own shared values."""
        return self.prior.given(self.state.base.shared.values)

    def set_shared(self, atom: Floats) -> None:
        """Take the shared values that an atom begins with. The atoms are left as they are."""
        base = self.state.base
        if base.shared.values.size:
            base.shared.values[:], base.shared.coordinates[:] = self.prior.given(atom).shared[:2]
            base.used[0] = base.restock.outputs.size

    def set_outcomes(self, functions: OutcomeFunctions) -> None:
        """Go on under other values of the variables that the outcomes read."""
        outcomes = self.state.outcomes
        if functions.by_row is not None:
            _fill_end(outcomes.by_row.inputs, functions.by_row.payload)
        _fill_end(outcomes.joint.inputs, functions.context)

    @abstractmethod
    def _explain(self, error: Exception) -> None:
        """Raise a better error, if this one came from the user's function."""

    def _bind(
        self, function: ArrayFunction, stream: Stream, n_inputs: int, n_outputs: int
    ) -> Callback:
        callback, referent = bind(function, stream.rng, n_inputs, n_outputs)
        self._referents.append(referent)
        return callback

    def _bind_likelihood(self, likelihood: Likelihood, stream: Stream, n_values: int) -> Callback:
        n_inputs = n_values + 1 + likelihood.n_rows + likelihood.payload.size
        callback = self._bind(likelihood.evaluate, stream, n_inputs, likelihood.n_rows)
        _fill_end(callback.inputs, likelihood.payload)
        return callback

    def _create_outcomes(
        self, functions: OutcomeFunctions, stream: Stream, n: int, n_own: int = 0
    ) -> OutcomeState:
        """`set_outcomes` must follow. By row, they read so many of a member's own values."""
        by_row, joint, context = functions
        absent = self._bind(lambda rng, inputs, outputs: None, stream, 0, 0)
        n_inputs = n * (1 + self.prior.n_values) + context.size
        return OutcomeState(
            has_rows=by_row is not None,
            by_row=absent
            if by_row is None
            else self._bind_likelihood(by_row, stream, self.prior.n_values + n_own),
            has_joint=joint is not None,
            joint=absent if joint is None else self._bind(joint, stream, n_inputs, 1),
            current=np.zeros(1),
            labels=np.zeros(n, np.int64),
            names=np.zeros(2 * n + 2, np.int64),
        )

    def _create_urn(self) -> Urn:
        urn, self._urn_referent = self.prior.partitions._urn(*self._seated)
        return urn

    def _create_base(self, stream: Stream) -> Base:
        def restock(rng: np.random.Generator, _: Floats, stock: Floats) -> None:
            now = self.present_prior if shared.is_parent else self.prior
            stock[:] = np.hstack(now.draw_atoms(rng, n_atoms)).ravel()

        prior = self.prior
        n_atoms = (
            _PERISHABLE_STOCK if prior.hyperparameters.size or prior.shared.is_parent else _STOCK
        )
        n_values, n_coordinates = prior.n_values, len(prior.is_discrete)
        stock_size, rest = n_atoms * (n_values + n_coordinates), prior.shared.coordinates
        rest = np.concatenate([rest, prior.hyperparameters])
        evaluate = self._bind(prior.evaluate_base, stream, n_coordinates + rest.size, 2 + n_values)
        evaluate.inputs[n_coordinates:] = rest
        shared = prior.shared._replace(
            values=prior.shared.values.copy(), coordinates=prior.shared.coordinates.copy()
        )
        return Base(
            evaluate=evaluate,
            restock=self._bind(restock, stream, 0, stock_size),
            used=np.array([stock_size]),
            is_discrete=prior.is_discrete,
            shared=shared,
        )


def _fill_end(inputs: Floats, values: Floats) -> None:
    inputs[inputs.size - values.size :] = values
