"""The checks of a run that had the density."""

from pymc_abc_partition._summaries.check import Check, check_failures
from pymc_abc_partition._trace.mixture_trace import MixtureTrace
from pymc_abc_partition._trace.partitions import Draws


def run_checks(trace: MixtureTrace, draws: Draws) -> dict[str, Check]:
    """Return the checks, under the names that ABC's have."""
    exact = Check(True, "none: MarginalStep targets the exact posterior")
    return {"epsilon": exact, "simulations": check_failures(trace, "evaluations")}
