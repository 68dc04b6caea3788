"""Are there subgroups at all?"""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._checks import check_count
from pymc_abc_partition._summaries.cluster_parameters import by_overlap
from pymc_abc_partition._summaries.convergence import convergence
from pymc_abc_partition._summaries.search import search
from pymc_abc_partition._summaries.subgroup_report import Subgroups, describe_groups
from pymc_abc_partition._summaries.valleys import join_clusters
from pymc_abc_partition._trace.members import MemberDraws
from pymc_abc_partition._trace.mixture_trace import read_trace
from pymc_abc_partition._trace.partitions import Labels, read_draws
from pymc_abc_partition._trace.result import INDEX_ATTRIBUTE

_LEAST_SIZE, _LEAST_SHARE = 5, 0.1


def subgroups(idata: Any, *, min_size: int | None = None, var_name: str | None = None) -> Subgroups:
    """Say how many subgroups there are: parts of the population with a deep valley between them.

    A skewed population needs several normal clusters, and is still one. So in each draw, clusters
    are joined unless the fitted density between them falls to 0.4 of the lower peak. Groups whose
    centres are 3.5 spreads apart or less have no such valley, and are not found.

    Parameters
    ----------
    idata
        The trace of a mixture with `vary`.
    min_size
        A group with fewer members is not counted, though it keeps its label. By default it is 5,
        or a tenth of the data if that is more.
    var_name
        The mixture's name, if there are several.

    Returns
    -------
    Subgroups
        Print it. `probabilities` is a Series by number of subgroups. `draws` has labels by chain,
        draw and observation, which every summary takes; and `labels` is their point estimate.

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
    for draw, labels in enumerate(draws.labels):
        _, firsts, sizes = np.unique(labels, return_index=True, return_counts=True)
        groups = _join(members, members.atoms(np.full(len(firsts), draw), firsts), sizes)
        joined[draw] = pd.factorize(groups[labels])[0]
        n_large[:, draw] = [
            (each >= min_size).sum() for each in (np.bincount(groups, sizes), sizes)
        ]
    counts = np.bincount(n_large[0].clip(1))[1:]
    index = pd.RangeIndex(1, len(counts) + 1, name="n_subgroups")
    estimate, shape = _estimate(joined, int(counts.argmax()) + 1, min_size), members.trace.labels
    by_draw = shape.copy(data=joined.reshape(shape.shape).astype(shape.dtype)).rename("subgroup")
    if draws.index_text is not None:
        by_draw[shape.dims[-1]].attrs[INDEX_ATTRIBUTE] = draws.index_text
    return Subgroups(
        probabilities=pd.Series(counts / counts.sum(), index, name="probability"),
        draws=by_draw,
        labels=draws.label(estimate, "subgroup", None),
        min_size=min_size,
        _groups=describe_groups(members, estimate, by_overlap(joined, estimate)),
        _n_large_clusters=float(n_large[1].mean()),
        _error=_chance_error((n_large[0] > 1).reshape(draws.chains.shape[:2])),
    )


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


def _join(members: MemberDraws, atoms: Floats, sizes: Ints) -> Ints:
    """Clusters that differ in a discrete entry never join."""
    random_effects, groups = members.random_effects, np.arange(len(sizes))
    factor, centres = random_effects.factors(atoms[:1])[0], random_effects.coordinates(atoms)
    kinds = members.discrete_values(atoms)
    alike = np.unique(kinds, axis=0, return_inverse=True)[1].ravel()
    for kind in range(alike.max() + 1):
        some = np.flatnonzero(alike == kind)
        [axes] = members.used_axes(atoms[some[:1]])
        root = np.linalg.cholesky(factor[axes] @ factor[axes].T)
        white = np.linalg.solve(root, centres[some][:, axes].T).T.astype(float, order="C")
        groups[some] = some[join_clusters(white, sizes[some])]
    return groups
