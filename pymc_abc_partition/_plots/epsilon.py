"""The threshold and the distance, draw by draw."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pymc_abc_partition._plots.canvas import axes, colour
from pymc_abc_partition._trace.mixture_trace import by_chain, read_trace


def plot_epsilon(idata: Any, *, var_name: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw epsilon, and each chain's distance between observed and synthetic data.

    Tuning is shown too if the trace has it: ``pm.sample(discard_tuned_samples=False)``.

    Parameters
    ----------
    idata
        A trace.
    var_name
        Which mixture, if the trace has several.
    ax
        Where to draw; by default in a new figure.
    """
    trace, lines = read_trace(idata, var_name), []
    for name in ("epsilon", "distance"):
        tuning = trace.get("warmup_sample_stats", name)
        parts = [] if tuning is None else [by_chain(tuning)]
        lines.append(np.hstack([*parts, trace.statistic(name)]))
    thresholds, distances = lines
    n_draws = trace.statistic("epsilon").shape[1]
    ax, turns = axes(ax), np.arange(n_draws - distances.shape[1], n_draws)
    for chain, distance in enumerate(distances):
        ax.plot(turns, distance, color=colour(chain), lw=0.6, alpha=0.7, label=f"chain {chain}")
    ax.plot(turns, thresholds.T, "k--", lw=1.2)[0].set_label("epsilon")
    if turns[0] < 0:
        ax.axvspan(turns[0], 0, color="0.92", zorder=0, label="tuning")
    ax.set(xlabel="draw", ylabel="distance to the data")
    ax.set_ylim(
        0, 1.1 * max(thresholds.max(initial=0, where=thresholds < np.inf), distances.max()) or 1
    )
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return ax
