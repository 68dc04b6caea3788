"""Each feature of the observations, against those of their simulations."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._checks import check_count
from pymc_abc_partition._data.names import name_columns
from pymc_abc_partition._model.comparison import Use
from pymc_abc_partition._model.fitted import Fitted, read_fitted
from pymc_abc_partition._plots import canvas
from pymc_abc_partition._plots.grouping import Grouping
from pymc_abc_partition._trace.partitions import Partition
from pymc_abc_partition._trace.stored_data import read_data
from pymc_abc_partition.distances import Features, Table
from pymc_abc_partition.distances._features import Summaries

_MOST_PANELS, _MOST_NAMED = 16, 6


def plot_features(
    idata: Any,
    labels: Any = None,
    *,
    features: Callable[..., Any] | None = None,
    n_data_sets: int = 100,
    model: pm.Model | None = None,
    var_name: str | None = None,
    random_seed: Any = 0,
    axes: Any = None,
) -> NDArray[Any]:
    """Draw a panel for each feature: every observation's, against its simulations', by cluster.

    An observation is simulated with its own design and its parameters in a posterior draw. Its bar
    holds 90% of those simulations, so about one dot in ten should lie off its bar; the title says
    how many do. Of more than 16 features, those with the most are drawn.

    Parameters
    ----------
    idata
        A trace.
    labels
        The groups to show; by default the subgroups if members vary, else the point estimate.
    features
        A function like that of ``distances.Features``, which may name its results by returning a
        mapping or a Series. By default the mixture's own; or else the columns of measurements, a
        few counts of graphs, or those of ``distances.Table`` for series and trials, which are
        of standardised values.
    n_data_sets
        How many to simulate, each from another draw.
    model
        The model that was sampled; by default the current one.
    var_name
        Which mixture, if the trace has several.
    random_seed
        It is fixed by default.
    axes
        One matplotlib Axes for each feature; by default those of a new figure.

    See Also
    --------
    plot_synthetic, diagnose

    Examples
    --------
    >>> with model:
    ...     axes = plot_features(idata, features=lambda y: {"mean": y.mean(), "peak": y.max()})
    """
    check_count("n_data_sets", n_data_sets, 10)
    fitted = read_fitted(idata, model, var_name, Use.SIMULATION)
    rng = np.random.default_rng(random_seed)
    partition, _, word = Grouping.read(idata, labels, var_name)
    names, describe, units = _choose_features(fitted, features)
    observed = describe(fitted.mixture.data.values)
    simulated = np.array([describe(made) for made in fitted.replicate(n_data_sets, rng)])
    table = pd.DataFrame(simulated.reshape(len(simulated), -1)).replace([np.inf, -np.inf], np.nan)
    ends = table.quantile([0.05, 0.5, 0.95]).to_numpy().reshape(3, *observed.shape)
    is_off = (observed < ends[0]) | (observed > ends[2])
    shares = is_off.sum(axis=0) / np.maximum((~np.isnan(observed)).sum(axis=0), 1)
    shown = np.sort(np.argsort(-shares, kind="stable")[:_MOST_PANELS])
    panels = canvas.panels(axes, len(shown), (3.4, 2.6) if len(shown) > 2 else (6, 3.5))
    for ax, at in zip(panels, shown, strict=True):
        _draw(ax, partition, observed[:, at], ends[:, :, at], is_off[:, at])
        ax.set_title(f"{canvas.plain(names[at])}\n{shares[at]:.0%} off", fontsize="medium")
        ax.set(xlabel=word, ylabel=units)
    marks: dict[str, dict[str, Any]] = {
        "90% of its simulations": {"marker": "|", "color": "C0", "ms": 12, "mew": 3},
        "an observation": {"marker": ".", "color": "k"},
        "one that lies off": {"marker": "x", "color": "k", "ms": 5},
    }
    handles = [Line2D([], [], ls="", label=text, **style) for text, style in marks.items()]
    if axes is None:
        panels[0].figure.legend(handles=handles, loc="outside upper center", ncols=3, frameon=False)
    return panels


def _choose_features(
    fitted: Fitted, function: Any
) -> tuple[list[str], Callable[[Any], Floats], str]:
    """Return their names, what gives them for a data set, and any note on their units."""
    data, columns = fitted.mixture.data, fitted.mixture.columns
    if function is not None and not callable(function):
        raise TypeError(f"features must be a function of one observation, got {function!r}")
    distance = data.distance if function is None else Features(function)
    if not isinstance(distance, Features | Table):
        if data.has_objects:
            raise TypeError("the observations are objects; pass features=, a function of one")
        kind, size = canvas.choose_kind(read_data(fitted.trace), "auto"), np.size(data.values[0])
        if kind in ("numbers", "points") or len(columns) == size:
            return name_columns(columns, size), lambda made: np.reshape(made, (len(made), size)), ""
        distance = Features(_count) if kind == "graphs" else Table()
    featurizer = distance._bind_designed(data.observations)
    assert isinstance(featurizer, Summaries)
    names, designs = featurizer.name_features(columns), data.designs

    def describe(made: Any) -> Floats:
        found = np.full((len(made), len(names)), np.nan)
        for row, (item, real) in enumerate(zip(made, data.values, strict=True)):
            if data.has_objects or (np.isfinite(item) | np.isnan(real)).all():
                found[row] = featurizer.summarise(item, *featurizer.given(designs, row))
        return found

    return names, describe, "of standardised values" if isinstance(distance, Table) else ""


def _count(graph: Floats) -> dict[str, float]:
    linked = 1.0 * (np.nan_to_num(graph) != 0)
    degrees, triangles = linked.sum(axis=1), (linked @ linked * linked).sum() / 6
    counts = {"edges": degrees.sum() / 2, "largest degree": degrees.max(), "triangles": triangles}
    return counts | {"isolated nodes": (degrees == 0).sum()}


def _draw(ax: Axes, partition: Partition, observed: Floats, ends: Floats, is_off: Any) -> None:
    codes, sizes = partition.codes, partition.sizes
    # Bars that differ by less than their noise would scatter the dots for nothing.
    is_varied = np.nanstd(ends[1]) > 0.5 * np.nanmean(ends[2] - ends[0])
    order = np.lexsort((ends[1] if is_varied else observed, codes))
    across = order.argsort() + max(len(codes) // 50, 1) * codes
    colours = np.array(canvas.cluster_colours(sizes))[codes]
    ax.vlines(
        across, ends[0], ends[2], colors=colours, alpha=0.45, lw=np.clip(150 / len(codes), 0.3, 4)
    )
    ax.scatter(across[~is_off], observed[~is_off], s=6, color="k", linewidths=0, zorder=3)
    ax.scatter(across[is_off], observed[is_off], s=14, color="k", marker="x", lw=0.8, zorder=3)
    named = np.sort(np.argsort(-sizes, kind="stable")[:_MOST_NAMED])
    ax.set_xticks((np.bincount(codes, across) / sizes)[named], partition.names[named])
