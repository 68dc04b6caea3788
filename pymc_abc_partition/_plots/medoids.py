"""Each estimated cluster's most central observation."""

from typing import Any

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import NDArray

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._plots import canvas
from pymc_abc_partition._plots.grouping import Grouping
from pymc_abc_partition._plots.known import shorten
from pymc_abc_partition._plots.lines import Lines, choose_axis
from pymc_abc_partition._summaries.medoids import medoids
from pymc_abc_partition._trace.mixture_trace import read_trace
from pymc_abc_partition._trace.stored_data import StoredData, read_data

# A row of the figure has so many cells. A cluster takes two by two, and a singleton one.
_MOST_CELLS, _UNEQUAL = 8, 5


def plot_medoids(
    idata: Any,
    labels: Any = None,
    *,
    x: str | None = None,
    var_name: str | None = None,
    axes: Any = None,
) -> NDArray[Any]:
    """Draw a panel for each estimated cluster: its members, medoid in black, or its medoid graph.

    Series are lines, and trials are distribution functions, with a strip for each column. Named
    measurements are dots above their names, standardised if their scales differ. A graph is drawn
    without its isolated nodes, which its title counts. Singletons get small panels, at the end.

    Parameters
    ----------
    idata
        A trace.
    labels
        The groups to show; by default the subgroups if members vary, else the point estimate.
    x
        A covariate by row, to draw series against. By default it is the only one that rises within
        every observation, if there is such a one.
    var_name
        Which mixture, if the trace has several.
    axes
        One matplotlib Axes for each cluster; by default those of a new figure.

    See Also
    --------
    medoids, plot_clusters

    Examples
    --------
    >>> def simulate_series(rng, mu, sigma):
    ...     return rng.normal(mu, sigma, 12).cumsum()
    >>> series = [simulate_series(np.random.default_rng(at), mu, 1) for at, mu in enumerate(y)]
    >>> with pm.Model():
    ...     _ = PitmanYorMixture("c", simulate_series, base, series, distance=distances.Series())
    ...     idata = pm.sample()
    >>> plot_medoids(idata)[0].figure.savefig("medoids.png")
    """
    data = read_data(read_trace(idata, var_name))
    kind, x = choose_axis(data, "auto", x)
    if kind == "numbers":
        raise ValueError("plot_medoids draws series and graphs; for numbers use plot_clusters")
    partition, _, word = Grouping.read(idata, labels, var_name)
    rows, sizes = medoids(idata, partition.codes, var_name=var_name).values, partition.sizes
    n_strips = 1 if kind == "graphs" else canvas.count_columns(data)
    panels = (
        _new_panels(sizes, n_strips) if axes is None else canvas.panels(axes, len(rows), (0, 0))
    )
    is_named = len(data.columns) > 1 and not data.has_trials and data.values.ndim == 2
    strips = [[ax] if n_strips == 1 else _split(ax, n_strips) for ax in panels]
    for cluster, shade in enumerate(canvas.cluster_colours(sizes)):
        ax, row, members = (
            panels[cluster],
            rows[cluster],
            np.flatnonzero(partition.codes == cluster),
        )
        is_alone, name = len(members) == 1, shorten(data.index[row])
        gap = "\n" if is_alone else " "
        title = f"{word} {partition.names[cluster]} (n = {len(members)}):{gap}{name}"
        if kind == "graphs":
            title += _draw_graph(ax, data.values[row], shade)
        elif is_named:
            _draw_measurements(ax, data, members, row, shade)
        else:
            for column, strip in enumerate(strips[cluster]):
                _draw_lines(strip, Lines(data, column, kind, x), members, row, shade)
        ax.set_title(title, fontsize="small" if is_alone else "medium")
        for strip in strips[cluster] if is_alone and axes is None else ():
            strip.set(xlabel="", ylabel="")
            strip.tick_params(labelsize="x-small")
    return panels


def _new_panels(sizes: Ints, n_strips: int) -> NDArray[Any]:
    groups, singles = np.flatnonzero(sizes > 1), np.flatnonzero(sizes == 1)
    width = min(max(2 * len(groups), len(singles), 4), _MOST_CELLS)
    top = 2 * -(-2 * len(groups) // width)
    height = top + -(-len(singles) // width)
    size = (max(1.7 * width, 9), (0.9 + 0.7 * min(n_strips, 4)) * height + 0.2)
    figure, panels = plt.figure(figsize=size, layout="constrained"), np.empty(len(sizes), object)
    grid, span = figure.add_gridspec(height, width), width if len(groups) == 1 else 2
    for place, cluster in enumerate(groups):
        row, column = divmod(2 * place, width)
        panels[cluster] = figure.add_subplot(grid[2 * row : 2 * row + 2, column : column + span])
    for place, cluster in enumerate(singles):
        panels[cluster] = figure.add_subplot(grid[top + place // width, place % width])
    return panels


def _split(ax: Axes, count: int) -> list[Axes]:
    ax.set_axis_off()
    return [ax.inset_axes((0, 1 - (at + 0.72) / count, 1, 0.72 / count)) for at in range(count)]


def _draw_lines(ax: Axes, view: Lines, members: Ints, row: int, shade: str) -> None:
    lines = view.points()
    for member in members[members != row]:
        ax.plot(*lines[member].T, color=shade, alpha=0.35, lw=0.7)
    ax.plot(*lines[row].T, color="k", lw=0.8 if len(lines[row]) > 500 else 1.2)
    points = np.concatenate(lines)
    ax.update_datalim(points[np.isfinite(points).all(axis=1)])  # All panels have one scale.
    ax.autoscale_view()
    view.label(ax)


def _draw_measurements(ax: Axes, data: StoredData, members: Ints, row: int, shade: str) -> None:
    table = pd.DataFrame(data.values)
    spreads, places = table.std().replace(0, np.nan), np.arange(table.shape[1])
    if table.stack().std() > _UNEQUAL * spreads.min():
        table = (table - table.mean()) / spreads.fillna(1)
        ax.set_ylabel("standard deviations from the mean")
    values = table.to_numpy()
    across = places + np.random.default_rng(0).uniform(-0.2, 0.2, (len(members), 1))
    ax.scatter(across, values[members], s=10, color=shade, alpha=0.5, linewidths=0)
    ax.scatter(places, values[row], s=25, color="k", marker="D")
    ax.set_xticks(places, map(shorten, data.columns), rotation=40, ha="right")
    ax.update_datalim([(-0.5, np.nanmin(values)), (places[-1] + 0.5, np.nanmax(values))])
    ax.autoscale_view()


def _draw_graph(ax: Axes, adjacency: Floats, shade: str) -> str:
    graph = nx.from_numpy_array(adjacency)
    graph.remove_nodes_from(isolated := list(nx.isolates(graph)))
    if len(graph):
        layout = nx.spring_layout(graph, weight=None, seed=0)
        nx.draw(graph, layout, ax, node_size=18, node_color=shade, edge_color="0.55", width=0.5)
    ax.set_axis_off()
    return f"\n{graph.number_of_edges()} edges, {len(isolated)} isolated nodes"
