"""Everything that the compiled Gibbs samplers read and write."""

from typing import NamedTuple

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._mcmc.base import Base
from pymc_abc_partition._mcmc.clusters import Clusters
from pymc_abc_partition._mcmc.outcomes import OutcomeState
from pymc_abc_partition._mcmc.streams import Stream
from pymc_abc_partition._mcmc.walk import Walk
from pymc_abc_partition._methods.gibbs.hierarchical.state import Members
from pymc_abc_partition._numba.callback import Callback
from pymc_abc_partition.priors._urn import Urn

MOVES = ("atom", "new_cluster", "split_merge", "exchange")
ATOM, NEW_CLUSTER, SPLIT_MERGE, EXCHANGE = range(len(MOVES))


class LikelihoodTable(NamedTuple):
    """Every observation's likelihood under every atom, by label. It grows with the clusters."""

    logs: Floats
    ratios: Floats  # over the observation's marginal likelihood, so that most are in range


class NewClusterProposals(NamedTuple):
    """For each observation, a law near the posterior of an atom that it had to itself.

    That is a mixture of the base and a Student distribution, in an atom's coordinates. The
    proposals are only ever proposals, so their errors cost time and never accuracy.
    """

    centres: Floats
    factors: Floats  # lower triangular
    base_shares: Floats
    log_marginals: Floats  # estimates
    shapes: Floats  # like `factors`, but fitted to the cluster that it was in while tuning


class GibbsState(NamedTuple):
    """One chain."""

    labels: Ints  # -1 for those that the start has yet to seat
    clusters: Clusters
    urn: Urn
    base: Base
    is_normalised: bool  # the base's density, as proposals, splits and merges require
    least_density: Floats  # under the base, of a proposal; see `GibbsChain.reach`
    walk: Walk
    stream: Stream
    likelihood: Callback
    outcomes: OutcomeState
    variation: Members
    table: LikelihoodTable
    grow: int  # the address of the Python function that enlarges the table
    proposals: NewClusterProposals
    counts: Ints  # evaluations; those that gave NaN or +infinity; 1 while some are running
    tally: Ints  # (move, 2): tried, accepted
    everyone: Ints  # 0, 1, ...
    members: Ints  # room for the observations that a move concerns,
    targets: Ints  # for their new labels,
    logs: Floats  # for three rows of their log likelihoods,
    vectors: Floats  # and for some coordinates
