"""One Markov chain: the Python handle on the compiled core."""

from collections.abc import Callable

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._callback import ArrayFunction
from pymc_abc_partition._matching import Matching, create_matching, matched_slots, set_points
from pymc_abc_partition._matching.change import Change, change_of_all
from pymc_abc_partition._matching.regions import create_regions
from pymc_abc_partition._sampler.clusters import Clusters, create_clusters
from pymc_abc_partition._sampler.core import Sweep, probe_reseeding, run_sweeps
from pymc_abc_partition._sampler.host import Host, Reading, read_clusters
from pymc_abc_partition._sampler.kernel import simulate_points
from pymc_abc_partition._sampler.outcome import evaluate_outcome
from pymc_abc_partition._sampler.start import Simulate, Start, find_start
from pymc_abc_partition._sampler.state import IDLE, MOVES, Kernel, Outcome, Proposal, Slots, State
from pymc_abc_partition._sampler.streams import create_stream, restart_from_python
from pymc_abc_partition._sampler.target import Target, Terms
from pymc_abc_partition._sampler.walk import create_walk

#: Finds a start.
Begin = Callable[[Target, Simulate, np.random.Generator], Start]


class Chain(Host):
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
        simulate = self._bind(self._simulator(), stream, prior.n_values, dimension)
        counts = np.zeros(2, np.int64)
        self._kernel = Kernel(
            simulate, stream, np.array([IDLE]), counts, target.arguments, target.ration
        )
        slots, clusters, matching, change = self._arrange(begin(target, self.simulate, rng))
        proposal = self._create_proposal(change, rng)
        self.state = State(
            slots=slots,
            points=change.points.copy(),
            clusters=clusters,
            matching=matching,
            regions=create_regions(target.observed),
            urn=self._create_urn(),
            kernel=self._kernel,
            base=self._create_base(proposal.stream),
            outcome=self._create_outcome(proposal),
            walk=create_walk(scales),
            proposal=proposal,
            tally=np.zeros((len(MOVES), 2), np.int64),
        )
        self.set_terms(target.terms)

    @property
    def distance(self) -> float:
        """W_q between the observed and the synthetic data."""
        return self.target.distance(self.state.matching.total[0])

    def is_within(self, epsilon: float) -> bool:
        """Tell whether the synthetic data lie within `epsilon` of the observed."""
        return bool(self.state.matching.total[0] <= self.target.limit(epsilon))

    def run(self, sweep: Sweep, n_sweeps: int, epsilon: float, is_greedy: bool = False) -> None:
        """Run sweeps within `epsilon`, or towards it."""
        limit, is_greedy = self.target.limit(epsilon), is_greedy or self.target.is_paired
        self.enter(run_sweeps, self.reference, sweep, n_sweeps, limit, is_greedy)

    def set_terms(self, terms: Terms | None) -> None:
        """Go on under other values of the variables that the terms read."""
        if terms is not None:
            inputs = self.state.outcome.evaluate.inputs
            inputs[inputs.size - terms.context.size :] = terms.context
            self.enter(evaluate_outcome, self.reference)

    def probe(self, size: int) -> Floats:
        """Return the matching's total after each of `size` trial reseedings of one slot."""
        totals = np.empty(size)
        self.enter(probe_reseeding, self.reference, totals)
        return totals

    def simulate(self, values: Floats, seeds: Ints) -> Floats:
        """Return the point of each atom and seed."""
        points = np.empty((len(seeds), self.target.observed.shape[1]))
        self.enter(simulate_points, self._kernel, np.ascontiguousarray(values), seeds, points)
        return points

    def read(self, slots: Ints | None = None) -> Reading:
        """Carry the slots' labels over to the observations: by the matching, or from `slots`.

        Their points are left in `synthetic`.
        """
        labels, seeds = self.state.slots
        matched = np.empty_like(labels)
        self.enter(matched_slots, self.state.matching, seeds, matched)
        slots = matched if slots is None else slots
        self.synthetic = self.state.points[slots]
        return read_clusters(self.state.clusters, labels[slots], seeds[slots])

    def measure(self, first: Floats, second: Floats) -> float:
        """Return W_q between any two data sets of one size."""
        matching = create_matching(first, self.target.q, self.target.block)
        self.enter(set_points, matching, change_of_all(np.arange(len(second)), second))
        return self.target.distance(matching.total[0], len(second))

    def place(self, start: Start) -> None:
        """Move the chain to a given state."""
        slots, clusters, matching, change = self._arrange(start)
        self.state = self.state._replace(
            slots=slots, points=change.points, clusters=clusters, matching=matching
        )
        self.set_terms(self.target.terms)

    def _simulator(self) -> ArrayFunction:
        return self.target.simulate

    def _create_outcome(self, proposal: Proposal) -> Outcome:
        terms, n = self.target.terms, len(self.target.observed)
        n_inputs = n * (1 + self.prior.n_values) + terms.context.size if terms else 0
        function = terms.evaluate if terms else lambda rng, inputs, outputs: None
        change = change_of_all(proposal.change.seeds, proposal.change.points)
        return Outcome(
            is_present=terms is not None,
            evaluate=self._bind(function, proposal.stream, n_inputs, 1),
            current=np.zeros(1),
            labels=np.zeros(n, np.int64),
            proposed_labels=np.zeros(n, np.int64),
            names=np.zeros(2 * n + 2, np.int64),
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
        simulate, stream, (seed,), *_ = self._kernel
        if seed != IDLE:
            restart_from_python(stream.words, seed)
            self.target.raise_failure(stream.rng, simulate.inputs, error)
