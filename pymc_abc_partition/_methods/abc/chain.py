"""One Markov chain: the Python handle on the compiled core."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._mcmc.chain_base import ChainBase
from pymc_abc_partition._mcmc.clusters import Clusters, create_clusters, renumbered
from pymc_abc_partition._mcmc.snapshot import Snapshot
from pymc_abc_partition._mcmc.streams import create_stream, restart_from_python
from pymc_abc_partition._mcmc.walk import create_walk
from pymc_abc_partition._methods.abc.core import AbcSweep, probe_reseeding, run_sweeps
from pymc_abc_partition._methods.abc.matching import (
    Matching,
    create_matching,
    matched_slots,
    set_points,
)
from pymc_abc_partition._methods.abc.matching.change import Change, change_of_all
from pymc_abc_partition._methods.abc.matching.regions import create_regions
from pymc_abc_partition._methods.abc.members import create_offsets, find_members
from pymc_abc_partition._methods.abc.outcomes import evaluate_outcomes
from pymc_abc_partition._methods.abc.simulation import simulate_points
from pymc_abc_partition._methods.abc.start import Simulate, Start, find_start
from pymc_abc_partition._methods.abc.state import (
    IDLE,
    MOVES,
    Ledger,
    Proposal,
    Simulations,
    Slots,
    State,
)
from pymc_abc_partition._methods.abc.target import Target
from pymc_abc_partition._model.outcome_graph import OutcomeFunctions
from pymc_abc_partition._numba.callback import ArrayFunction
from pymc_abc_partition._numba.hashing import N_SEEDS

#: Finds a start.
Begin = Callable[[Target, Simulate, np.random.Generator], Start]


@dataclass(frozen=True)
class MatchedSnapshot(Snapshot):
    """With the seed and the synthetic point that each observation is matched to."""

    seeds: Ints
    points: Floats


class Chain(ChainBase):
    """Owns a `State`. `is_whole` readies its urn for the proposals that replace every slot."""

    def __init__(
        self,
        target: Target,
        rng: np.random.Generator,
        scales: Floats,
        begin: Begin = find_start,
        is_whole: bool = False,
    ) -> None:
        self.target, prior, (n, dimension) = target, target.prior, target.observed.shape
        super().__init__(prior, *((0, 2 * n - 1) if is_whole else (n - 1, n)))
        stream = create_stream()
        offsets = create_offsets(target.random_effects, prior.n_values)
        arrays = offsets.effect_arrays
        n_inputs = arrays.plain_stop - arrays.plain_start + target.has_designs
        simulate = self._bind(self._simulator(), stream, n_inputs, dimension)
        counts = np.zeros(2, np.int64)
        self._simulations = Simulations(
            simulate, stream, np.array([IDLE]), counts, target.arguments, target.budget, offsets
        )
        slots, clusters, matching, change = self._arrange(
            start := begin(target, self.simulate, rng)
        )
        proposal = Proposal(
            change, np.zeros_like(change.slots), create_stream(), rng.integers(N_SEEDS, size=1)
        )
        self.state = State(
            slots=slots,
            points=change.points.copy(),
            clusters=clusters,
            matching=matching,
            regions=create_regions(target.observed),
            urn=self._create_urn(),
            simulations=self._simulations,
            base=self._create_base(proposal.stream),
            outcomes=self._create_outcomes(target.outcomes, proposal.stream, n),
            ledger=self._create_ledger(proposal),
            walk=create_walk(scales),
            proposal=proposal,
            tally=np.zeros((len(MOVES), 2), np.int64),
        )
        self.set_shared(start.atoms.values[0])
        self.set_outcomes(target.outcomes)

    @property
    def distance(self) -> float:
        """W_q between the observed and the synthetic data."""
        return self.target.distance(self.state.matching.total[0])

    def is_within(self, epsilon: float) -> bool:
        """Tell whether the synthetic data lie within `epsilon` of the observed."""
        return bool(self.state.matching.total[0] <= self.target.limit(epsilon))

    def run(self, sweep: AbcSweep, n_sweeps: int, epsilon: float, is_greedy: bool = False) -> None:
        """Run sweeps within `epsilon`, or towards it."""
        limit, is_greedy = self.target.limit(epsilon), is_greedy or self.target.is_paired
        self.enter(run_sweeps, self.reference, sweep, n_sweeps, limit, is_greedy)

    @property
    def are_outcomes_possible(self) -> bool:
        """Whether the outcomes have a positive density."""
        return bool(self.state.outcomes.current[0] + self.state.ledger.logs.sum() > -np.inf)

    def set_outcomes(self, functions: OutcomeFunctions) -> None:
        if functions.by_row or functions.joint:
            super().set_outcomes(functions)
            self.enter(evaluate_outcomes, self.reference)

    def probe(self, size: int) -> Floats:
        """Return the matching's total after each of `size` trial reseedings of one slot."""
        totals = np.empty(size)
        self.enter(probe_reseeding, self.reference, totals)
        return totals

    def simulate(self, values: Floats, seeds: Ints, slots: Ints | None = None) -> Floats:
        """Return the point of each atom and seed: with these slots' designs, or each in turn."""
        n, dimension = self.target.observed.shape
        slots = np.arange(len(seeds)) % n if slots is None else slots
        values, points = np.ascontiguousarray(values), np.empty((len(seeds), dimension))
        self._prepare(values, seeds, slots)
        self.enter(simulate_points, self._simulations, values, seeds, slots, points)
        return points

    def read(self, slots: Ints | None = None) -> MatchedSnapshot:
        """Carry the slots' labels over to the observations: by the matching, or from `slots`."""
        labels, seeds = self.state.slots
        matched = np.empty_like(labels)
        self.enter(matched_slots, self.state.matching, seeds, matched)
        slots = matched if slots is None else slots
        labels, points = labels[slots], self.state.points[slots]
        values = self.state.clusters.atoms.values[labels]
        members = (
            None
            if self.target.random_effects is None
            else self.members(values, seeds[slots], slots)
        )
        return MatchedSnapshot(renumbered(labels), values, seeds[slots], points, members=members)

    def members(self, values: Floats, seeds: Ints, slots: Ints) -> Floats:
        """Return the whole atoms of the members that these seeds make of these atoms."""
        found, simulations = np.array(values, order="C"), self._simulations
        self.enter(find_members, simulations.offsets, simulations.stream, found, seeds, slots)
        return found

    def measure(self, first: Floats, second: Floats) -> float:
        """Return W_q between any two data sets of one size. With designs, they are paired."""
        matching = create_matching(first, self.target.q, self.target.block, self.target.has_designs)
        self.enter(set_points, matching, change_of_all(np.arange(len(second)), second))
        return self.target.distance(matching.total[0], len(second))

    def place(self, start: Start) -> None:
        """Move the chain to a given state."""
        slots, clusters, matching, change = self._arrange(start)
        self.state = self.state._replace(
            slots=slots, points=change.points, clusters=clusters, matching=matching
        )
        self.set_shared(start.atoms.values[0])
        self.set_outcomes(self.target.outcomes)

    def _prepare(self, values: Floats, seeds: Ints, slots: Ints) -> None:
        """Hear of simulations that are about to be asked for."""

    def _simulator(self) -> ArrayFunction:
        return self.target.simulate

    def _create_ledger(self, proposal: Proposal) -> Ledger:
        change, n = (
            change_of_all(proposal.change.seeds, proposal.change.points),
            len(proposal.labels),
        )
        return Ledger(
            is_paired=self.target.is_paired,
            labels=np.zeros(n, np.int64),
            logs=np.zeros(n),
            changed=np.zeros(n, np.int64),
            changed_logs=np.zeros(n),
            reversal=proposal._replace(change=change, labels=proposal.labels.copy()),
        )

    def _arrange(self, start: Start) -> tuple[Slots, Clusters, Matching, Change]:
        labels, seeds, atoms = start
        change = change_of_all(seeds, self.simulate(atoms.values[labels], seeds))
        target = self.target
        matching = create_matching(target.observed, target.q, target.block, target.is_paired)
        self.enter(set_points, matching, change)
        return Slots(labels.copy(), seeds.copy()), create_clusters(labels, atoms), matching, change

    def _explain(self, error: Exception) -> None:
        simulate, stream, (seed,), *_ = self._simulations
        if seed != IDLE:
            restart_from_python(stream.words, seed)
            self.target.raise_failure(stream.rng, simulate.inputs, error)
