"""One Markov chain: the Python handle on the compiled core."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._matching import Matching, create_matching, matched_slots, set_points
from pymc_abc_partition._matching.change import Change, change_of_all
from pymc_abc_partition._sampler.callback import ArrayFunction, Callback, bind
from pymc_abc_partition._sampler.clusters import Clusters, create_clusters
from pymc_abc_partition._sampler.core import Sweep, probe_reseeding, run_sweeps
from pymc_abc_partition._sampler.kernel import simulate_points
from pymc_abc_partition._sampler.start import Start, find_start
from pymc_abc_partition._sampler.state import (
    IDLE,
    MOVES,
    Base,
    Kernel,
    Proposal,
    Slots,
    State,
    Walk,
)
from pymc_abc_partition._sampler.streams import (
    N_SEEDS,
    Stream,
    create_stream,
    restart_from_python,
)
from pymc_abc_partition._sampler.target import Target

_STOCK = 1024


class Reading(NamedTuple):
    """The state as the observations see it, in their order."""

    labels: Ints  # numbered in order of first appearance
    values: Floats
    seeds: Ints


class Chain:
    """Owns a `State`, and everything that the addresses in it point to."""

    def __init__(self, target: Target, rng: np.random.Generator, scales: Floats) -> None:
        self.target = target
        self._referents: list[object] = []
        self._entries: dict[Any, Callable[..., None]] = {}
        n_values, n_coordinates = target.n_values, len(target.is_discrete)
        stream, moves_stream = create_stream(), create_stream()
        simulate = self._bind(target.simulate, stream, n_values, target.observed.shape[1])
        self._kernel = Kernel(simulate, stream, np.array([IDLE]), np.zeros(2, np.int64))

        def restock(rng: np.random.Generator, _: Floats, stock: Floats) -> None:
            stock[:] = np.hstack(target.draw_atoms(rng, _STOCK)).ravel()

        stock_size = _STOCK * (n_values + n_coordinates)
        base = Base(
            evaluate=self._bind(target.evaluate_base, moves_stream, n_coordinates, 1 + n_values),
            restock=self._bind(restock, moves_stream, 0, stock_size),
            used=np.array([stock_size]),
            is_discrete=target.is_discrete,
        )
        start = find_start(target, self.simulate, rng)
        slots, clusters, matching, change = self._arrange(start)
        self.state = State(
            slots=slots,
            clusters=clusters,
            matching=matching,
            urn=target.urn,
            kernel=self._kernel,
            base=base,
            walk=Walk(scales.copy(), np.zeros((n_coordinates, 2), np.int64)),
            proposal=Proposal(
                change, start.labels.copy(), moves_stream, rng.integers(N_SEEDS, size=1)
            ),
            tally=np.zeros((len(MOVES), 2), np.int64),
        )

    @property
    def distance(self) -> float:
        """W_q between the observed and the synthetic data."""
        return self.target.distance(self.state.matching.total[0])

    def is_within(self, epsilon: float) -> bool:
        """Tell whether the synthetic data lie within `epsilon` of the observed."""
        return bool(self.state.matching.total[0] <= self.target.limit(epsilon))

    def run(self, sweep: Sweep, n_sweeps: int, epsilon: float) -> None:
        """Run sweeps within `epsilon`, or towards it."""
        self._enter(run_sweeps, self.state, sweep, n_sweeps, self.target.limit(epsilon))

    def probe(self, size: int) -> Floats:
        """Return the matching's total after each of `size` trial reseedings of one slot."""
        totals = np.empty(size)
        self._enter(probe_reseeding, self.state, totals)
        return totals

    def simulate(self, values: Floats, seeds: Ints) -> Floats:
        """Return the point of each atom and seed."""
        points = np.empty((len(seeds), self.target.observed.shape[1]))
        self._enter(simulate_points, self._kernel, np.ascontiguousarray(values), seeds, points)
        return points

    def read(self) -> Reading:
        """Carry the slots' labels over to the observations."""
        labels, seeds = self.state.slots
        slots = np.empty_like(labels)
        self._enter(matched_slots, self.state.matching, seeds, slots)
        labels = labels[slots]
        _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
        values = self.state.clusters.atoms.values[labels]
        return Reading(first.argsort().argsort()[inverse], values, seeds[slots])

    def measure(self, first: Floats, second: Floats) -> float:
        """Return W_q between any two data sets of one size."""
        matching = create_matching(first, self.target.q)
        self._enter(set_points, matching, change_of_all(np.arange(len(second)), second))
        return self.target.distance(matching.total[0])

    def place(self, start: Start) -> None:
        """Move the chain to a given state."""
        slots, clusters, matching, _ = self._arrange(start)
        self.state = self.state._replace(slots=slots, clusters=clusters, matching=matching)

    def _arrange(self, start: Start) -> tuple[Slots, Clusters, Matching, Change]:
        labels, seeds, atoms = start
        change = change_of_all(seeds, self.simulate(atoms.values[labels], seeds))
        matching = create_matching(self.target.observed, self.target.q)
        self._enter(set_points, matching, change)
        return Slots(labels.copy(), seeds.copy()), create_clusters(labels, atoms), matching, change

    def _bind(
        self, function: ArrayFunction, stream: Stream, n_inputs: int, n_outputs: int
    ) -> Callback:
        callback, referent = bind(function, stream.rng, n_inputs, n_outputs)
        self._referents.append(referent)
        return callback

    def _enter(self, function: Any, *arguments: Any) -> None:
        """Call compiled code, and explain what a simulator raises in it."""
        if function not in self._entries:
            # Working out the arguments' types takes longer than a sweep, so do it once.
            self._entries[function] = function.compile(tuple(map(numba.typeof, arguments)))
        try:
            with np.errstate(all="ignore"):
                self._entries[function](*arguments)
        except Exception as error:
            simulate, stream, (seed,), _ = self._kernel
            if seed == IDLE:
                raise
            restart_from_python(stream.words, seed)
            self.target.raise_failure(stream.rng, simulate.inputs, error)
