"""One chain of Gibbs sampling, draw by draw."""

import dataclasses
import math
from typing import Any

import numpy as np

from pymc_abc_partition._arrays import Bools
from pymc_abc_partition._component.atom_layout import AtomLayout, Scope
from pymc_abc_partition._component.context import Point
from pymc_abc_partition._component.models import MODEL
from pymc_abc_partition._mcmc.mixture_step import Saved
from pymc_abc_partition._mcmc.overdispersion import Overdispersion
from pymc_abc_partition._mcmc.prior import Atoms
from pymc_abc_partition._mcmc.snapshot import Snapshot
from pymc_abc_partition._mcmc.walk import adapt_walk
from pymc_abc_partition._methods.gibbs.chain import GibbsChain
from pymc_abc_partition._methods.gibbs.fitting import fit_proposals, fit_shapes
from pymc_abc_partition._methods.gibbs.neal.auxiliary import Auxiliary
from pymc_abc_partition._methods.gibbs.overdispersion import measure_overdispersion
from pymc_abc_partition._methods.gibbs.problem import GibbsProblem
from pymc_abc_partition._methods.gibbs.shared import SharedMove, choose_shared
from pymc_abc_partition._methods.gibbs.start import fit_start, grow_start
from pymc_abc_partition._methods.gibbs.state import MOVES
from pymc_abc_partition._methods.gibbs.sweep import Sweep

#: In the trace, `auxiliary` is this for the default sampler.
OWN_SAMPLER = -1
RATES = [f"{move}_acceptance_rate" for move in MOVES]
_TUNING_DIVISOR = 10  # A tuning draw has this many times fewer sweeps than a kept one.
_REFITS = (10, 50, 250)  # the tuning draws after which the proposals are fitted again
# For this many draws the partition prior keeps its initial settings. A random strength would
# follow the surplus clusters of the start, and then keep them alive.
_HELD_DRAWS = 10
_SWEEPS_A_SHARED_MOVE = 2


def default_sweep(n: int, dimension: int) -> Sweep:
    """Return the mix of moves."""
    n_pairs = int(np.clip(np.log2(n / 50), 1, 6))
    return Sweep(3, 1, -(-dimension // 2), split_merge=2 + 2 * n_pairs, exchange=n_pairs)


def _model_axis(layout: AtomLayout, is_discrete: Bools) -> int:
    """A discrete entry has a coordinate for each of its values, in the layout's order."""
    names = [name for name in layout.names(Scope.CLUSTER) if layout.slots[name].is_discrete]
    before = sum(math.prod(layout.shapes[name]) for name in names[: names.index(MODEL)])
    return int(np.flatnonzero(is_discrete)[before])


class GibbsSampler:
    """Fits a chain's proposals, then freezes them and samples."""

    def __init__(
        self,
        problem: GibbsProblem,
        rng: np.random.Generator,
        point: Point | None,
        saved: Saved | None,
    ) -> None:
        self._problem, self._rng, self._is_frozen, self._n_draws = problem, rng, False, 0
        self._n_sweeps = problem.n_sweeps or 1
        self.chain = chain = GibbsChain(problem.target(point), rng, problem.spreads)
        self._algorithm: Any = problem.algorithm or default_sweep(
            *chain.state.proposals.centres.shape
        )
        if isinstance(self._algorithm, Sweep) and (
            models := problem.bound_mixture.mixture.component.models
        ):
            axis = _model_axis(problem.bound_mixture.mixture.base.layout, chain.prior.is_discrete)
            self._algorithm = self._algorithm._replace(n_models=len(models.names), model_axis=axis)
        self._auxiliary = OWN_SAMPLER if problem.algorithm is None else 0
        if isinstance(size := problem.algorithm, int):
            atoms = Atoms(*(table[:1].repeat(size, 0) for table in chain.state.clusters.atoms))
            self._algorithm, self._auxiliary = Auxiliary(atoms, np.zeros(size)), size
        n_shared, self._shared = chain.prior.shared.values.size, None
        if n_shared > chain.state.variation.effect_arrays.plain_start:
            self._shared = SharedMove(chain, rng)
        if saved is not None:
            chain.set_shared(saved.snapshot.values[0])
        elif n_shared:
            choose_shared(chain, rng)
        if (rows := fit_proposals(chain, problem.spreads, rng)).size and saved is None:
            has_gaps = problem.bound_mixture.mixture.data.designs.has_gaps
            hint = ". It must skip the NaN that stand for gaps" if has_gaps else ""
            raise RuntimeError(
                f"logp is -inf or NaN in rows {rows[:10].tolist()} of observed, or their outcomes "
                f"are impossible, for thousands of draws from base; check logp, or widen base{hint}"
            )
        self._overdispersion = Overdispersion()
        self._seat(point, saved)
        chain.state.counts[:] = 0  # Proposals stray where a chain never would.

    def _seat(self, point: Point | None, saved: Saved | None) -> None:
        chain, problem, rng = self.chain, self._problem, self._rng
        if saved is not None:
            chain.place(saved.snapshot.labels, saved.snapshot.atoms(chain.prior))
            chain.state.walk.scales[:] = saved.statistics["scale"]
            fit_shapes(chain, problem.spreads)
        elif (labels := problem.bound_mixture.given_labels(point)) is not None:
            fit_start(chain, labels, rng)
        else:
            grow_start(chain, self._settle, rng)

    def condition(self, point: Point) -> None:
        """Go on under the present values of the model's other variables."""
        bound_mixture = self._problem.bound_mixture
        prior = bound_mixture.prior(point)
        if not self._is_frozen and self._n_draws < _HELD_DRAWS:
            prior = dataclasses.replace(prior, partitions=self._problem.first_partitions)
        self.chain.set_prior(prior)
        self.chain.set_outcomes(bound_mixture.outcomes.functions(point))

    def freeze(self) -> None:
        """End tuning."""
        self._is_frozen, chain, bound_mixture = True, self.chain, self._problem.bound_mixture
        if self._shared is not None:
            self._shared.fit()
        if chain.impossible_rows.size or chain.state.outcomes.current[0] == -np.inf:
            self._settle(100)
        if (rows := chain.impossible_rows).size or chain.state.outcomes.current[0] == -np.inf:
            what = f"rows {rows[:10].tolist()}" if rows.size else bound_mixture.outcomes.names
            raise RuntimeError(
                f"tuning found no partition of {bound_mixture.mixture.name!r} at which {what} are "
                "possible; give one in initvals, or raise tune"
            )

        mixture = bound_mixture.mixture
        # With fewer numbers than parameters, a member's likelihood is far from any Gaussian.
        is_testable = mixture.data.featurizer.points.shape[1] >= len(self._problem.spreads)
        is_one_law = mixture.random_effects is None and mixture.component.models is None
        if is_one_law and is_testable and self._auxiliary == OWN_SAMPLER:
            self._overdispersion = measure_overdispersion(chain, self._problem.spreads)

    def advance(self) -> Snapshot:
        """Make one draw."""
        chain, problem = self.chain, self._problem
        if self._is_frozen:
            self._run(self._n_sweeps)
            return self._read()
        self._run(-(-self._n_sweeps // _TUNING_DIVISOR))
        self._n_draws += 1
        chain.reach_atoms()
        if self._shared is not None:
            self._shared.note()
            if self._n_draws in _REFITS:
                self._shared.fit()
        if self._auxiliary > 0:
            adapt_walk(chain.state.walk, problem.spreads, self._n_draws)
        elif self._auxiliary == OWN_SAMPLER and self._n_draws in _REFITS:
            self._refit()
        return self._read()

    def statistics(self, snapshot: Snapshot) -> dict[str, Any]:
        """Describe the draw just made."""
        state, n = self.chain.state, len(snapshot.labels)
        evaluations, failures, _ = state.counts.tolist()
        statistics = {
            "auxiliary": self._auxiliary,
            "n_evaluations": evaluations / n,
            "n_failed_evaluations": failures / n,
            "sweeps": self._n_sweeps,
            "scale": state.walk.scales.copy(),
            **self._overdispersion._asdict(),
        }
        for name, (tried, accepted) in zip(RATES, state.tally.tolist(), strict=True):
            statistics[name] = accepted / tried if tried else np.nan
        state.counts.fill(0)
        state.tally.fill(0)
        return statistics

    def _read(self) -> Snapshot:
        return self.chain.read()

    def _refit(self) -> None:
        chain, problem = self.chain, self._problem
        contexts = problem.bound_mixture.hyperparameters, problem.bound_mixture.outcomes.context
        if self._shared is not None or any(context.is_random for context in contexts):
            fit_proposals(chain, problem.spreads, self._rng)
            chain.refresh()
        fit_shapes(chain, problem.spreads)

    def _run(self, n_sweeps: int) -> None:
        if self._shared is None:
            self.chain.run(self._algorithm, n_sweeps)
            return
        for done in range(0, n_sweeps, _SWEEPS_A_SHARED_MOVE):
            self.chain.run(self._algorithm, min(n_sweeps - done, _SWEEPS_A_SHARED_MOVE))
            self._shared.run(is_tuning=not self._is_frozen)

    def _settle(self, n_sweeps: int) -> None:
        self.chain.run(self._algorithm, n_sweeps)
        self.chain.reach_atoms()
        if self._auxiliary == OWN_SAMPLER:
            fit_shapes(self.chain, self._problem.spreads)
