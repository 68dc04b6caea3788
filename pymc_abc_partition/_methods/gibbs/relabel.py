"""The Gibbs update of one observation's label, which both algorithms share."""

import math

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._mcmc.clusters import label_at, transfer, weigh_others
from pymc_abc_partition._methods.gibbs.state import GibbsState, log_likelihood
from pymc_abc_partition._numba.decorators import inlined
from pymc_abc_partition.priors._urn import pick


@inlined
def relabel(state: GibbsState, observation: int, new_logs: Floats) -> int:
    """Move an observation to a cluster, in proportion to weight x likelihood.

    The weight of a new cluster is shared among candidates with the log likelihoods `new_logs`.
    Returns which of them was taken, whose atom the caller must then fill in, or -1.
    """
    clusters, logs, weights = state.clusters, state.logs, state.weights
    own = state.labels[observation]
    count, _ = weigh_others(clusters, state.urn, own, state.labels.size)
    for index in range(count):
        values = clusters.atoms.values[label_at(clusters, own, index)]
        logs[index] = log_likelihood(state.likelihood, values, observation)
        weights[index] = state.urn.weights[index]
    for index in range(new_logs.size):
        logs[count + index] = new_logs[index]
        weights[count + index] = state.urn.weights[count] / new_logs.size
    size, top, total = count + new_logs.size, -math.inf, 0.0
    for index in range(size):
        top = max(top, logs[index] if weights[index] > 0 else -math.inf)
    for index in range(size):
        weights[index] *= math.exp(min(logs[index] - top, 0.0))
        total += weights[index]
    chosen = pick(weights[:size], total, state.stream.rng)
    new = label_at(clusters, own, min(chosen, count))
    transfer(clusters, own, new)
    state.labels[observation], state.current[observation] = new, logs[chosen]
    return max(chosen - count, -1)
