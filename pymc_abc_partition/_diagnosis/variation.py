"""Checks of how the members vary, or of whether they do."""

import numpy as np

from pymc_abc_partition._summaries.check import Check
from pymc_abc_partition._trace.members import MemberDraws
from pymc_abc_partition._trace.mixture_trace import MixtureTrace
from pymc_abc_partition._trace.partitions import Draws, spread_out

#: Members are said to vary if that fits better by so many nats, with so many times fewer clusters.
_LEAST_GAIN, _LEAST_RATIO = 2.0, 1.4
_MOST_SHRINKAGE, _MOST_DRAWS, _MOST_MEMBERS = 0.5, 400, 500


def run_checks(trace: MixtureTrace, draws: Draws) -> dict[str, Check]:
    """Return `shrinkage` if members vary; else `variation`, if the step has measured that."""
    if (random_effects := trace.random_effects) is not None:
        if not trace.has_members:
            return {}
        return {"shrinkage": _check_shrinkage(MemberDraws(trace, random_effects))}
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


def _check_shrinkage(members: MemberDraws) -> Check:
    """Shrinkage is how much less the members' estimates are spread than the members are."""
    kept = spread_out(members.n_draws, _MOST_DRAWS)
    own = members.own(kept, rows := spread_out(members.n, _MOST_MEMBERS))
    atoms = members.atoms(kept.repeat(len(rows)), np.tile(rows, len(kept)))
    offsets = own - members.random_effects.coordinates(atoms).reshape(own.shape)
    is_unused = ~members.used_axes(atoms).reshape(own.shape)
    is_unused |= is_unused.mean(axis=0) > 0.5
    if is_unused.all():
        return Check(True, "no member's model has a parameter that varies")
    # Doubt about a member's cluster widens one of these, and says nothing of shrinkage.
    variances = [np.ma.array(each, mask=is_unused).var(axis=0) for each in (own, offsets)]
    unknown = np.ma.median(np.ma.minimum(*variances), axis=0)
    whole = (members.factors(kept) ** 2).sum(axis=2).mean(axis=0)
    shrinkage = (1 - np.sqrt((1 - unknown / whole).clip(0))).filled(-np.inf)
    titles, order = members.random_effects.axis_titles, np.argsort(-shrinkage)
    if not (weak := order[shrinkage[order] > _MOST_SHRINKAGE]).size:
        return Check(True, f"at most {shrinkage[order[0]]:.0%}, for {titles[order[0]]}")
    listed = ", ".join(f"{titles[at]} ({shrinkage[at]:.0%})" for at in weak)
    advice = (
        "A member's own value of these is mostly its cluster's. The posterior allows for that; but "
        "do not rank the members by their estimates, or regress those on anything: use effects."
    )
    return Check(True, f"a member's data hardly inform its own {listed}", advice, is_doubtful=True)
