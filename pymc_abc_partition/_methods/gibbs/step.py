"""`MarginalStep`: exact sampling, for kernels with a density."""

from typing import Any

import numpy as np
import pymc as pm

from pymc_abc_partition._checks import read_count_or_auto
from pymc_abc_partition._kernel.context import Point
from pymc_abc_partition._mcmc.binding import Binding
from pymc_abc_partition._mcmc.mixture_step import Declarations, MixtureStep, Saved
from pymc_abc_partition._mcmc.snapshot import Snapshot
from pymc_abc_partition._mcmc.walk import adapt_walk, base_spreads
from pymc_abc_partition._methods.gibbs.chain import GibbsChain, GibbsTarget
from pymc_abc_partition._methods.gibbs.conjugate import Conjugate
from pymc_abc_partition._methods.gibbs.recognise import find_conjugate
from pymc_abc_partition._trace.fitted import Fitted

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

    def _plan(self, binding: Binding) -> "GibbsPlan":
        return GibbsPlan(binding, self._auxiliary, self._sweeps)


def step_like(fitted: Fitted, executor: Any) -> MarginalStep:
    """Return a step with the options of an earlier run."""
    auxiliary, sweeps = (int(fitted.trace.last(name)[0]) for name in ("auxiliary", "sweeps"))
    return MarginalStep(fitted.model[fitted.trace.name], auxiliary=auxiliary, sweeps=sweeps)


class GibbsPlan:
    """Chooses the algorithm and the length of a draw. None stands for "auto"."""

    method = "gibbs"

    def __init__(self, binding: Binding, auxiliary: int | None, sweeps: int | None) -> None:
        self.binding, mixture = binding, binding.mixture
        if (density := mixture.kernel.density) is None:
            raise ValueError(
                f"MarginalStep needs a density, and {mixture.name!r} has logp=None; give the "
                "mixture logp(y, **parameters), or leave it to ABCPartitionStep"
            )
        binding.refuse_outcomes("MarginalStep")
        target, conjugate = self.target(), None
        if not (auxiliary or binding.hyperparameters.is_random):
            conjugate = find_conjugate(target.prior, target.observed, density.evaluate)
        if auxiliary == 0 and conjugate is None:
            raise ValueError(
                f"auxiliary=0 is Algorithm 2, but {mixture.name!r} is not the conjugate Gaussian: "
                "s2 = pm.InverseGamma.dist(a, b), mu = pm.Normal.dist(m, sqrt(s2 / kappa)), all "
                "fixed, and a normal logp of one number. Use auxiliary=10, which is Algorithm 8"
            )
        self.algorithm: Conjugate | int = conjugate or auxiliary or _AUXILIARY
        self.n_sweeps = sweeps or (_COMPILED_SWEEPS if binding.density.is_compiled else 1)
        self.spreads = base_spreads(target.prior, np.random.default_rng(0))

    @property
    def declarations(self) -> Declarations:
        """The statistics that its runs give."""
        names = ("auxiliary", "n_evaluations", "n_failed_evaluations", "atom_acceptance_rate")
        scale: Declarations = {"scale": (np.float64, [len(self.spreads)])}
        return {name: (np.float64, []) for name in (*names, "sweeps")} | scale

    def target(self, point: Point | None = None) -> GibbsTarget:
        """Return the posterior, given the model's other variables."""
        binding, data = self.binding, self.binding.mixture.data
        flat, density = data.values.reshape(len(data), -1), binding.mixture.kernel.density
        assert density is not None
        return GibbsTarget(
            binding.prior(point), flat, binding.density.function, density.raise_failure
        )

    def start(
        self, rng: np.random.Generator, point: Point | None = None, saved: Saved | None = None
    ) -> "GibbsRun":
        """Begin a chain."""
        return GibbsRun(self, rng, point, saved)


class GibbsRun:
    """Scales a chain's walk, then freezes it and samples."""

    def __init__(
        self, plan: GibbsPlan, rng: np.random.Generator, point: Point | None, saved: Saved | None
    ) -> None:
        target = plan.target(point)
        if saved is None:
            labels = plan.binding.given_labels(point)
            self._chain = GibbsChain(target, plan.algorithm, rng, plan.spreads, labels)
        else:
            start = saved.snapshot.labels, saved.snapshot.atoms(target.prior)
            self._chain = GibbsChain(target, plan.algorithm, rng, saved.statistics["scale"], *start)
        self._plan, self._is_frozen, self._n_draws, self._rate = plan, False, 0, np.nan

    def condition(self, point: Point) -> None:
        """Go on under the present values of the model's other variables."""
        self._chain.set_prior(self._plan.binding.prior(point))

    def freeze(self) -> None:
        """End tuning."""
        self._is_frozen = True

    def advance(self) -> Snapshot:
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

    def statistics(self, snapshot: Snapshot) -> dict[str, Any]:
        """Describe the draw just made."""
        counts, method = self._chain.state.likelihood.counts, self._plan.algorithm
        evaluations, failures, _ = counts / len(snapshot.labels)
        counts[:] = 0
        return {
            "auxiliary": method if isinstance(method, int) else 0,
            "n_evaluations": evaluations,
            "n_failed_evaluations": failures,
            "atom_acceptance_rate": self._rate,
            "sweeps": self._plan.n_sweeps,
            "scale": self._chain.state.walk.scales.copy(),
        }
