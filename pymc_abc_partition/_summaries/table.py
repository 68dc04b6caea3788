"""A table of the estimated clusters."""

from typing import Any

import numpy as np
import pandas as pd

from pymc_abc_partition._checks import check_probability
from pymc_abc_partition._summaries.cluster_parameters import (
    by_overlap,
    entries,
    pooled,
    population_entries,
    representatives,
    where_used,
)
from pymc_abc_partition._summaries.convergence import Convergence, convergence
from pymc_abc_partition._summaries.membership import certainties
from pymc_abc_partition._summaries.search import given_or_estimated
from pymc_abc_partition._summaries.summary_frame import COMMON, LEVELS, SummaryFrame
from pymc_abc_partition._trace.mixture_trace import is_trace, read_trace
from pymc_abc_partition._trace.partitions import read_draws


def summary(
    x: Any, labels: Any = None, prob: float = 0.95, *, var_name: str | None = None
) -> pd.DataFrame:
    """Return a table with a row for each estimated cluster.

    In a draw, an estimated cluster's parameters are those of the cluster that holds most of
    its members.

    Parameters
    ----------
    x
        A trace; or integer labels of shape (..., n), which have no parameters.
    labels
        The estimated clusters; by default the point estimate.
    prob
        The probability of the intervals, which have equal tails.
    var_name
        Which mixture, if the trace has several.

    Returns
    -------
    pandas.DataFrame
        ``size``; ``certainty``, its members' mean probability of belonging to it (see
        :func:`membership`); and for a parameter ``mu``, its posterior ``mu_mean``,
        ``mu_lower`` and ``mu_upper``. A vector has those of ``mu[0]``, ``mu[1]``, ... After all
        these come each one's ``mu_r_hat`` and bulk ``mu_ess``, which are NaN for a constant, or
        for draws that are too few or no longer in their chains. To fit a terminal, it prints with
        a line for each parameter of a cluster; ``to_string()`` gives the columns side by side.

    See Also
    --------
    point_estimate, membership

    Examples
    --------
    >>> summary(idata)[["size", "mu_mean"]].round().to_numpy().tolist()
    [[10.0, -2.0], [10.0, 2.0]]
    """
    check_probability("prob", prob)
    draws = read_draws(x, var_name)
    partition = given_or_estimated(draws, labels)
    codes, sizes = partition.codes, partition.sizes
    trace = read_trace(x, var_name) if is_trace(x) else None
    # Where members vary, one estimated group may be several clusters in a draw.
    merged = by_overlap(draws.chains, codes) if trace and trace.random_effects else None
    compared = draws if merged is None else read_draws(merged, None)
    sure = np.bincount(codes, certainties(compared.labels, partition)) / sizes
    columns: dict[str, Any] = {"size": sizes, "certainty": sure}
    if trace is None or not trace.parameter_variables():
        return SummaryFrame(columns, index=partition.names)
    chains, chances, levels = {}, {}, {}
    for entry in entries(trace, representatives(draws.chains, codes)):
        values = np.moveaxis(entry.by_cluster if merged is None else pooled(entry, merged), 2, 0)
        chains[entry.title] = list(values)
        if entry.uses is not None:
            chains[entry.title] = list(map(where_used, values, np.moveaxis(entry.uses[0], 2, 0)))
        if entry.levels:
            levels[entry.title] = [f"P({entry.title}={level})" for level in entry.levels]
            for code, title in enumerate(levels[entry.title]):
                chances[title] = (values == code).mean(axis=(1, 2))
    common = {title: [values] for title, values in population_entries(trace)}
    columns |= _describe(chains | common, len(sizes), prob, trace.is_ordered) | chances
    table = SummaryFrame(columns, index=partition.names)
    table.attrs |= {key: item for key, item in ((COMMON, list(common)), (LEVELS, levels)) if item}
    return table


def _describe(chains: dict[str, Any], count: int, prob: float, is_ordered: bool) -> dict[str, Any]:
    """Each item has each cluster's chains, None where it is unused; or one set, common to all."""
    columns, mixing = dict[str, Any](), {}
    tails = [(1 - prob) / 2, (1 + prob) / 2]
    for title, by_cluster in chains.items():
        figures = np.full((5, len(by_cluster)), np.nan)
        for cluster, values in enumerate(by_cluster):
            if values is not None:
                ends = np.quantile(values.astype(float), tails, method="nearest")
                found = convergence(values) if is_ordered else Convergence()
                figures[:, cluster] = values.mean(dtype=float), *ends, *found
        columns |= {
            f"{title}_{key}": figures[at] for at, key in enumerate(("mean", "lower", "upper"))
        }
        mixing[f"{title}_r_hat"], mixing[f"{title}_ess"] = figures[3:]
    return {key: np.resize(values, count) for key, values in (columns | mixing).items()}
