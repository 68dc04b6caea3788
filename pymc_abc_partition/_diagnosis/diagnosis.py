"""Whether to trust a run: which checks it gets."""

from typing import Any

from pymc_abc_partition._diagnosis import mixing, parameters, variation
from pymc_abc_partition._diagnosis.sizes import check_sizes
from pymc_abc_partition._methods.registry import method_of
from pymc_abc_partition._summaries.check import Advice, Check
from pymc_abc_partition._summaries.report import Diagnosis
from pymc_abc_partition._trace.mixture_trace import read_trace
from pymc_abc_partition._trace.partitions import read_draws

_NO_RESHAPING = (
    "The move that splits a cluster and narrows the spreads at once was off: it needs every entry "
    "of base to vary, none of shared, and a spread that is not fixed."
)


def diagnose(idata: Any, *, var_name: str | None = None) -> Diagnosis:
    """Say whether to trust a run, and what to do if not.

    It asks two questions: whether this model's posterior was computed well, and whether the model
    suits the data. A misfit fails a run only if it can change the answer. It needs no model.

    Parameters
    ----------
    idata
        A trace.
    var_name
        Which mixture, if the trace has several.

    Returns
    -------
    Diagnosis
        Print it, or its ``details`` for every check. ``ok`` is the verdict. ``problems`` names the
        checks that failed, and ``cautions`` those that passed with a note. ``checks`` has them
        all by name, each with its ``finding`` and ``advice``.

    Notes
    -----
    The checks depend on the method:

    - ``ABCPartitionStep``: ``reached``, ``epsilon``, ``fit``, ``resolution``, ``simulations`` and
      ``acceptance``. Any distance but the Euclidean gets the caution ``features``, and the
      Euclidean on more than two values gets ``dimensions``.
    - ``LearnedStep``: ``fit``, ``observations``, ``simulations``, ``budget``, ``calibration``,
      ``range`` and ``features``. If it models the values, also ``outliers`` and ``surrogates``.
    - ``MarginalStep``: ``epsilon``, which always passes, and ``simulations``; or ``surrogates``.
    - All: ``sizes``, a caution if most observations are in tiny clusters; and for mixing,
      ``n_clusters``, ``entropy``, ``chains``, ``parameters`` and ``variables``. With NUTS in
      the run, ``divergences``.
    - With `vary`: ``shrinkage``, ``base``, ``spreads`` and ``members``. Without it, the caution
      ``variation``.

    A trace that joins runs of several methods fails ``method``.

    See Also
    --------
    residuals, recovery, plot_features, epsilon_sensitivity

    Examples
    --------
    >>> report = diagnose(idata)
    >>> report.ok, report.problems
    (True, [])
    """
    trace, draws = read_trace(idata, var_name), read_draws(idata, var_name)
    if len(methods := trace.methods) > 1:
        finding = f"the trace joins runs of the methods {methods}, which have different targets"
        checks, advice = {"method": Check(False, finding, "Diagnose each run alone.")}, Advice()
    else:
        method = method_of(trace)
        checks, advice = method.check(trace, draws), method.advice
    checks["sizes"] = check_sizes(draws)
    checks |= parameters.check_divergences(trace) | variation.run_checks(trace, draws)
    if obstacle := mixing.find_obstacle(draws.chains, trace.is_ordered):
        return Diagnosis(trace.name, checks | {"chains": obstacle})
    rates = trace.get("sample_stats", "reshape_acceptance_rate")
    if rates is not None and rates.isnull().all():
        advice = advice._replace(partition=f"{advice.partition} {_NO_RESHAPING}")
    checks |= mixing.run_checks(draws.chains, advice.partition)
    checks |= parameters.run_checks(trace, draws, advice.parameters)
    return Diagnosis(trace.name, checks)
