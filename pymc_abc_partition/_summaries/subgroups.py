"""Are there subgroups at all?"""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pymc_abc_partition._arrays import Ints
from pymc_abc_partition._checks import check_count
from pymc_abc_partition._summaries.cluster_parameters import by_overlap
from pymc_abc_partition._summaries.convergence import convergence
from pymc_abc_partition._summaries.joining import Joiner
from pymc_abc_partition._summaries.search import search
from pymc_abc_partition._summaries.subgroup_report import LEAST_FACTOR, Subgroups, describe_groups
from pymc_abc_partition._trace.members import MemberDraws
from pymc_abc_partition._trace.mixture_trace import read_trace
from pymc_abc_partition._trace.partitions import Labels, read_draws
from pymc_abc_partition._trace.result import INDEX_ATTRIBUTE

_LEAST_SIZE, _LEAST_SHARE = 5, 0.03
#: In spreads: two equal groups that are closer have no valley.
_VALLEY_GAP = 3.6


def subgroups(idata: Any, *, min_size: int | None = None, var_name: str | None = None) -> Subgroups:
    """Say how many subgroups there are: parts of the population with a deep valley between them.

    A skewed population needs several normal clusters, and is still one. So in each draw, clusters
    are joined unless the fitted density between them falls to 0.4 of the lower peak. Subgroups are
    claimed if there are several with a probability over 0.9, and a Bayes factor over 3.

    Parameters
    ----------
    idata
        The trace of a mixture with `vary`.
    min_size
        A group with fewer members is not counted, though it keeps its label. By default it is 5,
        or 3% of the data if that is more.
    var_name
        The mixture's name, if there are several.

    Returns
    -------
    Subgroups
        Print it. `probabilities` is a Series by number of subgroups. `prior_probability` and
        `bayes_factor` are those of several. `draws` has labels by chain, draw and observation,
        which every summary takes; and `labels` is their point estimate.

    See Also
    --------
    Variation, plot_subgroups, regress_membership

    Examples
    --------
    >>> with pm.Model():
    ...     _ = PitmanYorMixture("cluster", simulate, base, observed=y, logp=logp, vary=["mu"])
    ...     idata = pm.sample(step=MarginalStep())
    >>> np.bincount(subgroups(idata).labels).tolist()
    [10, 10]
    """
    members, draws = read_members(idata, var_name), read_draws(idata, var_name)
    if min_size is None:
        min_size = max(_LEAST_SIZE, math.ceil(_LEAST_SHARE * draws.n))
    check_count("min_size", min_size)
    joined, n_large = np.empty_like(draws.labels), np.empty((2, members.n_draws), np.int64)
    join = Joiner(members, draws.labels)
    for draw, labels in enumerate(draws.labels):
        _, firsts, sizes = np.unique(labels, return_index=True, return_counts=True)
        groups = join(members.atoms(np.full(len(firsts), draw), firsts), sizes)
        joined[draw] = pd.factorize(groups[labels])[0]
        n_large[:, draw] = [
            (each >= min_size).sum() for each in (np.bincount(groups, sizes), sizes)
        ]
    counts = np.bincount(n_large[0], minlength=2)
    probabilities = pd.Series(counts / counts.sum(), name="probability").rename_axis("n_subgroups")
    prior, bayes_factor = _compare_with_prior(members, join, n_large[0] > 1, min_size)
    likeliest = 1 if bayes_factor <= LEAST_FACTOR else int(counts.argmax())
    estimate, shape = _estimate(joined, likeliest, min_size), members.trace.labels
    by_draw = shape.copy(data=joined.reshape(shape.shape).astype(shape.dtype)).rename("subgroup")
    if draws.index_text is not None:
        by_draw[shape.dims[-1]].attrs[INDEX_ATTRIBUTE] = draws.index_text
    return Subgroups(
        probabilities=probabilities.iloc[int(counts[0] == 0) :],
        prior_probability=prior,
        bayes_factor=bayes_factor,
        draws=by_draw,
        labels=draws.label(estimate, "subgroup", None),
        min_size=min_size,
        _groups=describe_groups(members, join, estimate, by_overlap(joined, estimate)),
        _one_cluster=float((n_large[1] == 1).mean()),
        _least_gap=_least_gap(members),
        _error=_chance_error((n_large[0] > 1).reshape(draws.chains.shape[:2])),
    )


def _compare_with_prior(
    members: MemberDraws, join: Joiner, are_several: NDArray[np.bool_], min_size: int
) -> tuple[float, float]:
    """Return the prior probability of several, and their Bayes factor; NaN if the trace is old."""
    if (sample := members.prior_sample()) is None:
        return math.nan, math.nan
    before = []
    for sizes, atoms in zip(*sample, strict=True):
        if sizes[1:].sum() < min_size:
            before.append(False)
        elif np.isfinite(atoms := atoms[sizes > 0]).all():
            groups = join(atoms, sizes := sizes[sizes > 0])
            before.append(int((np.bincount(groups, sizes) >= min_size).sum()) > 1)
    odds = [
        (np.sum(each) + 0.5) / (len(each) - np.sum(each) + 0.5) for each in (are_several, before)
    ]
    return float(np.mean(before)), float(odds[0] / odds[1])


def _least_gap(members: MemberDraws) -> float:
    """Return about how many spreads apart two equal groups must be, in the best known coordinate.

    They must have a valley, and gain over one normal what BIC asks of a second cluster.
    """
    unknown = members.unknown_shares().filled(1)
    gain = (len(unknown) / 2 + 1) * math.log(members.n) + math.log(10)
    seen = 2 * math.sqrt(math.expm1(2 * (math.log(2) + gain / members.n)))
    return max(_VALLEY_GAP, seen / math.sqrt(max(1 - unknown.min(), 1e-4)))


def _chance_error(events: NDArray[np.bool_]) -> float:
    """Return the standard error of their mean, by chain and draw; NaN if it cannot be known."""
    return float(events.std() / np.sqrt(convergence(events).ess))


def _estimate(joined: Labels, likeliest: int, min_size: int) -> Ints:
    """VI merges groups whose members are in doubt, even if every draw has them. Binder does not."""
    estimate = search(joined, "vi")
    if likeliest > 1 and (np.bincount(estimate) >= min_size).sum() < likeliest:
        return search(joined, "binder", most=max(likeliest, len(np.unique(estimate))))
    return estimate


def read_members(idata: Any, var_name: str | None) -> MemberDraws:
    """Refuse a trace whose members do not vary."""
    trace = read_trace(idata, var_name)
    if trace.random_effects is None:
        raise ValueError(
            f"the mixture {trace.name!r} was sampled without vary, or its trace has lost "
            "constant_data. Its clusters cannot tell subgroups from one population, which they cut "
            "in slices; pass vary=True to the mixture, and sample again"
        )
    return MemberDraws(trace, trace.random_effects)
