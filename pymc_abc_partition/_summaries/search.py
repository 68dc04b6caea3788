"""The partition of least expected loss."""

from typing import Any

import numpy as np
import pandas as pd

from pymc_abc_partition._arrays import Ints
from pymc_abc_partition._checks import check_count
from pymc_abc_partition._summaries.allocation import BEST, BEST_EXISTING, NOWHERE, Allocation
from pymc_abc_partition._summaries.losses import size_terms
from pymc_abc_partition._trace.partitions import (
    Draws,
    Labels,
    Partition,
    read_draws,
    read_partition,
    spread_out,
)

# By default there are this many restarts, over the number of labels in the draws, within limits.
_WORK, _RESTARTS = 16_000_000, (3, 32)
_MOST_REBUILDS = 12
_ROUGH_DRAWS = 200


def point_estimate(
    x: Any,
    loss: str = "vi",
    *,
    var_name: str | None = None,
    max_clusters: int | None = None,
    restarts: int | None = None,
    random_seed: Any = 0,
) -> Any:
    """Search for the partition with the least posterior expected loss.

    Each restart allocates the observations one by one, or begins at a draw. It then moves
    single observations, and destroys and rebuilds whole clusters, until neither helps (Dahl,
    Johnson and Müller 2022). The loss is the exact one, not a lower bound.

    Parameters
    ----------
    x
        A trace, or integer labels of shape (..., n) from any sampler.
    loss
        ``"vi"`` or ``"binder"``; see :func:`expected_loss`. Binder's tends to put uncertain
        observations in clusters of their own.
    var_name
        Which mixture, if the trace has several.
    max_clusters
        The best partition with no more clusters than this is returned.
    restarts
        By default from 32 for small problems to 3 for large ones.
    random_seed
        It is fixed by default, so the same draws give the same estimate.

    Returns
    -------
    xarray.DataArray, or an array if `x` is one
        Each observation's cluster, numbered from 0 in order of first appearance.

    See Also
    --------
    summary, membership, credible_ball

    Examples
    --------
    >>> table = pd.DataFrame({"y": y})
    >>> table["cluster"] = point_estimate(idata).to_pandas()
    >>> table.groupby("cluster")["y"].mean().round().tolist()
    [-2.0, 2.0]
    """
    if restarts is not None:
        check_count("restarts", restarts)
    if max_clusters is not None:
        check_count("max_clusters", max_clusters)
    draws = read_draws(x, var_name)
    return draws.label(
        search(draws.labels, loss, restarts, random_seed, max_clusters), "estimate", None
    )


def given_or_estimated(draws: Draws, labels: Any, loss: str = "vi") -> Partition:
    """Return the user's partition, or by default the point estimate."""
    if labels is None:
        return read_partition(search(draws.labels, loss), "labels", draws.n, None)
    return read_partition(labels, "labels", draws.n, draws.data_index)


def rough_estimate(draws: Labels) -> Partition:
    """Return a point estimate that is quick to find, for checks."""
    estimate = search(draws[spread_out(len(draws), _ROUGH_DRAWS)], "vi", restarts=2)
    return read_partition(estimate, "labels", None, None)


def search(
    draws: Labels,
    loss: str,
    restarts: int | None = None,
    random_seed: Any = 0,
    most: int | None = None,
) -> Ints:
    """Return the best partition found, given draws, one a row."""
    n, rng = draws.shape[1], np.random.default_rng(random_seed)
    terms = size_terms(loss, n)
    # The loss is a running sum. Its rounding over a pass must not look like a gain, for ever.
    slack = max(1e-9 * (terms[n] - terms[n - 1]), 16 * n * np.finfo(float).eps * terms[n])
    draws = rng.permutation(draws)
    allocation, everyone = Allocation(draws, terms, most), np.arange(n)
    # No run of small steps need lead to the single cluster, which VI often prefers.
    allocation.move(everyone, 0)
    best, least = allocation.labels.copy(), allocation.loss
    for restart in range(restarts or np.clip(_WORK // draws.size, *_RESTARTS)):
        allocation.move(everyone, NOWHERE)
        if restart % 2:
            start = draws[rng.integers(len(draws))].astype(np.int64)
            is_kept = np.isin(start, np.argsort(-np.bincount(start), kind="stable")[:most])
            allocation.move(everyone[is_kept], start[is_kept])
            allocation.move(everyone[~is_kept], BEST)
        else:
            allocation.move(rng.permutation(n), BEST)
        _improve(allocation, slack, rng)
        if allocation.loss < least - slack:
            best, least = allocation.labels.copy(), allocation.loss
    return pd.factorize(best)[0]


def _improve(allocation: Allocation, slack: float, rng: np.random.Generator) -> None:
    labels = allocation.labels
    while True:
        before = np.inf
        while allocation.loss < before - slack:
            before = allocation.loss
            allocation.move(rng.permutation(len(labels)), BEST)
        for cluster in rng.permutation(np.flatnonzero(np.bincount(labels) > 1))[:_MOST_REBUILDS]:
            for as_one in (False, True):
                _rebuild(allocation, rng.permutation(np.flatnonzero(labels == cluster)), as_one)
        if allocation.loss >= before - slack:
            return


def _rebuild(allocation: Allocation, members: Ints, as_one: bool) -> None:
    """Take a cluster apart, and place its members anew: each at its best, or all in one other."""
    before, labels = allocation.loss, allocation.labels[members]
    allocation.move(members, NOWHERE)
    if as_one and members.size:
        allocation.move(members[:1], BEST_EXISTING)
        allocation.move(members[1:], allocation.labels[members[0]])
    else:
        allocation.move(members, BEST)
    if allocation.loss > before:
        allocation.move(members, labels)
