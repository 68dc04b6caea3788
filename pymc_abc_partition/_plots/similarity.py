"""The similarity matrix, ordered so that clusters show as blocks."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import squareform

from pymc_abc_partition._plots.canvas import axes, plain
from pymc_abc_partition._summaries.search import given_or_estimated
from pymc_abc_partition._summaries.similarity import similarities
from pymc_abc_partition._trace.partitions import read_draws, spread_out

_MOST_SHOWN, _MOST_NAMED = 1000, 40


def plot_similarity(
    x: Any, labels: Any = None, *, var_name: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the similarity matrix, with a frame round each estimated cluster.

    Of more than 1,000 observations, that many are shown.

    Parameters
    ----------
    x
        A trace, or integer labels of shape (..., n) from any sampler.
    labels
        The estimated clusters; by default the point estimate.
    var_name
        Which mixture, if the trace has several.
    ax
        Where to draw; by default in a new figure.
    """
    draws = read_draws(x, var_name)
    partition = given_or_estimated(draws, labels)
    shown = np.argsort(partition.codes, kind="stable")[spread_out(draws.n, _MOST_SHOWN)]
    matrix, codes = similarities(draws.labels[:, shown]), partition.codes[shown]
    order = np.arange(len(shown))
    if len(shown) > 2:
        order = leaves_list(linkage(squareform(1 - matrix), "average", optimal_ordering=True))
        order = order[np.argsort(codes[order], kind="stable")]
    ax = axes(ax, (6, 5))
    image = ax.imshow(matrix[np.ix_(order, order)], cmap="Blues", vmin=0, vmax=1)
    ax.figure.colorbar(image, ax=ax, label="probability of sharing a cluster")
    clusters, starts, sizes = np.unique(codes, return_index=True, return_counts=True)
    for start, size in zip(starts - 0.5, sizes, strict=True):
        ax.add_patch(Rectangle((start, start), size, size, fill=False, color="C1", clip_on=False))
    is_named = sizes >= len(shown) / _MOST_NAMED
    ax.set_xticks((starts + (sizes - 1) / 2)[is_named], partition.names[clusters[is_named]])
    names = shown[order] if draws.index is None else draws.index[shown[order]]
    if len(shown) <= _MOST_NAMED:
        ax.set_yticks(range(len(shown)), map(plain, names), fontsize="x-small")
    else:
        ax.set_yticks([])
    some = f"{len(shown)} of " if len(shown) < draws.n else ""
    ax.set(xlabel="estimated cluster", ylabel=f"{some}{draws.n} observations")
    ax.grid(False)
    return ax
