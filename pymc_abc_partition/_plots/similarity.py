"""The similarity matrix, ordered so that clusters show as blocks."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import squareform

from pymc_abc_partition._plots.canvas import axes
from pymc_abc_partition._plots.grouping import Grouping
from pymc_abc_partition._plots.known import Known, shorten
from pymc_abc_partition._summaries.similarity import similarities
from pymc_abc_partition._trace.partitions import read_draws, spread_out

_MOST_SHOWN = 1000
_LEAST_NAMED_SHARE = 1 / 40  # for a cluster's name
# So many rows are named in any axes; a new figure grows for up to so many; and no more ever are.
_ALWAYS_NAMED, _MOST_GROWN_FOR, _MOST_NAMED = 40, 80, 300
_SMALLEST_FONT, _FONT, _LINE = 5.5, 8, 1.1  # The fonts are in points, and a line in fonts.


def plot_similarity(
    x: Any,
    labels: Any = None,
    *,
    known: Any = None,
    var_name: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the similarity matrix, with a frame round each estimated cluster.

    Rows are named if the names fit. A new figure grows to fit up to 80; for more, pass a large
    `ax`. Of more than 1,000 observations, that many are shown.

    Parameters
    ----------
    x
        A trace, or integer labels of shape (..., n) from any sampler.
    labels
        The groups to show; by default the subgroups if members vary, else the point estimate.
    known
        Labels that you know, as text or integers, to show as a coloured strip beside the rows.
        A Series is lined up by its index.
    var_name
        Which mixture, if the trace has several.
    ax
        Where to draw; by default in a new figure.

    See Also
    --------
    similarity_matrix, plot_clusters

    Examples
    --------
    >>> ax = plot_similarity(idata, known=np.where(y > 0, "high", "low"))
    """
    draws = read_draws(x, var_name)
    partition, _, word = Grouping.read(x, labels, var_name)
    marks = None if known is None else Known.read(known, draws)
    shown = np.argsort(partition.codes, kind="stable")[spread_out(draws.n, _MOST_SHOWN)]
    matrix, codes = similarities(draws.labels[:, shown]), partition.codes[shown]
    order = np.arange(len(shown))
    if len(shown) > 2:
        order = leaves_list(linkage(squareform(1 - matrix), "average", optimal_ordering=True))
        order = order[np.argsort(codes[order], kind="stable")]
    rows = shown[order]
    names = [shorten(name) for name in (rows if draws.index is None else draws.index[rows])]
    ax = axes(ax, _figure_size(names, marks is not None))
    image = ax.imshow(matrix[np.ix_(order, order)], cmap="Blues", vmin=0, vmax=1)
    ax.figure.colorbar(image, ax=ax, label="probability of sharing a cluster")
    clusters, starts, sizes = np.unique(codes, return_index=True, return_counts=True)
    for start, size in zip(starts - 0.5, sizes, strict=True):
        ax.add_patch(Rectangle((start, start), size, size, fill=False, color="C1", clip_on=False))
    is_named = sizes >= _LEAST_NAMED_SHARE * len(shown)
    ax.set_xticks((starts + (sizes - 1) / 2)[is_named], partition.names[clusters[is_named]])
    some = f"{len(shown)} of " if len(shown) < draws.n else ""
    ax.set(xlabel=f"estimated {word}", ylabel=f"{some}{draws.n} observations")
    ax.grid(False)
    if marks:
        marks.draw_strip(ax, rows)
    _name_rows(ax, names)
    return ax


def _figure_size(names: list[str], has_legend: bool) -> tuple[float, float]:
    """Return inches that leave a line for each name, unless they are too many."""
    side, margin = 4.4, 0.0
    if len(names) <= _MOST_GROWN_FOR:
        side = max(side, len(names) * _LINE * _FONT / 72)
        margin = 0.6 * _FONT / 72 * max(map(len, names))
    return 1.15 * side + margin + 1.1, side + 0.6 + 0.6 * has_legend


def _name_rows(ax: Axes, names: list[str]) -> None:
    ax.set_yticks([])
    if len(names) > _MOST_NAMED:
        return
    ax.set_yticks(range(len(names)), names, fontsize=_FONT)
    # The rows' height is known only once the figure is laid out, with the names in it.
    if figure := ax.get_figure(root=True):
        figure.draw_without_rendering()
    font = 72 * ax.bbox.height / ax.figure.dpi / len(names) / _LINE
    if font < _SMALLEST_FONT and len(names) > _ALWAYS_NAMED:
        ax.set_yticks([])
    else:
        ax.tick_params("y", labelsize=np.clip(font, _SMALLEST_FONT, _FONT), length=2)
