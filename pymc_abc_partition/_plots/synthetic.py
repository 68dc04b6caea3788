"""The observed data against data simulated from the posterior."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from matplotlib.axes import Axes

from pymc_abc_partition._arrays import FARTHEST, Floats
from pymc_abc_partition._checks import check_count
from pymc_abc_partition._model.comparison import Use
from pymc_abc_partition._model.fitted import read_fitted
from pymc_abc_partition._plots import canvas
from pymc_abc_partition._plots.lines import Lines, choose_axis, shares
from pymc_abc_partition._trace.partitions import spread_out
from pymc_abc_partition._trace.stored_data import read_data

_LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]
_MOST_POINTS = 3000


def plot_synthetic(
    idata: Any,
    *,
    kind: str = "auto",
    column: str | int = 0,
    x: str | None = None,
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
    x
        A covariate by row, to draw series against. By default it is the only one that rises within
        every observation, if there is such a one.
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
    >>> ax = plot_synthetic(idata, model=model)
    """
    check_count("n_data_sets", n_data_sets)
    fitted = read_fitted(idata, model, var_name, Use.SIMULATION)
    rng = np.random.default_rng(random_seed)
    data = read_data(fitted.trace)
    (kind, x), column = choose_axis(data, kind, x), canvas.read_column(data, column)
    usable = [
        {row: item for row, item in enumerate(made) if _is_usable(item, data.values[row])}
        for made in fitted.replicate(n_data_sets, rng)
    ]
    sets = [list(made.values()) for made in usable]
    lines = Lines(data, column, "trials" if kind == "numbers" else kind, x)
    ax, pooled = canvas.axes(ax), [item for made in sets for item in made]
    if not pooled:
        raise RuntimeError("all the simulations returned NaN or infinity; check the simulator")
    if (codes := lines.codes) is not None:
        found = [shares(np.concatenate(lines.of(made)), codes) for made in sets if made]
        ax.plot(
            np.tile(codes, len(found)), np.ravel(found), "_", ms=24, alpha=0.4, label="synthetic"
        )
        ax.plot(codes, shares(np.concatenate(lines.of(data.values)), codes), "ko", label="observed")
        ax.margins(0.2)
        lines.label(ax)
    elif kind in ("numbers", "trials"):
        real, *others = (
            np.sort(np.concatenate(canvas.series_of(data, made, column)))
            for made in (data.values, *filter(None, sets))
        )
        real, *others = (_thinned(values[~np.isnan(values)]) for values in (real, *others))
        for number, values in enumerate(others):
            ax.ecdf(values, color="C0", alpha=0.25, lw=1, label=None if number else "synthetic")
        ax.ecdf(real, color="k", label="observed")
        ax.set_xlim(_view(real, np.concatenate(others)))
        lines.label(ax)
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
        places = lines.places() if x is None else _binned(lines.places())
        simulated = [places[row] for made in usable for row in made]
        for made, at, shade, name in (
            (pooled, simulated, "C0", "synthetic"),
            (data.values, places, "k", "observed"),
        ):
            grouped = pd.Series(np.concatenate(lines.of(made))).groupby(np.concatenate(at))
            levels = grouped.quantile(np.array(_LEVELS)).to_numpy().reshape(-1, len(_LEVELS))
            ax.plot(list(grouped.groups), levels, color=shade, lw=1)[0].set_label(name)
        lines.label(ax)
        ax.set_ylabel(f"{ax.get_ylabel()}: 5, 25, 50, 75 and 95% quantiles")
    ax.legend()
    return ax


def _binned(places: list[Floats]) -> list[Floats]:
    """Irregular times are pooled, each at the median of its bin, so that quantiles can be taken."""
    every = pd.Series(np.concatenate(places))
    if every.nunique() <= 2 * max(map(len, places)):
        return places
    bins = pd.qcut(every, int(np.clip(len(every) // 25, 3, 30)), labels=False, duplicates="drop")
    middles = every.groupby(bins).transform("median").to_numpy()
    return np.split(middles, np.cumsum([len(item) for item in places])[:-1])


def _is_usable(simulated: Floats, real: Floats) -> bool:
    return bool(((np.abs(simulated) < FARTHEST) | np.isnan(real)).all())


def _thinned(rows: Floats) -> Floats:
    return rows[spread_out(len(rows), _MOST_POINTS)]


def _view(observed: Floats, synthetic: Floats) -> tuple[float, float]:
    """Return limits that hold all the observed values and most of the synthetic."""
    ends = np.append(observed, np.quantile(synthetic, [0.02, 0.98]))
    margin = 0.08 * (np.ptp(ends) or 1)
    return ends.min() - margin, ends.max() + margin
