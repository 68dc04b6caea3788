"""One line of a diagnosis."""

from typing import NamedTuple

from pymc_abc_partition._trace.mixture_trace import MixtureTrace

_MOST_FAILURES = 0.1


class Check(NamedTuple):
    """What was measured, whether that is acceptable, and what to do if not."""

    ok: bool
    finding: str
    advice: str = ""
    is_doubtful: bool = False  # It passes, but the advice is worth giving.


class Advice(NamedTuple):
    """What a method's user can do when the partition does not mix, or the parameters."""

    partition: str = (
        "The chains have not mixed. Raise tune and draws, or the step's sweeps, and run at least "
        "4 chains."
    )
    parameters: str = (
        "A cluster's parameters have not mixed, so their intervals cannot be trusted. Raise tune "
        "and draws, or the step's sweeps. If the data fix only a combination of the parameters, "
        "make that combination a parameter of base."
    )


def check_failures(trace: MixtureTrace, calls: str) -> Check:
    """Check how many "simulations" or "evaluations" gave NaN or infinity."""
    failed, all_ = (trace.statistic(f"n_{kind}{calls}").sum() for kind in ("failed_", ""))
    finding = f"{100 * failed / all_:.2g}% returned NaN or infinity" if failed else "none failed"
    return judge_failures(failed, all_, calls, finding)


def judge_failures(failed: float, count: float, calls: str, finding: str) -> Check:
    """Return the check that so many of `count` calls failed."""
    return Check(
        bool(failed <= _MOST_FAILURES * count),
        finding,
        f"Many {calls} fail, which pushes the posterior away from the parameters that cause "
        "it. Mend the function, or keep those parameters out of base.",
    )
