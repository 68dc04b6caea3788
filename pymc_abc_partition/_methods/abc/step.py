"""`ABCPartitionStep`: the sampler as a PyMC step method."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import pymc as pm
from rich.progress import TextColumn
from rich.table import Column

from pymc_abc_partition._checks import is_auto, read_count_or_auto
from pymc_abc_partition._mcmc.bound_mixture import BoundMixture
from pymc_abc_partition._mcmc.mixture_step import MixtureStep, SamplerSetup
from pymc_abc_partition._methods.abc.paper.entropic import SOLVERS
from pymc_abc_partition._methods.abc.paper.setup import PaperSetup
from pymc_abc_partition._methods.abc.remote import RemoteSimulator
from pymc_abc_partition._methods.abc.setup import LocalSetup
from pymc_abc_partition._methods.abc.solver import check_size, choose_pairing
from pymc_abc_partition._methods.abc.target import TargetMaker
from pymc_abc_partition._methods.abc.threshold.adaptive import AdaptiveThreshold
from pymc_abc_partition._model.fitted import Fitted
from pymc_abc_partition._workers import Workers
from pymc_abc_partition.distances import Features

_MAX_TRIALS = 100_000


class ABCPartitionStep(MixtureStep):
    r"""Sample the partition of a :func:`PitmanYorMixture` by approximate Bayesian computation.

    The target is

    .. math::

        p(\rho) \prod_j G_0(\theta_j) \prod_i K(s_i \mid \theta_{\rho(i)})
        \, 1[W_q(y, s) \le \varepsilon],

    where :math:`W_q` is the :math:`q`-th root of the mean of cost :math:`^q` under the optimal
    matching of synthetic data :math:`s` to observations :math:`y`. That matching carries the
    labels over. ``pm.sample()`` takes this step for observations of one or two numbers without a
    density, or if the mixture has a ``distance``; see :func:`PitmanYorMixture`.

    Parameters
    ----------
    vars
        The mixtures to sample; by default all of the model's.
    epsilon
        The threshold, in the distance's units. ``"auto"`` finds it by pilot runs that depend on the
        model and the data alone, so all chains share it. For the paper's methods it may be an
        :class:`AdaptiveThreshold`, and ``"auto"`` is the default one.
    q
        The order of the Wasserstein distance, at least 1. With 2, one heavy-tailed point can
        set the threshold.
    method
        ``"local"`` moves one point or one cluster at a time. The paper's methods draw data sets
        until one is accepted: ``"rejection"`` from the prior, and ``"urn"`` (its Algorithms 1
        and 2) by continuing the prior's urn from the present state. Repeating until accepted
        tilts the latter's target towards states from which acceptance is likely.
    solver
        ``"exact"`` matching; or ``"paired"``, in which each observation keeps its own synthetic
        point, so that time grows linearly in n. ``"auto"`` pairs over 2,000 numbers or 400 other
        observations, and when other terms of the model depend on the mixture; but never if
        `epsilon` is a number. Observations with covariates, gaps or unequal lengths are always
        paired. The paper's methods cannot pair, and may use POT's entropic
        ``"sinkhorn"`` or ``"greenkhorn"``.
    sweeps
        Sweeps in one draw; a sweep proposes a new point for each observation. ``"auto"`` is 20
        for observations of up to 16 values, 10 for up to 256, and 1 for larger ones and objects.
        With a compiled simulator, scalar or paired data get 40, falling to 10 at n = 10,000. For
        ``"local"`` only.
    max_trials
        For the paper's methods: how many data sets, of n simulations each, one draw may try
        before the run stops with an error. ``"auto"`` is 100,000.
    executor
        A ``dask.distributed.Client`` or a ``concurrent.futures`` executor, for batches of
        simulations within a chain. It pays from a few milliseconds a simulation, and does not
        change the trace. Sample with ``cores=1``.
    model
        By default the current one.
    rng, initial_point, compile_kwargs, blocked
        Passed by PyMC to every step method. Seed a run with ``pm.sample(random_seed=...)``.

    See Also
    --------
    LearnedStep, MarginalStep, epsilon_sensitivity

    Examples
    --------
    >>> with model:
    ...     idata = pm.sample(step=ABCPartitionStep(epsilon=2.0))
    >>> float(idata.sample_stats["cluster_epsilon"].max())
    2.0
    """

    name, title, alternative = "abc_partition", "ABCPartitionStep", "LearnedStep"

    def __new__(cls, *arguments: Any, executor: Any = None, **options: Any) -> Any:
        # PyMC keeps these arguments for pickling, which an executor does not survive.
        return super().__new__(cls, *arguments, **options)

    def __init__(
        self,
        vars: Any = None,
        *,
        epsilon: float | str | AdaptiveThreshold = "auto",
        q: float = 1,
        method: str = "local",
        solver: str = "auto",
        sweeps: int | str = "auto",
        max_trials: int | str = "auto",
        executor: Any = None,
        model: pm.Model | None = None,
        rng: Any = None,
        initial_point: Any = None,
        compile_kwargs: Any = None,
        blocked: bool = True,
    ) -> None:
        _check_options(epsilon, q, method, solver)
        self._epsilon: Any = None if is_auto(epsilon) else epsilon
        self._q, self._method, self._solver = float(q), method, solver
        self._sweeps = read_count_or_auto("sweeps", sweeps)
        self._max_trials = read_count_or_auto("max_trials", max_trials)
        _check_combination(epsilon, method, solver, self._sweeps, self._max_trials)
        self._workers = None if executor is None else Workers(executor)
        super().__init__(vars, model, rng, blocked)

    def _setup(self, bound_mixture: BoundMixture) -> SamplerSetup:
        epsilon, mixture = self._epsilon, bound_mixture.mixture
        if mixture.data.designs.has_simulated_gaps and not isinstance(
            mixture.data.distance, Features
        ):
            raise NotImplementedError(
                f'{mixture.name!r} has allow_missing="simulated", and its distance would pass over '
                "the gaps; use LearnedStep, or give it distances.Features that describe them"
            )
        mixture.data.distance._advise(mixture.data.values)
        if self._method == "local":
            if bound_mixture.outcomes.reads_members:
                raise NotImplementedError(
                    f"an outcome reads the own parameters of {mixture.name!r}, which under "
                    "ABC belong to a simulation and not to an observation; use LearnedStep"
                )
            fixed = None if epsilon is None else float(epsilon)
            is_paired = choose_pairing(bound_mixture, self._solver, fixed)
            return self._local_setup(self._target_maker(bound_mixture, is_paired), fixed)
        if mixture.random_effects is not None:
            raise NotImplementedError(
                f"method={self._method!r} is the paper's, whose members cannot vary; give the "
                'mixture vary=False, or use method="local" or LearnedStep'
            )
        if not mixture.data.designs.is_trivial or mixture.base.shared:
            raise NotImplementedError(
                f"method={self._method!r} takes neither covariates, gaps, unequal lengths nor "
                f'shared parameters, and {mixture.name!r} has some; use method="local"'
            )
        bound_mixture.refuse_outcomes(f"method={self._method!r}")
        check_size(bound_mixture, self._solver)
        make_target = self._target_maker(bound_mixture, is_paired=False)
        make_target()  # Compile once, before the chains part.
        threshold = AdaptiveThreshold() if epsilon is None else epsilon
        most = self._max_trials or _MAX_TRIALS
        return PaperSetup(make_target, self._method == "urn", threshold, self._solver, most)

    def _local_setup(self, make_target: TargetMaker, epsilon: float | None) -> LocalSetup:
        return LocalSetup(make_target, epsilon, self._sweeps)

    def _target_maker(self, bound_mixture: BoundMixture, is_paired: bool) -> TargetMaker:
        remote = RemoteSimulator(bound_mixture.simulator, self._workers) if self._workers else None
        return TargetMaker(bound_mixture, self._q, is_paired, remote=remote)

    @staticmethod
    def _progressbar_config(n_chains: int = 1) -> tuple[list[TextColumn], dict[str, list[float]]]:
        columns = [
            TextColumn("{task.fields[epsilon]:.3g}", table_column=Column("Epsilon", ratio=1)),
            TextColumn("{task.fields[site_rate]:.2f}", table_column=Column("Accept", ratio=1)),
        ]
        return columns, {"epsilon": [np.nan] * n_chains, "site_rate": [np.nan] * n_chains}

    def _make_progressbar_update_functions(self) -> tuple[Callable[..., dict[str, Any]]]:
        name = self._bound_mixtures[0].mixture.name

        def update(statistics: dict[str, Any]) -> dict[str, Any]:
            trials = statistics.get(f"{name}_n_trials")
            return {
                "epsilon": statistics[f"{name}_epsilon"],
                "site_rate": 1 / trials if trials else statistics[f"{name}_site_acceptance_rate"],
                "failing": not statistics[f"{name}_reached_epsilon"],
            }

        return (update,)


def step_like(fitted: Fitted, executor: Any) -> ABCPartitionStep:
    """Return a step with the options and the threshold of an earlier run."""
    trace = fitted.trace
    return ABCPartitionStep(
        fitted.model[trace.name],
        epsilon=float(trace.last("epsilon").min()),
        q=float(trace.setting("q")),
        solver=trace.solver,
        sweeps=int(trace.last("sweeps")[0]),
        executor=executor,
    )


def _check_options(epsilon: Any, q: Any, method: Any, solver: Any) -> None:
    is_number = isinstance(epsilon, Real) and float(epsilon) >= 0
    if not (is_auto(epsilon) or is_number or isinstance(epsilon, AdaptiveThreshold)):
        raise ValueError(
            'epsilon must be "auto", a number >= 0 in the data\'s units, or an '
            f"AdaptiveThreshold(); got {epsilon!r}"
        )
    if not (isinstance(q, Real) and 1 <= float(q) < math.inf):
        raise ValueError(f"q must be a finite number >= 1, got {q!r}; the default is 1")
    if method not in ("local", "urn", "rejection"):
        raise ValueError(f'method must be "local", "urn" or "rejection", got {method!r}')
    if solver not in (solvers := ("auto", "exact", "paired", *SOLVERS)):
        raise ValueError(f"solver must be one of {solvers}, got {solver!r}")


def _check_combination(
    epsilon: Any, method: str, solver: str, sweeps: int | None, max_trials: int | None
) -> None:
    if method != "local":
        if solver == "paired":
            raise ValueError(
                f'solver="paired" does not go with method={method!r}: a whole new data set is all '
                'but never close pair by pair. Use method="local"'
            )
        if sweeps:
            raise ValueError(
                f"sweeps={sweeps} does not go with method={method!r}, whose draw is one accepted "
                "data set; leave it out, and raise draws"
            )
    elif solver in SOLVERS:
        raise ValueError(
            f'solver={solver!r} does not go with method="local": it solves a whole matching, where '
            'a local move only repairs one. Use solver="exact", or method="urn" or "rejection"'
        )
    elif isinstance(epsilon, AdaptiveThreshold):
        raise ValueError(
            'an AdaptiveThreshold does not go with method="local": it follows the distances of '
            'whole new data sets, which that never draws. Use epsilon="auto", or method="urn"'
        )
    elif max_trials:
        raise ValueError(
            f'max_trials={max_trials} does not go with method="local", which never repeats a move '
            "until it is accepted; leave it out"
        )
