"""The number of clusters, before and after seeing the data."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._plots.canvas import axes
from pymc_abc_partition._trace.mixture_trace import MixtureTrace, is_trace, read_trace
from pymc_abc_partition._trace.partitions import read_draws


def plot_n_clusters(x: Any, *, var_name: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the posterior of the number of clusters, and its prior if `x` is a trace.

    If the strength or the discount is random, the prior is that of the trace's ``prior`` group,
    from ``pm.sample_prior_predictive``.

    Parameters
    ----------
    x
        A trace, or integer labels of shape (..., n) from any sampler.
    var_name
        Which mixture, if the trace has several.
    ax
        Where to draw; by default in a new figure.

    See Also
    --------
    priors.PitmanYor, plot_similarity

    Examples
    --------
    >>> ax = plot_n_clusters(idata)
    """
    draws = read_draws(x, var_name)
    counts, frequencies = np.unique(draws.labels.max(axis=1).astype(int) + 1, return_counts=True)
    ax = axes(ax)
    ax.bar(counts, frequencies / frequencies.sum(), color="C0", label="posterior")
    if is_trace(x) and (prior := _prior(read_trace(x, var_name), draws.n)) is not None:
        numbers = np.arange(1, max(counts[-1], np.searchsorted(prior.cumsum(), 0.99)) + 1)
        ax.plot(numbers, prior[numbers], ".-", color="C1", label="prior")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="number of clusters", ylabel="probability")
    ax.legend()
    return ax


def _prior(trace: MixtureTrace, n: int) -> Floats | None:
    if (prior := trace.pitman_yor()) is not None:
        return prior.n_clusters_pmf(n)
    # Of some of the observations, the stored numbers of clusters are those of them all.
    drawn = trace.groups.get("prior", xr.Dataset()).get(trace.name)
    if drawn is not None and drawn.sizes.get(trace.labels.dims[-1]) == n:
        counts = read_draws(drawn, None).labels.max(axis=1).astype(int) + 1
        return np.bincount(counts, minlength=n + 1) / counts.size
    if (counted := trace.get("prior", "n_clusters")) is not None and n == trace.n_sampled:
        return np.bincount(counted.values.ravel(), minlength=n + 1) / counted.size
    stored = trace.get("constant_data", "prior_n_clusters")
    return None if stored is None or stored.size != n + 1 else stored.values
