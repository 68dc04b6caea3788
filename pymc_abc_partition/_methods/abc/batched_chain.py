"""A chain whose simulations are made ahead of time, in batches.

A simulation is a function of its atom and seed, so it can be made early and looked up. When the
core asks for one that is not at hand, a copy of the chain rehearses the coming moves as if all
were rejected, and what they ask for is simulated along with it. A wrong guess only wastes work:
the chain is the very one that would run without batches.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._mcmc.streams import Stream
from pymc_abc_partition._methods.abc.chain import Chain
from pymc_abc_partition._methods.abc.core import AbcSweep, probe_reseeding, run_sweeps
from pymc_abc_partition._methods.abc.remote import ExecutorError
from pymc_abc_partition._methods.abc.target import UNLIMITED, Target
from pymc_abc_partition._numba.callback import ArrayFunction, Callback
from pymc_abc_partition._numba.reference import Reference
from pymc_abc_partition.priors._urn import Urn

_Request = tuple[Floats, int]
_MOST_KEPT = 20_000


class _OutOfStock(Exception):
    """Ends a rehearsal, which must leave the stock of atoms as it is."""


class BatchedChain(Chain):
    """A `Chain` for a target that has a `batch`."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        self._made: dict[tuple[bytes, int], Floats | None] = {}
        self._rehearse: Callable[[Reference, int], None] | None = None
        self._first_move = 0
        super().__init__(*arguments, **options)
        self._copy = Reference(self.state)

    def run(self, sweep: AbcSweep, n_sweeps: int, epsilon: float, is_greedy: bool = False) -> None:
        def rehearse(copy: Reference, n_begun: int) -> None:
            turns = sweep.site + sweep.exchange + sweep.walk + sweep.redraw + sweep.split_merge
            turns += sweep.shared
            left = max(sweep.site + sweep.exchange - (n_begun - 1) % turns - 1, 0)
            exchange = min(left, sweep.exchange)
            rest = AbcSweep(left - exchange, 0, 0, 0, exchange, sweep.shallowest, sweep.n_depths)
            self.enter(run_sweeps, copy, rest, 1, math.inf, False)

        with self._expecting(rehearse):
            super().run(sweep, n_sweeps, epsilon, is_greedy)

    def probe(self, size: int) -> Floats:
        def rehearse(copy: Reference, n_begun: int) -> None:
            self.enter(probe_reseeding, copy, np.empty(size - n_begun))

        with self._expecting(rehearse):
            return super().probe(size)

    def _prepare(self, values: Floats, seeds: Ints, slots: Ints) -> None:
        self._fetch(self._requests(values, seeds, slots))

    def _requests(self, values: Floats, seeds: Ints, slots: Ints) -> list[_Request]:
        if (random_effects := self.target.random_effects) is not None:
            values = random_effects.plain(self.members(values, seeds, slots))
        if self.target.has_designs:
            values = np.column_stack([values, slots[: len(values)]])
        return list(zip(values, seeds.tolist(), strict=False))

    def _simulator(self) -> ArrayFunction:
        return self._look_up

    @contextmanager
    def _expecting(self, rehearse: Callable[[Reference, int], None]) -> Iterator[None]:
        self._rehearse, self._first_move = rehearse, int(self.state.proposal.next_seed[0])
        try:
            yield
        finally:
            self._rehearse = None

    def _look_up(self, rng: np.random.Generator, values: Floats, point: Floats) -> None:
        request = values.copy(), int(self._simulations.running_seed[0])
        if self._key(request) not in self._made and hasattr(self, "_copy"):
            self._fetch([request, *self._present(), *self._coming()])
        if (made := self._made.get(self._key(request))) is not None:
            point[:] = made
        else:  # It was alone, or it raised: which is to happen here, with a traceback.
            self.target.simulate(rng, values, point)

    def _present(self) -> list[_Request]:
        change, labels, *_ = self.state.proposal
        values = self.state.clusters.atoms.values[labels[: change.length[0]]]
        return self._requests(values, change.seeds, change.slots)

    def _coming(self) -> list[_Request]:
        if self._rehearse is None:
            return []
        state, requests = _duplicate(self.state), []
        simulations, words = state.simulations, state.proposal.stream.words.copy()
        inputs, outputs = (
            np.zeros_like(simulations.simulate.inputs),
            simulations.simulate.outputs * np.nan,
        )

        def note() -> None:
            requests.append((inputs.copy(), int(simulations.running_seed[0])))

        def stop() -> None:
            raise _OutOfStock

        simulations.budget[0] = UNLIMITED
        simulations_words = simulations.stream.words.copy()
        self._copy.point_to(
            state._replace(
                simulations=simulations._replace(
                    simulate=Callback(False, id(note), inputs, outputs)
                ),
                base=state.base._replace(restock=state.base.restock._replace(address=id(stop))),
            )
        )
        with suppress(_OutOfStock):
            self._rehearse(self._copy, int(state.proposal.next_seed[0]) - self._first_move)
        state.proposal.stream.words[:], simulations.stream.words[:] = words, simulations_words
        return requests

    def _fetch(self, requests: list[_Request]) -> None:
        if len(self._made) > _MOST_KEPT:
            self._made.clear()
        wanted = {key: item for item in requests if (key := self._key(item)) not in self._made}
        if len(wanted) > 1:
            assert self.target.batch is not None
            values, seeds = map(np.array, zip(*wanted.values(), strict=True))
            self._made.update(zip(wanted, self.target.batch(values, seeds), strict=True))

    def _key(self, request: _Request) -> tuple[bytes, int]:
        (values, seed), target = request, self.target
        return values[target.arguments].tobytes() + values[target.prior.n_values :].tobytes(), seed

    def _explain(self, error: Exception) -> None:
        if not isinstance(error, _OutOfStock | ExecutorError):
            super()._explain(error)


def create_chain(target: Target, *arguments: Any, **options: Any) -> Chain:
    """Return the kind of chain that the target calls for."""
    return (Chain if target.batch is None else BatchedChain)(target, *arguments, **options)


def _duplicate(item: Any) -> Any:
    """Copy a state's arrays, but for those that other code knows by their address."""
    if isinstance(item, np.ndarray):
        return item.copy()
    if isinstance(item, tuple) and not isinstance(item, Callback | Stream | Urn):
        return type(item)(*map(_duplicate, item))
    return item
