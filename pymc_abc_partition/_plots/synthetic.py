"""The observed data against data simulated from the posterior."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from matplotlib.axes import Axes

from pymc_abc_partition._arrays import FARTHEST, Floats
from pymc_abc_partition._checks import check_count
from pymc_abc_partition._model.fitted import read_fitted
from pymc_abc_partition._plots import canvas
from pymc_abc_partition._trace.partitions import spread_out
from pymc_abc_partition._trace.stored_data import read_data

_LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]
_MOST_POINTS = 3000


def plot_synthetic(
    idata: Any,
    *,
    kind: str = "auto",
    column: str | int = 0,
    n_data_sets: int = 30,
    model: pm.Model | None = None,
    var_name: str | None = None,
    random_seed: Any = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw the observed data against synthetic data sets from the posterior.

    These have new noise. The sampler's own were selected to lie within epsilon of the data, and
    so would flatter the model. The view follows the data: far synthetic values are outside it.

    Parameters
    ----------
    idata
        A trace.
    kind
        ``"numbers"`` and ``"trials"`` are drawn as distribution functions of all the values,
        ``"points"`` in a plane, ``"series"`` by their quantiles at each position, and ``"graphs"``
        by their number of edges and largest degree.
    column
        Of series or trials with several columns: the name or the position of the one to draw.
    n_data_sets
        How many to simulate, each from another draw.
    model
        The model that was sampled; by default the current one.
    var_name
        Which mixture, if the trace has several.
    random_seed
        It is fixed by default.
    ax
        Where to draw; by default in a new figure.

    See Also
    --------
    plot_features, diagnose

    Examples
    --------
    >>> plot_synthetic(idata, model=model)
    """
    check_count("n_data_sets", n_data_sets)
    fitted, rng = read_fitted(idata, model, var_name), np.random.default_rng(random_seed)
    data = read_data(fitted.trace)
    kind, column = canvas.choose_kind(data, kind), canvas.read_column(data, column)
    sets = [
        [item for item, real in zip(made, data.values, strict=True) if _is_usable(item, real)]
        for made in fitted.replicate(n_data_sets, rng)
    ]
    ax, pooled = canvas.axes(ax), [item for made in sets for item in made]
    if not pooled:
        raise RuntimeError("all the simulations returned NaN or infinity; check the simulator")
    if kind in ("numbers", "trials"):
        real, *others = (
            np.sort(np.concatenate(canvas.series_of(data, made, column)))
            for made in (data.values, *filter(None, sets))
        )
        real, *others = (_thinned(values[~np.isnan(values)]) for values in (real, *others))
        for number, values in enumerate(others):
            ax.ecdf(values, color="C0", alpha=0.25, lw=1, label=None if number else "synthetic")
        ax.ecdf(real, color="k", label="observed")
        ax.set_xlim(_view(real, np.concatenate(others)))
        canvas.label_lines(ax, data, column, "trials")
    elif kind in ("points", "graphs"):
        shown = _thinned(np.reshape(pooled, (len(pooled), -1)))
        theirs, ours = (
            canvas.project(ax, data, rows, kind).T for rows in (shown, canvas.flat(data))
        )
        ax.scatter(
            theirs[0], theirs[1], s=8, color="C0", alpha=0.25, linewidths=0, label="synthetic"
        )
        ax.scatter(ours[0], ours[1], s=12, color="k", label="observed")
        if kind == "points":
            ax.set(xlim=_view(ours[0], theirs[0]), ylim=_view(ours[1], theirs[1]))
    else:
        for made, shade, name in ((pooled, "C0", "synthetic"), (data.values, "k", "observed")):
            series = canvas.series_of(data, made, column)
            positions = np.concatenate([np.arange(len(item)) for item in series])
            levels = pd.Series(np.concatenate(series)).groupby(positions).quantile(_LEVELS)
            ax.plot(levels.to_numpy().reshape(-1, len(_LEVELS)), color=shade, lw=1)[0].set_label(
                name
            )
        canvas.label_lines(ax, data, column, kind)
        ax.set_ylabel(f"{ax.get_ylabel()}: 5, 25, 50, 75 and 95% quantiles")
    ax.legend()
    return ax


def _is_usable(simulated: Floats, real: Floats) -> bool:
    return bool(((np.abs(simulated) < FARTHEST) | np.isnan(real)).all())


def _thinned(rows: Floats) -> Floats:
    return rows[spread_out(len(rows), _MOST_POINTS)]


def _view(observed: Floats, synthetic: Floats) -> tuple[float, float]:
    """Return limits that hold all the observed values and most of the synthetic."""
    ends = np.append(observed, np.quantile(synthetic, [0.02, 0.98]))
    margin = 0.08 * (np.ptp(ends) or 1)
    return ends.min() - margin, ends.max() + margin
