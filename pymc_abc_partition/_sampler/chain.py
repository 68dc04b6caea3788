"""One Markov chain: the Python handle on the compiled core."""

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._matching import Matching, create_matching, matched_slots, set_points
from pymc_abc_partition._matching.change import Change, change_of_all
from pymc_abc_partition._sampler.clusters import Clusters, create_clusters
from pymc_abc_partition._sampler.core import Sweep, probe_reseeding, run_sweeps
from pymc_abc_partition._sampler.host import Host, Reading, read_clusters
from pymc_abc_partition._sampler.kernel import simulate_points
from pymc_abc_partition._sampler.start import Start, find_start
from pymc_abc_partition._sampler.state import IDLE, MOVES, Kernel, Slots, State
from pymc_abc_partition._sampler.streams import create_stream, restart_from_python
from pymc_abc_partition._sampler.target import Target
from pymc_abc_partition._sampler.walk import create_walk


class Chain(Host):
    """Owns a `State`. `is_whole` readies its urn for the proposals that replace every slot."""

    def __init__(
        self, target: Target, rng: np.random.Generator, scales: Floats, is_whole: bool = False
    ) -> None:
        super().__init__()
        self.target, prior, (n, dimension) = target, target.prior, target.observed.shape
        stream = create_stream()
        simulate = self._bind(target.simulate, stream, prior.n_values, dimension)
        self._kernel = Kernel(simulate, stream, np.array([IDLE]), np.zeros(2, np.int64))
        slots, clusters, matching, change = self._arrange(find_start(target, self.simulate, rng))
        proposal = self._create_proposal(change, rng)
        self.state = State(
            slots=slots,
            clusters=clusters,
            matching=matching,
            urn=self._create_urn(prior, *((0, 2 * n - 1) if is_whole else (n - 1, n - 1))),
            kernel=self._kernel,
            base=self._create_base(prior, proposal.stream),
            walk=create_walk(scales),
            proposal=proposal,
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
        self.enter(run_sweeps, self.state, sweep, n_sweeps, self.target.limit(epsilon))

    def probe(self, size: int) -> Floats:
        """Return the matching's total after each of `size` trial reseedings of one slot."""
        totals = np.empty(size)
        self.enter(probe_reseeding, self.state, totals)
        return totals

    def simulate(self, values: Floats, seeds: Ints) -> Floats:
        """Return the point of each atom and seed."""
        points = np.empty((len(seeds), self.target.observed.shape[1]))
        self.enter(simulate_points, self._kernel, np.ascontiguousarray(values), seeds, points)
        return points

    def read(self, slots: Ints | None = None) -> Reading:
        """Carry the slots' labels over to the observations: by the matching, or from `slots`."""
        labels, seeds = self.state.slots
        matched = np.empty_like(labels)
        self.enter(matched_slots, self.state.matching, seeds, matched)
        slots = matched if slots is None else slots
        return read_clusters(self.state.clusters, labels[slots], seeds[slots])

    def measure(self, first: Floats, second: Floats) -> float:
        """Return W_q between any two data sets of one size."""
        matching = create_matching(first, self.target.q, self.target.block)
        self.enter(set_points, matching, change_of_all(np.arange(len(second)), second))
        return self.target.distance(matching.total[0])

    def place(self, start: Start) -> None:
        """Move the chain to a given state."""
        slots, clusters, matching, _ = self._arrange(start)
        self.state = self.state._replace(slots=slots, clusters=clusters, matching=matching)

    def _arrange(self, start: Start) -> tuple[Slots, Clusters, Matching, Change]:
        labels, seeds, atoms = start
        change = change_of_all(seeds, self.simulate(atoms.values[labels], seeds))
        matching = create_matching(self.target.observed, self.target.q, self.target.block)
        self.enter(set_points, matching, change)
        return Slots(labels.copy(), seeds.copy()), create_clusters(labels, atoms), matching, change

    def _explain(self, error: Exception) -> None:
        simulate, stream, (seed,), _ = self._kernel
        if seed != IDLE:
            restart_from_python(stream.words, seed)
            self.target.raise_failure(stream.rng, simulate.inputs, error)
