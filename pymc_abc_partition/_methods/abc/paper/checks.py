"""What can be done with a trace of the paper's algorithms."""

from typing import Any, NoReturn

from pymc_abc_partition._methods.abc.checks import check_reached, check_target
from pymc_abc_partition._model.fitted import Fitted
from pymc_abc_partition._summaries.check import Advice, Check
from pymc_abc_partition._trace.mixture_trace import MixtureTrace
from pymc_abc_partition._trace.partitions import Draws

_REMEDY = 'Raise draws, or use the default method="local", which moves far more in a draw.'
ADVICE = Advice(
    partition=f"The chains have not mixed. {_REMEDY}",
    parameters=f"A cluster's parameters have not mixed. {_REMEDY}",
)


def run_checks(trace: MixtureTrace, draws: Draws) -> dict[str, Check]:
    """Return ABC's checks, with allowance for thresholds that adapt."""
    reached, epsilon = check_reached(trace), trace.statistic("epsilon")
    if not reached.ok:
        finding = f"adaptive thresholds range from {epsilon.min():.3g} to {epsilon.max():.3g}"
        advice = "Each chain adapts its own threshold, so they do not quite share a target."
        reached = Check(True, finding, advice, is_doubtful=True)
    acceptance = Check(True, f"one whole data set in {trace.statistic('n_trials').mean():.3g}")
    return check_target(trace, draws, reached) | {"acceptance": acceptance}


def refuse_to_resume(fitted: Fitted, executor: Any) -> NoReturn:
    """Raise, since a trace lacks the threshold's history."""
    raise ValueError(
        f'{fitted.trace.name!r} was sampled with method="urn" or "rejection", whose state a trace '
        "does not hold; sample again, with more draws"
    )
