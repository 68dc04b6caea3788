"""Checks of how the members vary, or of whether they do."""

import numpy as np

from pymc_abc_partition._summaries.check import Check
from pymc_abc_partition._trace.members import MemberDraws
from pymc_abc_partition._trace.mixture_trace import MixtureTrace
from pymc_abc_partition._trace.partitions import Draws, spread_out

#: Members are said to vary if that fits better by so many nats, with so many times fewer clusters.
_LEAST_GAIN, _LEAST_RATIO = 2.0, 1.4
_MOST_SHRINKAGE, _MOST_DRAWS = 0.5, 400
#: Of a spread, in units of the base's. The default prior ends at 5.
_WIDEST = 3.0


def run_checks(trace: MixtureTrace, draws: Draws) -> dict[str, Check]:
    """Return `shrinkage` if members vary; else `variation`, if the step has measured that."""
    if (random_effects := trace.random_effects) is not None:
        if not trace.has_members:
            return {}
        members = MemberDraws(trace, random_effects)
        return {"shrinkage": _check_shrinkage(members)} | _check_width(members)
    if trace.get("sample_stats", "variation_gain") is None:
        return {}
    gains, needed = (trace.last(f"variation_{key}") for key in ("gain", "clusters"))
    if np.isnan(gains).all():
        return {}
    some = draws.labels[spread_out(len(draws.labels), _MOST_DRAWS)]
    used = np.mean([max((np.bincount(draw) > 1).sum(), 1) for draw in some])
    gain, count = np.nanmedian(gains), np.nanmedian(needed)
    if gain < _LEAST_GAIN or used < _LEAST_RATIO * count:
        return {"variation": Check(True, "no sign that members vary about their clusters")}
    finding = (
        f"members seem to vary: {count:.0f} cluster{'s' if round(count) > 1 else ''} with a spread "
        f"would fit better than these {used:.0f} without, by {gain:.0f} nats"
    )
    advice = (
        "These clusters may be slices of fewer populations. Pass vary=True to the mixture, sample "
        "again, and ask subgroups()."
    )
    return {"variation": Check(True, finding, advice, is_doubtful=True)}


def _check_width(members: MemberDraws) -> dict[str, Check]:
    """Return `base`, if a spread is near the end of its default prior."""
    effects, factors = members.random_effects, members.factors(spread_out(members.n_draws, 100))
    ratios = np.median(np.linalg.norm(factors, axis=2), axis=0) / effects.scales
    ratios *= effects.effect_arrays.spread_columns >= 0
    if ratios.max() < _WIDEST:
        return {}
    title = effects.axis_titles[ratios.argmax()]
    finding = f"members vary in {title} {ratios.max():.1f} times as widely as base does"
    advice = "The prior holds the spread and the clusters in. Widen that entry of base."
    return {"base": Check(True, finding, advice, is_doubtful=True)}


def _check_shrinkage(members: MemberDraws) -> Check:
    """Shrinkage is how much less the members' estimates are spread than the members are."""
    if (shares := members.unknown_shares()).count() == 0:
        return Check(True, "no member's model has a parameter that varies")
    shrinkage = (1 - np.sqrt(1 - shares)).filled(-np.inf)
    titles, order = members.random_effects.axis_titles, np.argsort(-shrinkage)
    if not (weak := order[shrinkage[order] > _MOST_SHRINKAGE]).size:
        return Check(True, f"at most {shrinkage[order[0]]:.0%}, for {titles[order[0]]}")
    listed = ", ".join(f"{titles[at]} ({shrinkage[at]:.0%})" for at in weak)
    advice = (
        "A member's own value of these is mostly its cluster's. The posterior allows for that; but "
        "do not rank the members by their estimates, or regress those on anything: use effects."
    )
    return Check(True, f"a member's data hardly inform its own {listed}", advice, is_doubtful=True)
