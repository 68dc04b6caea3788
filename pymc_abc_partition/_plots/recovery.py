"""What `recovery` found."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import NDArray

from pymc_abc_partition._plots import canvas
from pymc_abc_partition._summaries.recovery import LEVEL, Recovery

_MOST_PARAMETERS = 14


def plot_recovery(report: Recovery, *, axes: Any = None) -> NDArray[Any]:
    """Draw how well the clusters were found, the pairs' calibration, and the estimates.

    A parameter's panel has each true cluster's median and 90% interval against its truth, in orange
    where the interval misses. An own parameter's has each member's. Of more than 14, the own ones
    come first, and then those that are covered least often.

    Parameters
    ----------
    report
        What :func:`recovery` returned.
    axes
        Two matplotlib Axes, and one more for each parameter; by default those of a new figure.

    See Also
    --------
    recovery

    Examples
    --------
    >>> axes = plot_recovery(recovery(idata, model=model))
    """
    if not isinstance(report, Recovery):
        raise TypeError(
            f"report must be what recovery() returned, got {type(report).__name__}; call "
            "plot_recovery(recovery(idata))"
        )
    parameters = report.parameters
    order = parameters["coverage"] - 2 * parameters.index.str.startswith("own_")
    shown = parameters[order.rank(method="first") <= _MOST_PARAMETERS]
    panels = canvas.panels(axes, 2 + len(shown) + (report.confusion is not None), (3.2, 3))
    found, pairs = panels[:2]
    agreements = report.datasets["adjusted_rand_index"].sort_values()
    found.plot(np.arange(1, len(agreements) + 1), agreements, "o", ms=4)
    found.set(xlabel="data sets, worst first", ylabel="adjusted Rand index", xticks=[])
    found.set_ylim(min(agreements.min(), 0) - 0.03, 1.03)
    found.set_title(f"clusters: median {agreements.median():.2f}", fontsize="medium")
    pairs.axline((0, 0), slope=1, color="0.6", lw=0.8)
    table = report.pairs
    pairs.scatter(table["probability"], table["together"], s=10 + 300 * table["share"], zorder=3)
    pairs.set(xlabel="probability of sharing a cluster", ylabel="share that do")
    pairs.set(xlim=(-0.07, 1.07), ylim=(-0.07, 1.07))
    pairs.set_title("pairs (area: how many)", fontsize="medium")
    for ax, (name, row) in zip(panels[2 : 2 + len(shown)], shown.iterrows(), strict=True):
        _draw_estimates(ax, report.estimates[report.estimates["parameter"] == name])
        title = f"{canvas.plain(name)}: r = {row.correlation:.2f}"
        title += f"\n{LEVEL:.0%} intervals cover {row.coverage:.0%}"
        ax.set_title(title, fontsize="medium")
    if report.confusion is not None:
        _draw_confusion(panels[-1], report.confusion)
    return panels


def _draw_confusion(ax: Any, confusion: Any) -> None:
    names = [canvas.plain(name) for name in confusion.index]
    ax.imshow(confusion, cmap="Blues", vmin=0, vmax=1)
    for (row, column), chance in np.ndenumerate(confusion):
        if not np.isnan(chance):
            ax.text(
                column,
                row,
                f"{chance:.2f}",
                ha="center",
                va="center",
                color="white" if chance > 0.6 else "black",
            )
    ax.set_xticks(range(len(names)), names, rotation=30, ha="right")
    ax.set_yticks(range(len(names)), names)
    ax.set(xlabel="model found", ylabel="true model")
    ax.set_title("models: mean probability", fontsize="medium")


def _draw_estimates(ax: Axes, table: pd.DataFrame) -> None:
    truth, lower, median, upper = table[["truth", "lower", "median", "upper"]].to_numpy().T
    colours = np.where((lower <= truth) & (truth <= upper), "C0", "C1")
    ax.vlines(truth, lower, upper, colors=colours, alpha=min(0.4, 60 / len(truth)), lw=0.8)
    ax.scatter(truth, median, s=8 if len(truth) < 200 else 3, c=colours, zorder=3)
    ax.axline((truth[0], truth[0]), slope=1, color="0.6", lw=0.8)
    ax.set(xlabel="truth", ylabel="estimate")
