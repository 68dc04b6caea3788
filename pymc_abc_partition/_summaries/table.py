"""A table of the estimated clusters."""

from typing import Any

import numpy as np
import pandas as pd

from pymc_abc_partition._checks import check_probability
from pymc_abc_partition._summaries.cluster_parameters import entries, representatives
from pymc_abc_partition._summaries.convergence import Convergence, convergence
from pymc_abc_partition._summaries.membership import certainties
from pymc_abc_partition._summaries.search import given_or_estimated
from pymc_abc_partition._summaries.summary_frame import SummaryFrame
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
    >>> summary(idata)[["size", "mu_mean"]]
    """
    check_probability("prob", prob)
    draws = read_draws(x, var_name)
    partition = given_or_estimated(draws, labels)
    codes, sizes = partition.codes, partition.sizes
    sure = np.bincount(codes, certainties(draws.labels, partition)) / sizes
    columns: dict[str, Any] = {"size": sizes, "certainty": sure}
    if is_trace(x) and (trace := read_trace(x, var_name)).parameter_variables():
        tails, mixing = {"lower": (1 - prob) / 2, "upper": (1 + prob) / 2}, {}
        for title, values, _ in entries(trace, representatives(draws.chains, codes)):
            sample = values.reshape(-1, len(sizes)).astype(float)
            columns[f"{title}_mean"] = sample.mean(axis=0)
            for side, tail in tails.items():
                columns[f"{title}_{side}"] = np.quantile(sample, tail, 0, method="nearest")
            found = [
                convergence(chains) if trace.is_ordered else Convergence()
                for chains in np.moveaxis(values, 2, 0)
            ]
            mixing[f"{title}_r_hat"], mixing[f"{title}_ess"] = np.transpose(found)
        columns |= mixing
    return SummaryFrame(columns, index=partition.names)
