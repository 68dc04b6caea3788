"""Everything that the compiled core reads and writes."""

from typing import NamedTuple

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._mcmc.base import Base
from pymc_abc_partition._mcmc.clusters import Clusters
from pymc_abc_partition._mcmc.outcomes import OutcomeState
from pymc_abc_partition._mcmc.streams import Stream
from pymc_abc_partition._mcmc.walk import Walk
from pymc_abc_partition._methods.abc.matching import Matching
from pymc_abc_partition._methods.abc.matching.change import Change
from pymc_abc_partition._methods.abc.matching.regions import Regions
from pymc_abc_partition._methods.abc.members import Offsets
from pymc_abc_partition._numba.callback import Callback
from pymc_abc_partition.priors._urn import Urn

MOVES = ("site", "exchange", "atom", "split_merge")
SITE, EXCHANGE, ATOM, SPLIT_MERGE = range(len(MOVES))
#: Stands in `Simulations.running_seed` between simulations.
IDLE = -1


class Slots(NamedTuple):
    """A slot's point is the simulator's output for its cluster's atom and its seed."""

    labels: Ints
    seeds: Ints


class Simulations(NamedTuple):
    """The simulator, and a record of its calls."""

    simulate: Callback
    stream: Stream
    running_seed: Ints  # left behind by a simulation that raises
    counts: Ints  # simulations, failed simulations
    arguments: Ints  # the columns of an atom that it reads
    budget: Ints  # how many more simulations may be made
    offsets: Offsets


class Proposal(NamedTuple):
    """The slots that a move would change, and their new labels, row by row."""

    change: Change
    labels: Ints
    stream: Stream
    next_seed: Ints  # counts up: each proposal restarts the stream from its own seed


class Ledger(NamedTuple):
    """What the outcomes were last evaluated at, so that only what changes is evaluated again."""

    is_paired: bool
    labels: Ints  # by observation
    logs: Floats  # by observation: its own outcomes' log density
    changed: Ints  # the observations that a proposal changes
    changed_logs: Floats
    reversal: Proposal  # what takes the latest proposal back


class State(NamedTuple):
    """One chain."""

    slots: Slots
    points: Floats  # by slot
    clusters: Clusters
    matching: Matching
    regions: Regions
    urn: Urn
    simulations: Simulations
    base: Base
    outcomes: OutcomeState
    ledger: Ledger
    walk: Walk
    proposal: Proposal
    tally: Ints  # (move, 2): tried, accepted
