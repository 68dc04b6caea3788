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


def check_failures(trace: MixtureTrace, calls: str) -> Check:
    """Check how many "simulations" or "evaluations" gave NaN or infinity."""
    failed, all_ = (trace.statistic(f"n_{kind}{calls}").sum() for kind in ("failed_", ""))
    return Check(
        bool(failed <= _MOST_FAILURES * all_),
        f"{100 * failed / all_:.2g}% returned NaN or infinity" if failed else "none failed",
        f"Many {calls} fail, which pushes the posterior away from the parameters that cause "
        "it. Mend the function, or keep those parameters out of base.",
    )
