"""Whether surrogates are near enough to what they copy. A *gap* is the spread of one's errors."""

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._summaries.check import Check

#: In nats: the usual gap, and that of one member.
_DOUBTFUL_GAP, _MOST_GAP, POOR_GAP = 0.35, 0.6, 1.0
_MOST_POOR = 0.05


def usual_gap(gaps: Floats) -> float:
    """Return the members' root mean square."""
    return float(np.sqrt(np.mean(gaps.clip(max=2 * POOR_GAP) ** 2)))


def judge_gaps(usual: float, poor_share: float, teacher: str, who: str, advice: str) -> Check:
    """`who` names the members whose gaps are poor."""
    finding = f"they are {usual:.2f} nats from the {teacher}, at the draws"
    is_ok = bool(usual <= _MOST_GAP and poor_share <= _MOST_POOR)
    return Check(
        is_ok,
        finding + f"; and over {POOR_GAP:g} for {who}" * bool(poor_share),
        "The chains sampled a poor copy of those members' likelihoods, which may be jagged or have "
        f"many modes. {advice}",
        is_doubtful=is_ok and bool(poor_share or usual > _DOUBTFUL_GAP),
    )
