"""Everything that the compiled core reads and writes."""

from typing import NamedTuple

from pymc_abc_partition._arrays import Bools, Floats, Ints
from pymc_abc_partition._callback import Callback
from pymc_abc_partition._matching import Matching
from pymc_abc_partition._matching.change import Change
from pymc_abc_partition._matching.regions import Regions
from pymc_abc_partition._sampler.clusters import Clusters
from pymc_abc_partition._sampler.streams import Stream
from pymc_abc_partition.priors._urn import Urn

MOVES = ("site", "exchange", "atom", "split_merge")
SITE, EXCHANGE, ATOM, SPLIT_MERGE = range(len(MOVES))
#: Stands in `Kernel.running_seed` between simulations.
IDLE = -1


class Slots(NamedTuple):
    """A slot's point is the simulator's output for its cluster's atom and its seed."""

    labels: Ints
    seeds: Ints


class Kernel(NamedTuple):
    """The simulator."""

    simulate: Callback
    stream: Stream
    running_seed: Ints  # left behind by a simulation that raises
    counts: Ints  # simulations, failed simulations
    arguments: Ints  # the columns of an atom that it reads
    ration: Ints  # how many more simulations may be made


class Base(NamedTuple):
    """The base measure: its density, and a stock of draws from it."""

    evaluate: Callback  # of an atom's coordinates, then the hyperparameters
    restock: Callback  # its outputs are the stock: values, then coordinates, atom after atom
    used: Ints  # how many of those outputs have been taken
    is_discrete: Bools


class Walk(NamedTuple):
    """The atoms' random walk, by coordinate."""

    scales: Floats
    tally: Ints  # (coordinate, 2): tried, accepted


class Proposal(NamedTuple):
    """The slots that a move would change, and their new labels, row by row."""

    change: Change
    labels: Ints
    stream: Stream
    next_seed: Ints  # counts up: each proposal restarts the stream from its own seed


class Outcome(NamedTuple):
    """The terms of a larger model that depend on the clusters."""

    is_present: bool
    evaluate: Callback  # of the labels, each column of the observations' atoms, and the context
    current: Floats  # their sum
    labels: Ints  # by observation
    proposed_labels: Ints
    names: Ints  # room, by label
    reversal: Proposal  # what takes the latest proposal back


class State(NamedTuple):
    """One chain."""

    slots: Slots
    points: Floats  # by slot
    clusters: Clusters
    matching: Matching
    regions: Regions
    urn: Urn
    kernel: Kernel
    base: Base
    outcome: Outcome
    walk: Walk
    proposal: Proposal
    tally: Ints  # (move, 2): tried, accepted
