"""A table of the estimated clusters."""

from typing import Any

import numpy as np
import pandas as pd

from pymc_abc_partition._arrays import Ints
from pymc_abc_partition._checks import check_probability
from pymc_abc_partition._summaries.losses import cross_table
from pymc_abc_partition._summaries.membership import certainties
from pymc_abc_partition._summaries.search import given_or_estimated
from pymc_abc_partition._trace.mixture_trace import is_trace, read_trace
from pymc_abc_partition._trace.partitions import Labels, read_draws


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
        ``mu_lower`` and ``mu_upper``. A vector has those of ``mu[0]``, ``mu[1]``, ...
    """
    check_probability("prob", prob)
    draws = read_draws(x, var_name)
    partition = given_or_estimated(draws, labels)
    codes, sizes = partition.codes, partition.sizes
    sure = np.bincount(codes, certainties(draws.labels, partition)) / sizes
    columns: dict[str, Any] = {"size": sizes, "certainty": sure}
    if parameters := (read_trace(x, var_name).parameters() if is_trace(x) else {}):
        members = np.array([_representatives(draw, codes) for draw in draws.labels])
        tails = {"lower": (1 - prob) / 2, "upper": (1 + prob) / 2}
        for name, values in parameters.items():
            atoms = values[np.arange(len(members))[:, None], members].astype(float)
            for entry in np.ndindex(atoms.shape[2:]):
                title, sample = f"{name}{list(entry) or ''}", atoms[:, :, *entry]
                columns[f"{title}_mean"] = sample.mean(axis=0)
                for side, tail in tails.items():
                    columns[f"{title}_{side}"] = np.quantile(sample, tail, 0, method="nearest")
    return pd.DataFrame(columns, index=partition.names)


def _representatives(draw: Labels, codes: Ints) -> Ints:
    """Return, for each estimated cluster, a member of the draw's cluster that holds most of it."""
    first_members = np.unique(draw, return_index=True)[1]
    return first_members[cross_table(draw, codes).argmax(axis=0)]
