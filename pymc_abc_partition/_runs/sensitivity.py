"""How far the answer moves when the threshold is tightened."""

from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pymc as pm

from pymc_abc_partition._checks import check_count
from pymc_abc_partition._mcmc.bound_mixture import BoundMixture
from pymc_abc_partition._methods.abc.checks import joins_thresholds, reseed_rates
from pymc_abc_partition._methods.abc.step import ABCPartitionStep
from pymc_abc_partition._methods.abc.target import TargetMaker
from pymc_abc_partition._methods.abc.threshold.pilot import choose_settings
from pymc_abc_partition._model.comparison import Use
from pymc_abc_partition._model.fitted import Fitted, read_fitted
from pymc_abc_partition._runs.chain import without_notes
from pymc_abc_partition._summaries.losses import compare_partitions
from pymc_abc_partition._summaries.search import search
from pymc_abc_partition._summaries.similarity import mean_difference, similarities
from pymc_abc_partition._trace.partitions import Labels, read_draws, spread_out

_TIGHTENING = 0.7
_MOST_OBSERVATIONS = 1000


class _Gap(NamedTuple):
    similarity: float
    n_clusters: float


_TOLERANCE = _Gap(similarity=0.03, n_clusters=0.1)


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """A report that prints; see `epsilon_sensitivity`."""

    epsilon: float
    tighter_epsilon: float
    similarity_change: float
    n_clusters_change: float
    adjusted_rand_index: float
    idata: Any
    _noise: _Gap

    @property
    def ok(self) -> bool:
        """Whether the answer is seen to stay where it was."""
        return not (self._has_moved or self._is_noisy)

    @property
    def _has_moved(self) -> bool:
        changes = np.array([self.similarity_change, self.n_clusters_change])
        return bool((changes > np.add(_TOLERANCE, self._noise)).any())

    @property
    def _is_noisy(self) -> bool:
        return bool((np.array(self._noise) > 2 * np.array(_TOLERANCE)).any())

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        verdict = "the answer hardly moves"
        if self._has_moved:
            verdict = "the answer moves; sample again at the tighter one, and repeat this check"
        elif self._is_noisy:
            verdict = "the runs are too noisy to tell; raise draws"
        return (
            f"From epsilon = {self.epsilon:.3g} to {self.tighter_epsilon:.3g}, {verdict}\n"
            f"  similarity matrix   {self.similarity_change:.3f} on average "
            f"(noise: {self._noise.similarity:.3f})\n"
            f"  number of clusters  {self.n_clusters_change:.3f} in total variation "
            f"(noise: {self._noise.n_clusters:.3f})\n"
            f"  point estimates     adjusted Rand index {self.adjusted_rand_index:.3f}"
        )


def epsilon_sensitivity(
    idata: Any,
    epsilon: float | None = None,
    *,
    model: pm.Model | None = None,
    var_name: str | None = None,
    draws: int = 500,
    **sample_kwargs: Any,
) -> Sensitivity:
    """Sample again briefly at a tighter threshold, and report how far the answer moves.

    Parameters
    ----------
    idata
        A trace.
    epsilon
        The tighter threshold. By default pilot runs find the one at which new seeds are accepted
        0.7 times as often as in the trace, or as by default if that is less.
    model
        The model that was sampled; by default the current one.
    var_name
        Which mixture, if the trace has several.
    draws, **sample_kwargs
        For ``pm.sample``. The defaults here are ``chains=2``, ``tune=500``, ``random_seed=0``.

    Returns
    -------
    Sensitivity
        Print it. ``similarity_change`` is the mean absolute change of the similarity matrix,
        and ``n_clusters_change`` the total variation of the number of clusters; ``ok`` says
        that they are within 0.03 and 0.1, beyond Monte Carlo noise. It also has the point
        estimates' ``adjusted_rand_index``, ``epsilon``, ``tighter_epsilon``, and the new ``idata``.

    See Also
    --------
    diagnose, recovery

    Examples
    --------
    >>> found = epsilon_sensitivity(idata, model=model)
    >>> found.tighter_epsilon < found.epsilon
    True
    """
    check_count("draws", draws, least=2)
    fitted = read_fitted(idata, model, var_name, Use.INFERENCE)
    trace, name = fitted.trace, fitted.trace.name
    trace.require_threshold()
    used, q = float(trace.statistic("epsilon").min()), float(trace.setting("q"))
    if trace.method == "abc" and joins_thresholds(trace):
        raise ValueError("the trace joins runs at different thresholds; pass one at a time")
    if used == 0:
        raise ValueError("the trace has epsilon = 0, so it is exact; there is nothing to tighten")
    if epsilon is None:
        epsilon = _tighter(fitted, used, q)
    elif not (isinstance(epsilon, Real) and 0 <= epsilon < used):
        raise ValueError(f"epsilon must be in [0, {used:.6g}), below the trace's; got {epsilon!r}")
    options = {"chains": 2, "tune": 500, "random_seed": 0, "compute_convergence_checks": False}
    with fitted.model as model:
        with without_notes("pymc"):
            step = ABCPartitionStep(model[name], epsilon=epsilon, q=q, solver=trace.solver)
        again = pm.sample(draws, step=step, **(options | sample_kwargs))
    old, new = (read_draws(run, name).labels for run in (idata, again))
    # Two halves of a run differ by twice as much as the whole does from the truth.
    noise = np.hypot.reduce([_gap(*np.array_split(run, 2)) for run in (old, new)]) / 2
    agreement = compare_partitions(search(old, "vi"), search(new, "vi"))["adjusted_rand_index"]
    change = _gap(old, new)
    return Sensitivity(used, float(epsilon), *change, float(agreement), again, _Gap(*noise))


def _tighter(fitted: Fitted, used: float, q: float) -> float:
    rate, aim = reseed_rates(fitted.trace)
    if np.isnan(rate):
        raise ValueError(
            "thinning has removed the trace's measurements of how often new seeds are accepted; "
            "pass the whole trace, or give epsilon"
        )
    rate = _TIGHTENING * min(rate, aim)
    bound_mixture, is_paired = (
        BoundMixture(fitted.model, fitted.mixture),
        fitted.trace.solver == "paired",
    )
    found = choose_settings(TargetMaker(bound_mixture, q, is_paired)(), None, rate)[1]
    # With counts, distances move in steps, and a lower rate can ask for the same one.
    return found if found < used * (1 - 1e-9) else _TIGHTENING * used


def _gap(first: Labels, second: Labels) -> _Gap:
    n, runs = first.shape[1], (first, second)
    matrices = [similarities(run[:, spread_out(n, _MOST_OBSERVATIONS)]) for run in runs]
    laws = [np.bincount(run.max(axis=1), minlength=n) / len(run) for run in runs]
    return _Gap(mean_difference(*matrices), float(np.abs(laws[0] - laws[1]).sum() / 2))
