"""The checks of a run that had the density."""

from pymc_abc_partition._methods.gibbs.slow_density import GAP, POOR_SHARE
from pymc_abc_partition._summaries.check import Check, check_failures
from pymc_abc_partition._surrogates.gaps import judge_gaps
from pymc_abc_partition._trace.mixture_trace import MixtureTrace
from pymc_abc_partition._trace.partitions import Draws


def run_checks(trace: MixtureTrace, draws: Draws) -> dict[str, Check]:
    """Return the checks, under the names that ABC's have."""
    if trace.get("sample_stats", GAP) is None:
        exact = Check(True, "none: MarginalStep targets the exact posterior")
        return {"epsilon": exact, "simulations": check_failures(trace, "evaluations")}
    usual, poor = (float(trace.last(name).max()) for name in (GAP, POOR_SHARE))
    advice = "Narrow base; or sample exactly, with surrogates=False."
    return {"surrogates": judge_gaps(usual, poor, "density", f"{poor:.0%} of the members", advice)}
