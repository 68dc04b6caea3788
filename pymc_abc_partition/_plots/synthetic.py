"""The observed data against data simulated from the posterior."""

from typing import Any

import numpy as np
import pymc as pm
from numpy.typing import NDArray

from pymc_abc_partition._arrays import FARTHEST, Bools, Floats
from pymc_abc_partition._checks import check_count
from pymc_abc_partition._model.comparison import Use
from pymc_abc_partition._model.fitted import Fitted, read_fitted
from pymc_abc_partition._plots import bands, canvas
from pymc_abc_partition._plots.grouping import Grouping
from pymc_abc_partition._plots.lines import Lines, choose_axis, shares
from pymc_abc_partition._trace.partitions import spread_out
from pymc_abc_partition._trace.stored_data import StoredData, read_data

_MOST_POINTS, _MOST_PANELS, _SUBGROUP = 3000, 8, "subgroup"


def plot_synthetic(
    idata: Any,
    *,
    kind: str = "auto",
    column: str | int | None = None,
    x: str | None = None,
    by: str | None = None,
    n_data_sets: int = 50,
    model: pm.Model | None = None,
    var_name: str | None = None,
    random_seed: Any = 0,
    ax: Any = None,
) -> Any:
    """Draw the observed data against synthetic data sets from the posterior.

    With `x` or `by`, and for series, this is a visual predictive check: the observed quantiles, or
    shares of codes, over bands that hold 90% of the synthetic ones. Trials of a time and a choice
    get two rows of panels under `by`: the time's quantiles, and the choice by quantile of time.

    Each data set has new noise, and the members' fitted parameters.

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
        By default the first.
    x
        A covariate to draw against, in bins if it has many values. By default it is the only one by
        row that rises within every observation, if there is such a one.
    by
        A covariate, or ``"subgroup"``: each level gets a panel. With over 8, each quarter does.
    n_data_sets
        How many to simulate, each from another draw.
    model
        The model that was sampled; by default the current one.
    var_name
        Which mixture, if the trace has several.
    random_seed
        It is fixed by default.
    ax
        Where to draw; by default in a new figure. With `by`, one Axes for each panel.

    Returns
    -------
    matplotlib.axes.Axes, or with `by` an array of them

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
    covariates = _read_covariates(fitted, data)
    for argument, name, more in (("x", x, []), ("by", by, [_SUBGROUP])):
        if name is not None and name not in (known := [*covariates, *more]):
            raise ValueError(f"{argument} must name a covariate, or be among {known}; got {name!r}")
    if x is not None and kind not in ("auto", "series"):
        raise ValueError(f"x is for series, and kind is {kind!r}; leave one of them out")
    kind, x = choose_axis(data, kind, None) if x is None else ("series", x)
    has_column, column = column is not None, canvas.read_column(data, column or 0)
    usable = [
        {row: item for row, item in enumerate(made) if _is_usable(item, data.values[row], fitted)}
        for made in fitted.replicate(n_data_sets, rng)
    ]
    if not any(sets := [list(made.values()) for made in usable]):
        raise RuntimeError("all the simulations returned NaN or infinity; check the simulator")
    if by is not None or kind == "series":
        rows, lines = _rows_of(data, usable), Lines(data, column, kind, x)
        if by is None:
            groups = {"": rows.owners >= 0}
        elif by in covariates:
            groups = bands.split_levels(by, *covariates[by])
        else:
            grouping = Grouping.read(idata, None, var_name)
            ranks = np.argsort(-grouping.partition.sizes, kind="stable")[:_MOST_PANELS]
            labels, names = grouping.partition.codes[rows.owners], grouping.partition.names
            groups = {f"{grouping.word} {names[at]}": labels == at for at in np.sort(ranks)}
        places = np.concatenate(lines.places()) if x is None else covariates[x][0]
        panels = _draw_checks(ax, lines, rows, places, groups, has_column)
        if x is not None and (levels := covariates[x][1]) is not None:
            for panel in panels:
                panel.set_xticks(range(len(levels)), [canvas.plain(level) for level in levels])
        return panels[0] if by is None else panels
    lines = Lines(data, column, "trials" if kind == "numbers" else kind, x)
    ax, pooled = canvas.axes(ax), [item for made in sets for item in made]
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
    else:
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
    ax.legend()
    return ax


def _read_covariates(fitted: Fitted, data: StoredData) -> dict[str, tuple[Any, Any]]:
    """Return those that are one number, for each row of all the observations; and their levels."""
    lengths = [len(item) for item in canvas.series_of(data, data.values, 0)]
    found = {name: np.repeat(item, lengths) for name, item in data.covariates.items()}
    found |= {name: np.concatenate(each) for name, each in data.by_row.items()}
    known = fitted.mixture.data.designs.covariates
    covariates: dict[str, Any] = {name: (item, known[name].levels) for name, item in found.items()}
    if (effects := fitted.mixture.random_effects) is not None:
        for name, item in effects.covariates().items():
            levels, codes = np.unique(item, return_inverse=True)
            is_text = item.dtype.kind != "f"
            covariates[name] = (
                np.repeat(codes if is_text else item, lengths),
                levels if is_text else None,
            )
    return covariates


def _rows_of(data: StoredData, usable: list[dict[int, Any]]) -> bands.Rows:
    """A simulation that failed is all gaps."""
    width = canvas.count_columns(data)
    tables = [
        [
            np.reshape(made.get(row, np.nan * real), (-1, width))
            for row, real in enumerate(data.values)
        ]
        for made in (dict(enumerate(data.values)), *usable)
    ]
    owners = np.arange(len(data.values)).repeat([len(item) for item in tables[0]])
    return bands.Rows(np.array([np.concatenate(each) for each in tables]), owners)


def _draw_checks(
    ax: Any,
    lines: Lines,
    rows: bands.Rows,
    places: Floats,
    groups: dict[str, Bools],
    has_column: bool,
) -> NDArray[Any]:
    """Return a panel for each group; and then another, if the rows are times and choices."""
    names, column = canvas.column_names(lines.data, rows.cells.shape[2]), lines.column
    codes = [bands.codes_of(values) for values in rows.cells[0].T]
    are_codes = [item is not None for item in codes]
    has_choices = (
        lines.kind != "series" and sum(are_codes) == 1 and len(codes) == 2 and not has_column
    )
    count = len(groups) * (1 + has_choices)
    panels = canvas.panels(
        ax, count, (4, 3.2) if count > 1 else (7, 3.5), len(groups) if has_choices else 4
    )
    for at, (title, where) in enumerate(groups.items()):
        some, panel = rows.take(where), panels[at]
        if has_choices:
            choice, below = are_codes.index(True), panels[len(groups) + at]
            bands.draw_quantiles(panel, some, 1 - choice, names[1 - choice])
            bands.draw_choices(below, some, (1 - choice, choice), names, np.asarray(codes[choice]))
            below.sharey(panels[len(groups)])
        elif lines.kind == "series" or are_codes[column]:
            most = (
                np.bincount(some.owners).max()
                if lines.x is None
                else max(len(some.owners) // 15, 3)
            )
            binned = bands.bin_places(places[where], int(most) if lines.kind == "series" else 1)
            lines._replace(kind="series").label(panel)
            bands.draw_against(panel, some.cells[..., column], binned, names[column])
        else:
            bands.draw_quantiles(panel, some, column, names[column])
        panel.set_title(canvas.plain(title), fontsize="medium")
    panels[0].legend()
    return panels


def _is_usable(simulated: Floats, real: Floats, fitted: Fitted) -> bool:
    may_lack = np.isnan(simulated if fitted.mixture.data.designs.has_simulated_gaps else real)
    return bool(((np.abs(simulated) < FARTHEST) | may_lack).all())


def _thinned(rows: Floats) -> Floats:
    return rows[spread_out(len(rows), _MOST_POINTS)]


def _view(observed: Floats, synthetic: Floats) -> tuple[float, float]:
    """Return limits that hold all the observed values and most of the synthetic."""
    ends = np.append(observed, np.quantile(synthetic, [0.02, 0.98]))
    margin = 0.08 * (np.ptp(ends) or 1)
    return ends.min() - margin, ends.max() + margin
