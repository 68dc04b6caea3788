"""The threshold and the distance, draw by draw."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from pymc_abc_partition._plots.canvas import axes, colour
from pymc_abc_partition._trace.chains import as_chains
from pymc_abc_partition._trace.mixture_trace import MixtureTrace, by_chain, read_trace


def plot_epsilon(idata: Any, *, var_name: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw epsilon, and each chain's distance between observed and synthetic data.

    Tuning is shown too if the trace has it: ``pm.sample(discard_tuned_samples=False)``. If epsilon
    is constant, the axis spans only the distances, which lie just under it.

    Parameters
    ----------
    idata
        A trace.
    var_name
        Which mixture, if the trace has several.
    ax
        Where to draw; by default in a new figure.

    See Also
    --------
    diagnose, epsilon_sensitivity

    Examples
    --------
    >>> ax = plot_epsilon(idata)
    """
    trace = read_trace(idata, var_name)
    trace.require_threshold()
    thresholds, distances = (trace.statistic(name) for name in ("epsilon", "distance"))
    draws, chains = (trace.labels.get_index(dim) for dim in ("draw", "chain"))
    is_numbered = draws.dtype.kind == "i" and draws.is_unique
    turns = draws.to_numpy() if is_numbered else np.arange(len(draws))
    if (tuning := _tuning(trace)) is not None:
        thresholds = np.hstack([by_chain(tuning[f"{trace.name}_epsilon"]), thresholds])
        distances = np.hstack([by_chain(tuning[f"{trace.name}_distance"]), distances])
        turns = np.append(np.arange(-tuning.sizes["draw"], 0), turns)
    ax = axes(ax)
    is_constant = bool((thresholds == thresholds[0, 0]).all())
    # Just under a constant threshold, lines would be one blot.
    style: dict[str, Any] = {"ls": "", "marker": ".", "ms": 2.5} if is_constant else {"lw": 0.6}
    for rank, (chain, distance) in enumerate(zip(chains, distances, strict=True)):
        ax.plot(turns, distance, color=colour(rank), alpha=0.7, label=f"chain {chain}", **style)
    title = f"epsilon = {thresholds[0, 0]:.3g}" if is_constant else "epsilon"
    ax.plot(turns, thresholds.T, "k--", lw=1.2)[0].set_label(title)
    if turns[0] < 0:
        ax.axvspan(turns[0], 0, color="0.92", zorder=0, label="tuning")
    ax.set(xlabel="draw", ylabel="distance to the data")
    if is_constant:  # The distances may fill under 1% of the way from 0.
        ax.ticklabel_format(axis="y", useOffset=False)
        ax.set_ylim(bottom=max(ax.get_ylim()[0], 0) if thresholds[0, 0] else None)
    else:
        heights = np.append(thresholds, distances)
        ax.set_ylim(0, 1.1 * heights.max(initial=0, where=np.isfinite(heights)) or 1)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), markerscale=4)
    return ax


def _tuning(trace: MixtureTrace) -> xr.Dataset | None:
    """Return the tuning's statistics, if they lead up to the draws that the trace has."""
    if trace.get("warmup_sample_stats", "epsilon") is None or trace.is_thinned:
        return None
    tuning = as_chains(trace.groups["warmup_sample_stats"])[0]
    is_alike = tuning.get_index("chain").equals(trace.labels.get_index("chain"))
    return tuning if is_alike and trace.labels.get_index("draw")[0] == 0 else None
