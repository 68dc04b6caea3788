"""Where a chain starts: with too many clusters, unless a partition is given."""

from collections.abc import Callable

import numpy as np

from pymc_abc_partition._arrays import Ints
from pymc_abc_partition._mcmc.prior import Atoms, first_labels
from pymc_abc_partition._methods.gibbs.chain import GibbsChain
from pymc_abc_partition._methods.gibbs.sweep import Sweep

_FIRST_SEATED, _GROWTH, _SWEEPS_A_STAGE = 100, 3, 30
_N_JUDGES, _N_TRIES, _FITTING_SWEEPS = 16, 16, 20


def grow_start(chain: GibbsChain, run: Callable[[int], None], rng: np.random.Generator) -> None:
    """Seat some observations alone, and the rest in ever larger batches. `run` makes sweeps.

    Surplus clusters go quickly while they are small, and slowly once they are large.
    """
    n = len(chain.state.labels)
    order, labels, n_seated = rng.permutation(n), np.full(n, -1), min(n, _FIRST_SEATED)
    first = order[:n_seated]
    labels[first] = first_labels(chain.prior.partitions, chain.state.proposals.centres[first])
    chain.place(labels, _best_atoms(chain, labels, rng))
    while n_seated < n:
        run(_SWEEPS_A_STAGE)
        state, items = chain.state, order[n_seated : _GROWTH * n_seated]
        used = state.clusters.order[: state.clusters.number[0]]
        logs = state.table.logs[np.ix_(used, items)] + np.log(state.clusters.sizes[used, None])
        state.labels[items] = used[(logs + rng.gumbel(size=logs.shape)).argmax(axis=0)]
        np.add.at(state.clusters.sizes, state.labels[items], 1)
        n_seated += len(items)
    chain.refresh()


def fit_start(chain: GibbsChain, labels: Ints, rng: np.random.Generator) -> None:
    """Start from a partition, with atoms that are fitted to it."""
    chain.place(labels, _best_atoms(chain, labels, rng))
    chain.run(Sweep(0, 1, chain.state.vectors.shape[1], 0, 0), _FITTING_SWEEPS)


def _best_atoms(chain: GibbsChain, labels: Ints, rng: np.random.Generator) -> Atoms:
    """Give each cluster the best of some draws from its members' proposals."""
    groups = [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]
    judges = [rng.permutation(members)[:_N_JUDGES] for members in groups]
    positions, priors, likelihoods = chain.try_proposals(np.concatenate(judges), _N_TRIES)
    best = np.where(priors > -np.inf, np.maximum(priors + likelihoods, -1e300), -np.inf).argmax(
        axis=1
    )
    atoms = chain.atoms_at(positions[np.arange(len(best)), best])[0]
    chosen, start = [], 0
    for members, some in zip(groups, judges, strict=True):
        scores = chain.score(atoms.values[start : start + len(some)], members).clip(-1e200)
        chosen.append(start + scores.sum(axis=1).argmax())
        start += len(some)
    return Atoms(*(table[chosen] for table in atoms))
