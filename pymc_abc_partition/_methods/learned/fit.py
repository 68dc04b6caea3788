"""Whether the simulator suits the data, by the residuals under the model of values."""

import math
from typing import Any

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._component.atom_layout import consecutive_slices
from pymc_abc_partition._data.designs import starts_of
from pymc_abc_partition._data.names import name_columns
from pymc_abc_partition._methods.learned.copies import Copies
from pymc_abc_partition._methods.learned.network.form import MOST_NARROW
from pymc_abc_partition._methods.learned.network.views import Arrangement
from pymc_abc_partition._summaries.check import Check
from pymc_abc_partition._summaries.misfits import Column, Misfit, find_misfits, normal_scores
from pymc_abc_partition._trace.mixture_trace import MixtureTrace
from pymc_abc_partition._trace.partitions import spread_out
from pymc_abc_partition._trace.stored_data import StoredData, read_data

_MOST_MEMBERS, _N_MOVING, _MOST_LISTED, _OUTLYING = 300, 48, 5, 3.5
#: In standard deviations of the members: how far leaving a misfit out may move their mean.
_NOTABLE_MOVE, _MOST_MOVE = 0.1, 1.0


def check_fit(trace: MixtureTrace, copies: Copies, atoms: Floats, shapes: list[Any]) -> Check:
    """List the misfits. `atoms` are by draw and member, and have the parameters of `shapes`."""
    teacher, rng = copies.teacher, np.random.default_rng(0)
    some, data = spread_out(atoms.shape[1], _MOST_MEMBERS), read_data(trace)
    raw = teacher.raw.take(trace.by_row(np.arange(len(copies.changes)), 0)[some])
    atoms = np.nan_to_num(atoms[spread_out(len(atoms), _N_MOVING)][:, some]).swapaxes(0, 1)
    shares = teacher.model.shares_below(raw, atoms[:, -1], teacher.has_outliers)
    scores, view = normal_scores(shares, rng), teacher.model.layout.view
    is_table = view.arrangement is Arrangement.ROWS and view.n_columns <= MOST_NARROW
    misfits = find_misfits(
        *_tabulate(data, some, view.n_columns if is_table else 1, shares, scores)
    )
    lines, largest = [item.text for item in misfits[:_MOST_LISTED]], 0.0
    if trace.random_effects is not None and any(item.cells is not None for item in misfits):
        logs = teacher.model.logs_by_cell(raw, atoms, teacher.has_outliers)
        logs[~(np.abs(scores) < _OUTLYING)] = 0  # The fit took no heed of those.
        titles = _varying_titles(shapes, list(trace.random_effects.axes))
        for at, item in enumerate(misfits[:_MOST_LISTED]):
            title, move = _measure_move(item, logs, starts_of(raw.sizes), atoms, titles)
            if move > _NOTABLE_MOVE:
                lines[at] += f" (that shifts {title} by {move:.1f} sd of the members)"
            largest = max(largest, move)
    if len(misfits) > len(lines):
        lines.append(f"and {len(misfits) - len(lines)} lesser misfits")
    if teacher.has_outliers:
        lines.append(f"{100 * teacher.share:.2g}% of the rows are taken for outliers")
    if not lines:
        return Check(True, "the residuals show no misfit")
    advice = (
        "The simulator does not make data quite like yours. See where with plot_synthetic(x=, by=) "
        "and residuals."
    )
    if largest > _MOST_MOVE:
        advice = f"A misfit decides the estimates. {advice}"
    return Check(largest <= _MOST_MOVE, "\n".join(lines), advice, is_doubtful=True)


def _tabulate(
    data: StoredData, some: Ints, width: int, shares: Floats, scores: Floats
) -> tuple[list[Column], dict[str, Floats]]:
    """Return the columns, and what has a value for each row. Wide rows are taken cell by cell."""
    values = np.concatenate([np.ravel(data.values[at]) for at in some])
    lengths = np.array([np.size(data.values[at]) // width for at in some])
    owners, columns = np.arange(len(some)).repeat(lengths), []
    names = (
        name_columns(data.columns, width) if width > 1 or len(data.columns) == 1 else ["the values"]
    )
    for at, name in enumerate(names):
        if (rows := np.flatnonzero(~np.isnan(scores[at::width]))).size:
            cells = rows * width + at
            given = values[cells], shares[:, cells], scores[cells], owners[rows]
            columns.append(Column(name, *given, rows, cells))
    predictors = {name: item[some][owners] for name, item in data.covariates.items()}
    for name, each in data.by_row.items():
        predictors[name] = np.concatenate([each[at] for at in some]).repeat(
            lengths.sum() // sum(len(each[at]) for at in some)
        )
    if not any(all((np.diff(item) > 0).all() for item in each) for each in data.by_row.values()):
        predictors["the position"] = np.concatenate([np.arange(length) for length in lengths])
    return columns, {name: item.astype(float) for name, item in predictors.items()}


def _varying_titles(shapes: list[Any], names: list[str]) -> dict[int, str]:
    places = consecutive_slices({name: tuple(shape) for name, shape in shapes})
    return {
        place.start + at: f"{name}[{at}]" if shape else name
        for (name, shape), place in zip(shapes, places, strict=True)
        for at in range(math.prod(shape) * (name in names))
    }


def _measure_move(
    misfit: Misfit, logs: Floats, starts: Ints, atoms: Floats, titles: dict[int, str]
) -> tuple[str, float]:
    """Leaving values out moves a mean by about its covariance with their log density."""
    if misfit.cells is None:
        return "", 0.0
    sums, own = np.zeros(atoms.shape[:2]), atoms[..., list(titles)]
    np.add.at(sums, np.searchsorted(starts, misfit.cells, "right") - 1, logs[misfit.cells])
    moves = ((sums - sums.mean(axis=1, keepdims=True))[..., None] * own).mean(axis=(0, 1))
    sizes = np.abs(moves) / own.std(axis=(0, 1)).clip(1e-300)
    return list(titles.values())[sizes.argmax()], float(sizes.max())
