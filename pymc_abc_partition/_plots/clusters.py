"""The data by estimated cluster."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D

from pymc_abc_partition._plots import canvas
from pymc_abc_partition._plots.grouping import Grouping
from pymc_abc_partition._plots.known import Known
from pymc_abc_partition._plots.lines import Lines, choose_axis
from pymc_abc_partition._trace.mixture_trace import read_trace
from pymc_abc_partition._trace.partitions import read_draws
from pymc_abc_partition._trace.stored_data import read_data


def plot_clusters(
    idata: Any,
    labels: Any = None,
    *,
    known: Any = None,
    kind: str = "auto",
    column: str | int = 0,
    x: str | None = None,
    var_name: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the data, coloured by estimated cluster, and how sure each membership is.

    Parameters
    ----------
    idata
        A trace.
    labels
        The groups to show; by default the subgroups if members vary, else the point estimate.
    known
        Labels that you know, as text or integers, to show as shapes: of the points, or beside
        the lines. A Series is lined up by its index.
    kind
        ``"numbers"`` are drawn against their first covariate, or else their probability of
        membership. All else is paler where that is lower: ``"points"``, on two principal components
        if they have more columns; ``"series"``; ``"trials"``, as distribution functions; and
        ``"graphs"``, as points, by their number of edges and largest degree. ``"auto"`` takes
        symmetric matrices for graphs, and 8 values or more for a series; but rows with covariates
        or of unequal number are trials, unless neighbours are alike.
    column
        Of series or trials with several columns: the name or the position of the one to draw.
    x
        A covariate by row, to draw series against. By default it is the only one that rises within
        every observation, if there is such a one.
    var_name
        Which mixture, if the trace has several.
    ax
        Where to draw; by default in a new figure.

    See Also
    --------
    plot_medoids, plot_similarity

    Examples
    --------
    >>> ax = plot_clusters(idata, known=np.where(y > 0, "high", "low"))
    """
    data, draws = read_data(read_trace(idata, var_name)), read_draws(idata, var_name)
    (kind, x), column = choose_axis(data, kind, x), canvas.read_column(data, column)
    partition, _, word = grouping = Grouping.read(idata, labels, var_name)
    sure, sizes = grouping.certainties(), partition.sizes
    by_size = np.argsort(-sizes, kind="stable")
    palette = canvas.cluster_colours(sizes)
    colours = to_rgba_array(palette)[partition.codes]
    faded = np.column_stack([colours[:, :3], sure**2])
    marks = None if known is None else Known.read(known, draws)
    ax = canvas.axes(ax)
    first = len(ax.collections)
    if kind == "numbers" and data.covariates:
        name, across = next(iter(data.covariates.items()))
        ax.scatter(across, canvas.flat(data)[:, 0], s=30, c=faded, edgecolors=colours)
        ax.set(xlabel=canvas.plain(name), ylabel=canvas.column_names(data, 1)[0])
    elif kind == "numbers":
        across, title = canvas.flat(data)[:, 0], canvas.column_names(data, 1)[0]
        ax.scatter(across, sure, s=20, c=colours, alpha=0.8)
        ax.vlines(across, 0, 0.04, colors=colours, linewidth=0.8)
        ax.set(xlabel=title, ylabel=f"probability of its {word}", ylim=(0, 1.03))
    elif kind in ("points", "graphs"):
        across, up = canvas.project(ax, data, canvas.flat(data), kind).T
        ax.scatter(across, up, s=30, c=faded, edgecolors=colours)
    else:
        faded[:, 3] = 0.1 + 0.6 * faded[:, 3]
        lines = Lines(data, column, kind, x)
        ax.add_collection(LineCollection(lines.points(), colors=faded, linewidths=1))
        ax.autoscale()
        lines.label(ax)
    entries = {
        f"{partition.names[cluster]} (n = {sizes[cluster]})": palette[cluster]
        for cluster in sorted(by_size[: canvas.N_COLOURS])
    }
    if len(sizes) > canvas.N_COLOURS:
        entries[f"{len(sizes) - canvas.N_COLOURS} more"] = palette[by_size[-1]]
    handles = [Line2D([], [], marker="o", linestyle="", color=shade) for shade in entries.values()]
    title = word if kind == "numbers" and not data.covariates else f"{word}\n(pale: unsure)"
    shapes = marks.shape(ax, ax.collections[first], kind == "trials") if marks else []
    texts = [*entries, *(str(shape.get_label()) for shape in shapes)]
    ax.legend(handles + shapes, texts, title=title, loc="upper left", bbox_to_anchor=(1, 1))
    return ax
