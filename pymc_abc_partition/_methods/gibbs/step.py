"""`MarginalStep`: exact sampling, for mixtures with a density."""

import logging
from functools import partial
from typing import Any

import numpy as np
import pymc as pm

from pymc_abc_partition._checks import read_count_or_auto
from pymc_abc_partition._component.density import Density
from pymc_abc_partition._component.density_callback import bind_density
from pymc_abc_partition._component.likelihood import Likelihood
from pymc_abc_partition._data.designs import Observations
from pymc_abc_partition._mcmc.bound_mixture import BoundMixture
from pymc_abc_partition._mcmc.mixture_step import MixtureStep, Refit
from pymc_abc_partition._methods.gibbs.neal.conjugate import Conjugate
from pymc_abc_partition._methods.gibbs.neal.recognise import find_conjugate
from pymc_abc_partition._methods.gibbs.sampler import OWN_SAMPLER
from pymc_abc_partition._methods.gibbs.setup import GibbsSetup
from pymc_abc_partition._methods.gibbs.slow_density import GAP, SurrogateSetup, time_density
from pymc_abc_partition._model.fitted import Fitted
from pymc_abc_partition._progress import duration
from pymc_abc_partition._pymc.internals import SAMPLE
from pymc_abc_partition._pymc.steps import OnInstances
from pymc_abc_partition._trace.mixture_trace import MixtureTrace

#: For the default sampler, and for Neal's.
_COMPILED_SWEEPS, _NEALS_SWEEPS = 4, 10
#: About how often a draw evaluates each likelihood, if that is slow; and when it is, in µs.
_EVALUATIONS, _SLOW_MICROSECONDS, _LONG_SECONDS = 25, 30.0, 120.0
_log = logging.getLogger("pymc")


class MarginalStep(MixtureStep):
    """Sample the exact posterior of a mixture that has a ``logp``.

    ``pm.sample()`` takes this step if there is a density, unless a ``distance`` asks for ABC.
    By default, new clusters are proposed where each observation fits, atoms are slice sampled, and
    whole clusters split, merge and exchange members. Neal's samplers are there for comparison.

    Parameters
    ----------
    vars
        The mixtures to sample; by default all of the model's.
    auxiliary
        ``"auto"`` is our own sampler. From 1 up: Neal's Algorithm 8, with this many auxiliary
        atoms, and a random walk of the clusters' atoms that is scaled while tuning. 0: his
        Algorithm 2, for a Gaussian ``logp`` whose base is its conjugate normal-inverse-gamma (or
        normal-gamma, on the precision).
    sweeps
        Rounds of all the moves in one draw. If numba can compile ``logp``, ``"auto"`` is 4, or
        10 for Neal's samplers. Otherwise it is 1. With ``vary``, each chain takes as many as its
        tuning shows it to need: up to about 25 ms of work a draw, or 3 if those cost more.
    surrogates
        Whether to sample through cheap copies of the observations' likelihoods, each fitted to a
        few thousand values of ``logp``. That pays if one value takes over about 0.05 ms. The
        posterior is then not exact, and :func:`diagnose` reports the copies' gap.
    model
        By default the current one.
    rng, initial_point, compile_kwargs, blocked
        Passed by PyMC to every step method. Seed a run with ``pm.sample(random_seed=...)``.

    References
    ----------
    Neal (2000), "Markov chain sampling methods for Dirichlet process mixture models".

    See Also
    --------
    ABCPartitionStep : For a mixture without a density.

    Examples
    --------
    >>> with pm.Model():
    ...     cluster = PitmanYorMixture("cluster", pm.Normal, base, observed=y)
    ...     idata = pm.sample(step=MarginalStep())
    >>> np.bincount(point_estimate(idata, max_clusters=2)).tolist()
    [10, 10]
    """

    name, title, alternative = "marginal", "MarginalStep", "ABCPartitionStep"
    uses_density = True

    def __init__(
        self,
        vars: Any = None,
        *,
        auxiliary: int | str = "auto",
        sweeps: int | str = "auto",
        surrogates: bool = False,
        model: pm.Model | None = None,
        rng: Any = None,
        initial_point: Any = None,
        compile_kwargs: Any = None,
        blocked: bool = True,
    ) -> None:
        self._auxiliary = read_count_or_auto("auxiliary", auxiliary, least=0)
        self._sweeps = read_count_or_auto("sweeps", sweeps)
        if not isinstance(surrogates, bool):
            raise TypeError(f"surrogates must be True or False, got {surrogates!r}")
        if surrogates and self._auxiliary is not None:
            raise ValueError(f'surrogates needs auxiliary="auto", got {auxiliary}; leave one out')
        self._has_surrogates, self._seconds = surrogates, dict[str, float]()
        super().__init__(vars, model, rng, blocked)

    @OnInstances
    def stats_dtypes(self) -> list[dict[str, Any]]:
        """The statistics' types. PyMC asks as a run begins, which is the time to say it is long."""
        if (caller := SAMPLE.calling()) is not None:
            draws = caller["draws"] + (1000 if caller["tune"] is None else caller["tune"]) / 3
            turns = -(-(caller["chains"] or 1) // (caller["cores"] or 1))
            for name, each in self._seconds.items():
                if (seconds := each * draws * turns) > _LONG_SECONDS:
                    _log.warning(
                        f"{name}: its logp is slow, so this run may take {duration(seconds)}. "
                        "MarginalStep(surrogates=True) is far faster, and nearly exact"
                    )
            self._seconds = {}
        return super().stats_dtypes

    def _setup(self, bound_mixture: BoundMixture) -> GibbsSetup:
        mixture, algorithm = bound_mixture.mixture, self._auxiliary
        if (density := mixture.component.density) is None:
            raise ValueError(
                f"MarginalStep needs a density, and {mixture.name!r} has logp=None; give the "
                "mixture logp(y, **parameters), or leave the step to pm.sample"
            )
        if self._has_surrogates:
            caller = SAMPLE.calling() or {}
            is_shown = bool(caller.get("progressbar", True)) and not caller.get("quiet")
            sweeps = self._sweeps or (None if mixture.random_effects else _COMPILED_SWEEPS)
            return SurrogateSetup(self._model, bound_mixture, sweeps, is_shown)
        if (measured := time_density(bound_mixture)) > _SLOW_MICROSECONDS:
            self._seconds[mixture.name] = 1e-6 * measured * _EVALUATIONS * len(mixture.data)
        if mixture.random_effects is not None:
            if algorithm is not None:
                raise NotImplementedError(
                    f"auxiliary={algorithm} is one of Neal's samplers, whose members cannot vary; "
                    'give the mixture vary=False, or use auxiliary="auto"'
                )
            cost = 0.3 + 0.03 * density.size if bound_mixture.density.is_compiled else 1e3
            cost = 1e3 if measured > max(_SLOW_MICROSECONDS, 4 * cost) else cost
            likelihood = bound_mixture.density.likelihood
            return GibbsSetup(bound_mixture, likelihood, None, self._sweeps, cost)
        usual = _COMPILED_SWEEPS if algorithm is None else _NEALS_SWEEPS
        sweeps = self._sweeps or (usual if bound_mixture.density.is_compiled else 1)
        return GibbsSetup(
            bound_mixture,
            bound_mixture.density.likelihood,
            _conjugate(bound_mixture, density) if algorithm == 0 else algorithm,
            sweeps,
        )


def _conjugate(bound_mixture: BoundMixture, density: Density) -> Conjugate:
    bound_mixture.refuse_outcomes("auxiliary=0")
    values, conjugate = bound_mixture.mixture.data.values, None
    is_homogeneous = density.designs.is_trivial and not bound_mixture.mixture.base.shared
    if density.size == 1 and is_homogeneous and not bound_mixture.hyperparameters.is_random:
        conjugate = find_conjugate(
            bound_mixture.prior(),
            values.ravel(),
            lambda y, atom: density.evaluate(np.reshape(y, density.shape)[()], atom),
        )
    if conjugate is None:
        raise ValueError(
            f"auxiliary=0 is Algorithm 2, but {bound_mixture.mixture.name!r} is not the conjugate "
            "Gaussian: s2 = pm.InverseGamma.dist(a, b), mu = pm.Normal.dist(m, sqrt(s2 / kappa)), "
            'all fixed, and a normal logp of one number. Use auxiliary="auto"'
        )
    bound_mixture.fix_base()
    return conjugate


def step_like(fitted: Fitted, executor: Any) -> MarginalStep:
    """Return a step with the options of an earlier run."""
    return refit_like(fitted.trace).make_step(fitted.model[fitted.trace.name])


def refit_like(trace: MixtureTrace) -> Refit:
    """Return how to fit other data with those options."""
    auxiliary, sweeps = (int(trace.last(name).max()) for name in ("auxiliary", "sweeps"))
    kind = "auto" if auxiliary == OWN_SAMPLER else auxiliary
    surrogates = trace.get("sample_stats", GAP) is not None
    make_step = partial(MarginalStep, auxiliary=kind, sweeps=sweeps, surrogates=surrogates)
    return Refit(make_step, "with the mixture's logp")


def likelihood_of(fitted: Fitted, observations: Observations) -> Likelihood:
    """Return the density of new observations."""
    if (density := fitted.mixture.component.density) is None:
        raise ValueError(
            f"{fitted.trace.name!r} was sampled by MarginalStep, and model gives it no logp; pass "
            "the model that was sampled"
        )
    return bind_density(density, observations).likelihood()
