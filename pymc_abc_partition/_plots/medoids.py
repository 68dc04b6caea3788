"""Each estimated cluster's most central series or graph."""

from typing import Any

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._plots import canvas
from pymc_abc_partition._summaries.medoids import medoids
from pymc_abc_partition._summaries.search import given_or_estimated
from pymc_abc_partition._trace.mixture_trace import read_trace
from pymc_abc_partition._trace.partitions import read_draws

_PER_ROW = 5


def plot_medoids(
    idata: Any, labels: Any = None, *, var_name: str | None = None, axes: Any = None
) -> NDArray[Any]:
    """Draw a panel for each estimated cluster: its series, medoid in black, or its medoid graph.

    A graph is drawn without its isolated nodes, which its title counts.

    Parameters
    ----------
    idata
        A trace.
    labels
        The estimated clusters; by default the point estimate.
    var_name
        Which mixture, if the trace has several.
    axes
        One matplotlib Axes for each cluster; by default those of a new figure.
    """
    observed, draws = read_trace(idata, var_name).observed, read_draws(idata, var_name)
    kind = canvas.choose_kind(observed, "auto")
    if kind == "numbers":
        raise ValueError("plot_medoids draws series and graphs; for numbers use plot_clusters")
    partition = given_or_estimated(draws, labels)
    rows, sizes = medoids(idata, partition.codes, var_name=var_name).values, partition.sizes
    panels = _new_panels(len(rows), kind) if axes is None else np.ravel(axes)
    if len(panels) < len(rows):
        raise ValueError(f"axes must hold {len(rows)} Axes, one a cluster; got {len(panels)}")
    ranks, names = np.argsort(-sizes, kind="stable").argsort(), observed.get_index(observed.dims[0])
    for cluster, row in enumerate(rows):
        ax, shade = canvas.axes(panels[cluster]), canvas.colour(ranks[cluster])
        title = f"cluster {partition.names[cluster]} (n = {sizes[cluster]}): {names[row]}"
        if kind == "graphs":
            title += _draw_graph(ax, observed.values[row], shade)
        else:
            series = canvas.flat(observed)
            ax.plot(series[partition.codes == cluster].T, color=shade, alpha=0.35, lw=0.7)
            ax.plot(series[row], color="k", lw=1.2)
        ax.set_title(canvas.plain(title), fontsize="medium")
    return panels[: len(rows)]


def _new_panels(count: int, kind: str) -> NDArray[Any]:
    height, width = -(-count // _PER_ROW), min(count, _PER_ROW)
    size = (width * (3.2 if kind == "graphs" or width > 2 else 5), 3.3 * height)
    options: dict[str, Any] = {"layout": "constrained", "squeeze": False}
    panels = plt.subplots(height, width, figsize=size, sharey=kind != "graphs", **options)[
        1
    ].ravel()
    for unused in panels[count:]:
        unused.remove()
    return panels[:count]


def _draw_graph(ax: Axes, adjacency: Floats, shade: str) -> str:
    graph = nx.from_numpy_array(adjacency)
    graph.remove_nodes_from(isolated := list(nx.isolates(graph)))
    if len(graph):
        layout = nx.spring_layout(graph, weight=None, seed=0)
        nx.draw(graph, layout, ax, node_size=18, node_color=shade, edge_color="0.55", width=0.5)
    ax.set_axis_off()
    return f"\n{graph.number_of_edges()} edges, {len(isolated)} isolated nodes"
