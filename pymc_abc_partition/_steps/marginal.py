"""`MarginalStep`: exact sampling, for kernels with a density."""

from typing import Any

import numpy as np
import pymc as pm

from pymc_abc_partition._checks import read_count_or_auto
from pymc_abc_partition._model.context import Point
from pymc_abc_partition._sampler.host import Reading, atoms_of
from pymc_abc_partition._sampler.marginal.chain import MarginalChain
from pymc_abc_partition._sampler.marginal.conjugate import Conjugate
from pymc_abc_partition._sampler.marginal.recognise import find_conjugate
from pymc_abc_partition._sampler.walk import adapt_walk, base_spreads
from pymc_abc_partition._steps.binding import Binding
from pymc_abc_partition._steps.mixture_step import Declarations, MixtureStep, Saved

_AUXILIARY = 10
_COMPILED_SWEEPS = 10


class MarginalStep(MixtureStep):
    """Sample the exact posterior of a mixture that has a ``logp``, by Neal's Gibbs samplers.

    Parameters
    ----------
    vars
        The mixtures to sample; by default all of the model's.
    auxiliary
        From 1 up: Algorithm 8, with this many auxiliary atoms, and a random walk of the
        clusters' atoms that is scaled while tuning. 0: Algorithm 2, which needs none, for a
        Gaussian ``logp`` whose base is its conjugate normal-inverse-gamma (or normal-gamma, on
        the precision). ``"auto"`` is 0 for that pair, and otherwise 10.
    sweeps
        Passes over the observations and the atoms in one draw. ``"auto"`` is 10 if numba can
        compile ``logp``, and otherwise 1.
    model
        By default the current one.
    rng, initial_point, compile_kwargs, blocked
        Passed by PyMC to every step method. Seed a run with ``pm.sample(random_seed=...)``.

    References
    ----------
    Neal (2000), "Markov chain sampling methods for Dirichlet process mixture models".
    """

    name = "marginal"

    def __init__(
        self,
        vars: Any = None,
        *,
        auxiliary: int | str = "auto",
        sweeps: int | str = "auto",
        model: pm.Model | None = None,
        rng: Any = None,
        initial_point: Any = None,
        compile_kwargs: Any = None,
        blocked: bool = True,
    ) -> None:
        self._auxiliary = read_count_or_auto("auxiliary", auxiliary, least=0)
        self._sweeps = read_count_or_auto("sweeps", sweeps)
        super().__init__(vars, model, rng, blocked)

    def _plan(self, binding: Binding) -> "MarginalPlan":
        return MarginalPlan(binding, self._auxiliary, self._sweeps)


class MarginalPlan:
    """Chooses the algorithm and the length of a draw. None stands for "auto"."""

    def __init__(self, binding: Binding, auxiliary: int | None, sweeps: int | None) -> None:
        self.binding, mixture = binding, binding.mixture
        if mixture.density is None:
            raise ValueError(
                f"MarginalStep needs a density, and {mixture.name!r} has logp=None; give the "
                "mixture logp(y, **parameters), or leave it to ABCPartitionStep"
            )
        binding.refuse_dependents("MarginalStep")
        target, conjugate = binding.exact_target(), None
        if not (auxiliary or binding.hyperparameters.is_random):
            conjugate = find_conjugate(target.prior, target.observed, mixture.density.evaluate)
        if auxiliary == 0 and conjugate is None:
            raise ValueError(
                f"auxiliary=0 is Algorithm 2, but {mixture.name!r} is not the conjugate Gaussian: "
                "s2 = pm.InverseGamma.dist(a, b), mu = pm.Normal.dist(m, sqrt(s2 / kappa)), all "
                "fixed, and a normal logp of one number. Use auxiliary=10, which is Algorithm 8"
            )
        self.method: Conjugate | int = conjugate or auxiliary or _AUXILIARY
        self.n_sweeps = sweeps or (_COMPILED_SWEEPS if binding.density.is_compiled else 1)
        self.spreads = base_spreads(target.prior, np.random.default_rng(0))

    @property
    def declarations(self) -> Declarations:
        """The statistics that its runs give."""
        names = ("auxiliary", "n_evaluations", "n_failed_evaluations", "atom_acceptance_rate")
        scale: Declarations = {"scale": (np.float64, [len(self.spreads)])}
        return {name: (np.float64, []) for name in (*names, "sweeps")} | scale

    def start(
        self, rng: np.random.Generator, point: Point | None = None, saved: Saved | None = None
    ) -> "MarginalRun":
        """Begin a chain."""
        return MarginalRun(self, rng, point, saved)


class MarginalRun:
    """Scales a chain's walk, then freezes it and samples."""

    def __init__(
        self, plan: MarginalPlan, rng: np.random.Generator, point: Point | None, saved: Saved | None
    ) -> None:
        target = plan.binding.exact_target(point)
        if saved is None:
            labels = plan.binding.given_labels(point)
            self._chain = MarginalChain(target, plan.method, rng, plan.spreads, labels)
        else:
            start = saved.reading.labels, atoms_of(saved.reading, target.prior)
            self._chain = MarginalChain(target, plan.method, rng, saved.scales, *start)
        self._plan, self._is_frozen, self._n_draws, self._rate = plan, False, 0, np.nan

    def condition(self, point: Point) -> None:
        """Go on under the present values of the model's other variables."""
        self._chain.set_prior(self._plan.binding.prior(point))

    def freeze(self) -> None:
        """End tuning."""
        self._is_frozen = True

    def advance(self) -> Reading:
        """Make one draw."""
        self._chain.run(self._plan.n_sweeps)
        self._n_draws += 1
        walk = self._chain.state.walk
        tried, accepted = walk.tally.sum(axis=0).tolist()
        self._rate = accepted / tried if tried else np.nan
        if not self._is_frozen:
            adapt_walk(walk, self._plan.spreads, self._n_draws)
        walk.tally[:] = 0
        return self._chain.read()

    def statistics(self, reading: Reading) -> dict[str, Any]:
        """Describe the draw just made."""
        counts, method = self._chain.state.likelihood.counts, self._plan.method
        evaluations, failures, _ = counts / len(reading.labels)
        counts[:] = 0
        return {
            "auxiliary": method if isinstance(method, int) else 0,
            "n_evaluations": evaluations,
            "n_failed_evaluations": failures,
            "atom_acceptance_rate": self._rate,
            "sweeps": self._plan.n_sweeps,
            "scale": self._chain.state.walk.scales.copy(),
        }
