"""The data by estimated cluster."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D

from pymc_abc_partition._plots import canvas
from pymc_abc_partition._plots.known import Known
from pymc_abc_partition._summaries.membership import certainties
from pymc_abc_partition._summaries.search import given_or_estimated
from pymc_abc_partition._trace.mixture_trace import read_trace
from pymc_abc_partition._trace.partitions import read_draws


def plot_clusters(
    idata: Any,
    labels: Any = None,
    *,
    known: Any = None,
    kind: str = "auto",
    var_name: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the data, coloured by estimated cluster, and how sure each membership is.

    Parameters
    ----------
    idata
        A trace.
    labels
        The estimated clusters; by default the point estimate.
    known
        Labels that you know, as text or integers, to show as shapes: of the points, or beyond the
        ends of the series. A Series is lined up by its index.
    kind
        ``"numbers"`` are drawn against their probability of membership. ``"points"`` (on two
        principal components if they have more columns) and ``"series"`` are paler where it is
        lower. ``"graphs"`` are points, by their number of edges and largest degree. ``"auto"``
        takes symmetric matrices for graphs, and otherwise 8 values or more for a series.
    var_name
        Which mixture, if the trace has several.
    ax
        Where to draw; by default in a new figure.
    """
    observed, draws = read_trace(idata, var_name).observed, read_draws(idata, var_name)
    kind, data = canvas.choose_kind(observed, kind), canvas.flat(observed)
    partition = given_or_estimated(draws, labels)
    sure, sizes = certainties(draws.labels, partition), partition.sizes
    by_size = np.argsort(-sizes, kind="stable")
    palette = [canvas.colour(rank) for rank in by_size.argsort()]
    colours = to_rgba_array(palette)[partition.codes]
    faded = np.column_stack([colours[:, :3], sure**2])
    marks = None if known is None else Known.read(known, draws)
    ax = canvas.axes(ax)
    first = len(ax.collections)
    if kind == "numbers":
        ax.scatter(data[:, 0], sure, s=20, c=colours, alpha=0.8)
        ax.vlines(data[:, 0], 0, 0.04, colors=colours, linewidth=0.8)
        title = canvas.column_names(observed)[0]
        ax.set(xlabel=title, ylabel="probability of its cluster", ylim=(0, 1.03))
    elif kind in ("points", "graphs"):
        across, up = canvas.project(ax, observed, data, kind).T
        ax.scatter(across, up, s=30, c=faded, edgecolors=colours)
    else:
        faded[:, 3] = 0.1 + 0.6 * faded[:, 3]
        lines = [np.column_stack([np.arange(len(row)), row]) for row in data]
        ax.add_collection(LineCollection(lines, colors=faded, linewidths=1))
        ax.autoscale()
        ax.set(xlabel="position in the series", ylabel="observed")
    entries = {
        f"{partition.names[cluster]} (n = {sizes[cluster]})": palette[cluster]
        for cluster in sorted(by_size[: canvas.N_COLOURS])
    }
    if len(sizes) > canvas.N_COLOURS:
        entries[f"{len(sizes) - canvas.N_COLOURS} more"] = palette[by_size[-1]]
    handles = [Line2D([], [], marker="o", linestyle="", color=shade) for shade in entries.values()]
    title = "cluster" if kind == "numbers" else "cluster\n(pale: unsure)"
    shapes = marks.shape(ax, ax.collections[first]) if marks else []
    texts = [*entries, *(str(shape.get_label()) for shape in shapes)]
    ax.legend(handles + shapes, texts, title=title, loc="upper left", bbox_to_anchor=(1, 1))
    return ax
