"""One chain of a Gibbs sampler: the Python handle on the compiled moves."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._component.likelihood import Likelihood
from pymc_abc_partition._mcmc.chain_base import ChainBase
from pymc_abc_partition._mcmc.clusters import create_clusters, renumbered
from pymc_abc_partition._mcmc.prior import Atoms, Prior
from pymc_abc_partition._mcmc.snapshot import Snapshot
from pymc_abc_partition._mcmc.streams import create_stream, restart_from_python
from pymc_abc_partition._mcmc.walk import create_walk
from pymc_abc_partition._methods.gibbs.hierarchical.state import CENTRED, create_members
from pymc_abc_partition._methods.gibbs.neal.auxiliary import Auxiliary, run_algorithm_8
from pymc_abc_partition._methods.gibbs.neal.conjugate import Conjugate, run_algorithm_2
from pymc_abc_partition._methods.gibbs.new_cluster_proposals import complete_atoms, try_proposals
from pymc_abc_partition._methods.gibbs.state import (
    MOVES,
    GibbsState,
    LikelihoodTable,
    NewClusterProposals,
)
from pymc_abc_partition._methods.gibbs.sweep import Sweep, run_sweeps
from pymc_abc_partition._methods.gibbs.table import refresh_all, score_atoms
from pymc_abc_partition._model.outcome_graph import OutcomeFunctions
from pymc_abc_partition._numba.hashing import N_SEEDS
from pymc_abc_partition._random_effects.random_effects import RandomEffects

_FIRST_CAPACITY = 8
_UNREACHED = 500.0  # nats: about 32 standard deviations of a normal base


@dataclass(frozen=True)
class GibbsTarget:
    """prior x likelihood x outcomes.

    If members vary, the likelihood is of their plain atoms. It `is_whole` if it reads nothing of a
    cluster but what varies.
    """

    prior: Prior
    likelihood: Likelihood
    outcomes: OutcomeFunctions = OutcomeFunctions()  # noqa: RUF009
    random_effects: RandomEffects | None = None
    is_whole: bool = False


class GibbsChain(ChainBase):
    """Owns a `GibbsState`. At first nobody is seated, and every proposal is the base."""

    def __init__(self, target: GibbsTarget, rng: np.random.Generator, scales: Floats) -> None:
        self.target, prior, n, size = target, target.prior, target.likelihood.n_rows, len(scales)
        super().__init__(prior, n - 1, n - 1)
        stream, self._grow = create_stream(), self._enlarge_table
        restart_from_python(stream.words, rng.integers(N_SEEDS))
        no_atoms = Atoms(np.empty((0, prior.n_values)), np.empty((0, size)))
        factors = np.tile(np.diag(scales), (n, 1, 1))
        members = create_members(target.random_effects, n, prior.n_values, target.is_whole)
        n_plain = members.effect_arrays.plain_stop - members.effect_arrays.plain_start
        self.state = GibbsState(
            labels=np.full(n, -1),
            clusters=create_clusters(np.full(n, -1), no_atoms),
            urn=self._create_urn(),
            base=self._create_base(stream),
            is_normalised=prior.is_normalised,
            least_density=np.full(1, -np.inf),
            walk=create_walk(scales),
            stream=stream,
            likelihood=self._bind_likelihood(target.likelihood, stream, n_plain),
            outcomes=self._create_outcomes(
                target.outcomes, stream, n, members.effect_arrays.own_columns.size
            ),
            variation=members,
            table=LikelihoodTable(*np.zeros((2, _FIRST_CAPACITY, n))),
            grow=id(self._grow),
            proposals=NewClusterProposals(
                np.zeros((n, size)), factors, np.ones(n), np.zeros(n), factors.copy()
            ),
            counts=np.zeros(3, np.int64),
            tally=np.zeros((len(MOVES), 2), np.int64),
            everyone=np.arange(n),
            members=np.zeros(n + 1, np.int64),
            targets=np.zeros(n, np.int64),
            logs=np.zeros((3, n)),
            vectors=np.zeros((4, size)),
        )
        super().set_outcomes(target.outcomes)
        self._usual_density = -np.inf

    @property
    def impossible_rows(self) -> Ints:
        """The observations whose likelihood, or own outcome, is now 0."""
        state = self.state
        if state.variation.mode[0] == CENTRED:
            return np.flatnonzero(state.variation.logs == -np.inf)
        return np.flatnonzero(state.table.logs[state.labels, state.everyone] == -np.inf)

    def place(self, labels: Ints, atoms: Atoms) -> None:
        """Move the chain to a given state, whose shared values it must have already."""
        self.state = self.state._replace(
            labels=labels.copy(), clusters=create_clusters(labels, atoms)
        )
        self.reach_atoms()
        self.refresh()

    def refresh(self) -> None:
        """Fill in the table anew, as after a change of the proposals."""
        self.enter(refresh_all, self.reference)

    def set_outcomes(self, functions: OutcomeFunctions) -> None:
        if functions.by_row or functions.joint:
            super().set_outcomes(functions)
            self.refresh()

    def run(self, algorithm: Sweep | Auxiliary | Conjugate, n_sweeps: int) -> None:
        """Run sweeps of the default sampler, or of one of Neal's."""
        self.enter(_LOOPS[type(algorithm)], self.reference, n_sweeps, algorithm)

    def read(self) -> Snapshot:
        """Return the state."""
        labels = self.state.labels
        return Snapshot(renumbered(labels), self.state.clusters.atoms.values.take(labels, 0))

    def score(self, values: Floats, rows: Ints) -> Floats:
        """Return the log likelihoods of some observations (columns) under some atoms (rows)."""
        logs = np.empty((len(values), len(rows)))
        self.enter(score_atoms, self.reference, np.array(values, order="C"), rows.copy(), logs)
        return logs

    def try_proposals(self, items: Ints, size: int) -> tuple[Floats, Floats, Floats]:
        """Draw from the items' proposals; also give log(base / proposal) and the log likelihood."""
        positions = np.empty((len(items), size, self.state.vectors.shape[1]))
        logs = np.empty((2, len(items), size))
        self.enter(try_proposals, self.reference, items.copy(), positions, logs)
        return positions, logs[0], logs[1]

    def atoms_at(self, positions: Floats) -> tuple[Atoms, Floats]:
        """Return the atoms at these coordinates, and their log densities under the base."""
        atoms = Atoms(
            np.empty((len(positions), self.prior.n_values)), np.array(positions, order="C")
        )
        self.enter(complete_atoms, self.reference, atoms, logs := np.empty(len(positions)))
        return atoms, logs

    def reach(self, positions: Floats, are_usual: bool = False) -> None:
        """Let proposals go far beyond these coordinates, which `are_usual` under the base or not.

        Where the base has no mass to speak of, the user's code may fail, so it is not called. Data
        can pull a posterior there all the same: the limit follows the proposals and the tuning
        atoms.
        """
        least = self.state.least_density
        before, least[0] = least[0], -np.inf
        logs = self.atoms_at(positions)[1]
        if not (logs := logs[np.isfinite(logs)]).size:
            least[0] = before
            return
        if are_usual:
            self._usual_density = float(np.median(logs))
        wanted = logs.min() - _UNREACHED - 2 * max(self._usual_density - logs.min(), 0)
        least[0] = wanted if before == -np.inf else min(before, wanted)

    def reach_atoms(self) -> None:
        """Do the same for the present atoms."""
        clusters = self.state.clusters
        self.reach(clusters.atoms.coordinates[clusters.order[: clusters.number[0]]])

    def _enlarge_table(self) -> None:
        doubled = (np.vstack([table, np.empty_like(table)]) for table in self.state.table)
        self.state = self.state._replace(table=LikelihoodTable(*doubled))

    def _explain(self, error: Exception) -> None:
        if self.state.counts[2] and self.target.likelihood.raise_failure:
            self.target.likelihood.raise_failure(self.state.likelihood.inputs, error)


_LOOPS: dict[type, Any] = {
    Sweep: run_sweeps,
    Auxiliary: run_algorithm_8,
    Conjugate: run_algorithm_2,
}
