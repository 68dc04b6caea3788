"""The observed data against data simulated from the posterior."""

from typing import Any

import numpy as np
import pymc as pm
from matplotlib.axes import Axes

from pymc_abc_partition._arrays import FARTHEST, Floats
from pymc_abc_partition._checks import check_count
from pymc_abc_partition._plots import canvas
from pymc_abc_partition._trace.fitted import read_fitted
from pymc_abc_partition._trace.mixture_trace import by_draw
from pymc_abc_partition._trace.partitions import spread_out

_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_MOST_POINTS = 3000


def plot_synthetic(
    idata: Any,
    *,
    kind: str = "auto",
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
        ``"numbers"`` are drawn as distribution functions, ``"points"`` in a plane, and
        ``"series"`` by their quantiles at each position, and ``"graphs"`` by their number of
        edges and largest degree.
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
    """
    check_count("n_data_sets", n_data_sets)
    fitted, rng = read_fitted(idata, model, var_name), np.random.default_rng(random_seed)
    observed = fitted.trace.observed
    kind, data = canvas.choose_kind(observed, kind), canvas.flat(observed)
    draws, n = spread_out(len(by_draw(fitted.trace.labels)), n_data_sets), len(data)
    atoms = fitted.atoms(draws.repeat(n), np.tile(np.arange(n), len(draws)))
    points = np.array(
        [np.ravel(fitted.mixture.kernel.simulator.simulate(rng, atom)) for atom in atoms]
    )
    sets = [rows[(np.abs(rows) < FARTHEST).all(axis=1)] for rows in np.split(points, len(draws))]
    ax, pooled = canvas.axes(ax), np.vstack(sets)
    if kind == "numbers":
        for number, rows in enumerate(rows for rows in sets if len(rows)):
            ax.ecdf(rows[:, 0], color="C0", alpha=0.25, lw=1, label=None if number else "synthetic")
        ax.ecdf(data[:, 0], color="k", label="observed")
        title = canvas.column_names(observed)[0]
        ax.set(xlabel=title, ylabel="share at or below", xlim=_view(data[:, 0], pooled[:, 0]))
    elif kind in ("points", "graphs"):
        shown = pooled[spread_out(len(pooled), _MOST_POINTS)]
        theirs, ours = (canvas.project(ax, observed, rows, kind).T for rows in (shown, data))
        ax.scatter(
            theirs[0], theirs[1], s=8, color="C0", alpha=0.25, linewidths=0, label="synthetic"
        )
        ax.scatter(ours[0], ours[1], s=12, color="k", label="observed")
        if kind == "points":
            ax.set(xlim=_view(ours[0], theirs[0]), ylim=_view(ours[1], theirs[1]))
    else:
        for rows, shade, name in ((pooled, "C0", "synthetic"), (data, "k", "observed")):
            ax.plot(np.quantile(rows, _LEVELS, axis=0).T, color=shade, lw=1)[0].set_label(name)
        ax.set(xlabel="position in the series", ylabel="5, 25, 50, 75 and 95% quantiles")
    ax.legend()
    return ax


def _view(observed: Floats, synthetic: Floats) -> tuple[float, float]:
    """Return limits that hold all the observed values and most of the synthetic."""
    ends = np.append(observed, np.quantile(synthetic, [0.02, 0.98]))
    margin = 0.08 * (np.ptp(ends) or 1)
    return ends.min() - margin, ends.max() + margin
