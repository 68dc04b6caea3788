"""One chain of an exact sampler."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._mcmc.chain_base import ChainBase
from pymc_abc_partition._mcmc.clusters import create_clusters, renumbered
from pymc_abc_partition._mcmc.prior import Atoms, Prior, first_labels
from pymc_abc_partition._mcmc.snapshot import Snapshot
from pymc_abc_partition._mcmc.streams import create_stream
from pymc_abc_partition._mcmc.walk import create_walk
from pymc_abc_partition._methods.gibbs.auxiliary import run_algorithm_8
from pymc_abc_partition._methods.gibbs.conjugate import Conjugate, run_algorithm_2
from pymc_abc_partition._methods.gibbs.state import GibbsState, Likelihood, score_atoms
from pymc_abc_partition._numba.callback import ArrayFunction
from pymc_abc_partition._numba.hashing import N_SEEDS

_POOLS = (100, 20_000)


@dataclass(frozen=True)
class GibbsTarget:
    """The exact posterior. `logp` maps an atom's values, then an observation, to a log density."""

    prior: Prior
    observed: Floats
    logp: ArrayFunction
    raise_failure: Callable[[Floats, Exception], NoReturn]


class GibbsChain(ChainBase):
    """Runs Algorithm 2 if `method` is a `Conjugate`, or Algorithm 8 with that many atoms.

    It starts from `labels` and `atoms`, as far as they are given.
    """

    def __init__(
        self,
        target: GibbsTarget,
        method: Conjugate | int,
        rng: np.random.Generator,
        scales: Floats,
        labels: Ints | None = None,
        atoms: Atoms | None = None,
    ) -> None:
        self.target, (n, dimension), prior = target, target.observed.shape, target.prior
        super().__init__(prior, n - 1, n - 1)
        stream = create_stream()
        logp = self._bind(target.logp, stream, prior.n_values + dimension, 1)
        self._likelihood = Likelihood(logp, stream, target.observed, np.zeros(3, np.int64))
        n_new = method if isinstance(method, int) else 1
        self._run = (
            (run_algorithm_8, np.zeros(n_new))
            if isinstance(method, int)
            else (run_algorithm_2, method)
        )
        labels = (
            first_labels(prior.partitions, target.observed) if labels is None else labels.copy()
        )
        atoms = atoms or self._first_atoms(labels, rng)
        self.state = GibbsState(
            labels=labels,
            clusters=create_clusters(labels, atoms),
            urn=self._create_urn(),
            base=self._create_base(moves := create_stream()),
            walk=create_walk(scales),
            stream=moves,
            n_moves=rng.integers(N_SEEDS, size=1),
            likelihood=self._likelihood,
            auxiliary=Atoms(*(np.zeros((n_new, table.shape[1])) for table in atoms)),
            current=np.zeros(n),
            logs=np.zeros(n + n_new),
            weights=np.zeros(n + n_new),
        )

    def run(self, n_sweeps: int) -> None:
        """Run sweeps over the labels and the atoms."""
        function, argument = self._run
        self.enter(function, self.reference, n_sweeps, argument)

    def read(self) -> Snapshot:
        """Return the state."""
        labels = self.state.labels
        return Snapshot(renumbered(labels), self.state.clusters.atoms.values[labels])

    def _first_atoms(self, labels: Ints, rng: np.random.Generator) -> Atoms:
        """Give each cluster the likeliest of a pool of atoms, and of a large one if need be."""
        pools, rows = [self.target.prior.draw_atoms(rng, size) for size in _POOLS], []
        for label in range(labels.max() + 1):
            members = np.flatnonzero(labels == label)
            for pool in pools:
                scores = np.empty(len(pool.values))
                self.enter(score_atoms, self._likelihood, pool.values, members, scores)
                if scores.max() > -np.inf:
                    rows.append([table[scores.argmax()] for table in pool])
                    break
            else:
                raise RuntimeError(
                    f"logp is -inf or NaN in rows {members[:10].tolist()} of observed, for all of "
                    f"{_POOLS[-1]} draws from base; check logp, or widen base"
                )
        return Atoms(*(np.array(table) for table in zip(*rows, strict=True)))

    def _explain(self, error: Exception) -> Any:
        if self._likelihood.counts[2]:
            self.target.raise_failure(self._likelihood.logp.inputs, error)
