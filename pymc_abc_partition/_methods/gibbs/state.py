"""What the exact samplers read and write."""

import math
from typing import NamedTuple

from pymc_abc_partition._arrays import Floats, Ints, copy_into
from pymc_abc_partition._mcmc.base import Base
from pymc_abc_partition._mcmc.clusters import Clusters
from pymc_abc_partition._mcmc.prior import Atoms
from pymc_abc_partition._mcmc.streams import Stream
from pymc_abc_partition._mcmc.walk import Walk
from pymc_abc_partition._numba.callback import Callback, call, check_interrupt
from pymc_abc_partition._numba.decorators import entry_point, inlined
from pymc_abc_partition.priors._urn import Urn


class Likelihood(NamedTuple):
    """The kernel's log density, and the data."""

    logp: Callback  # of an atom's values followed by an observation
    stream: Stream
    observed: Floats
    counts: Ints  # evaluations; those that gave NaN or +infinity; 1 while one is running


class GibbsState(NamedTuple):
    """One chain."""

    labels: Ints
    clusters: Clusters
    urn: Urn
    base: Base
    walk: Walk
    stream: Stream
    n_moves: Ints  # counts up from a random number, and seeds each move
    likelihood: Likelihood
    auxiliary: Atoms
    current: Floats  # by observation: its log likelihood
    logs: Floats  # room for a log likelihood for each candidate
    weights: Floats


@inlined
def log_likelihood(likelihood: Likelihood, values: Floats, observation: int) -> float:
    """Return an observation's log density under an atom. A failure counts as impossible."""
    logp, counts = likelihood.logp, likelihood.counts
    if counts[0] % 16 == 0:
        check_interrupt()
    copy_into(logp.inputs[: values.size], values)
    copy_into(logp.inputs[values.size :], likelihood.observed[observation])
    counts[0] += 1
    counts[2] = 1
    call(logp, likelihood.stream.rng)
    counts[2] = 0
    if logp.outputs[0] < math.inf:
        return logp.outputs[0]
    counts[1] += 1
    return -math.inf


@entry_point
def score_atoms(likelihood: Likelihood, values: Floats, members: Ints, scores: Floats) -> None:
    """Write the members' total log likelihood under each atom."""
    for row in range(scores.size):
        scores[row] = 0.0
        for observation in members:
            scores[row] += log_likelihood(likelihood, values[row], observation)
