"""Generic features of a table of any length, with gaps and covariates.

They are as many for every length. Most are means over the rows that are present, so that a log
likelihood is near the number of rows times a linear function of them. `series.py` has the terms.
"""

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._data.names import name_columns
from pymc_abc_partition._features import unanchored
from pymc_abc_partition._features.blocks import (
    Blocks,
    expand,
    finished,
    mean,
    name_places,
    product,
    put,
    put_places,
    repeated,
)
from pymc_abc_partition._features.gaps import name_bridges, put_bridges
from pymc_abc_partition._features.regressions import name_regressions, put_regressions
from pymc_abc_partition._features.series import (
    BASIS_NAMES,
    BOUNDED,
    N_CROSSED,
    PLAIN,
    ROWS,
    SQUARE,
    WARPED,
    fill_basis,
    name_series,
    put_anchored,
    put_crossed,
    put_feedback,
    standardise,
)
from pymc_abc_partition._numba.decorators import allocating, compiled

#: With more columns or covariates, each gets only a few features.
MOST_RICH = 6
# A shorter series is repeated up to this length, which leaves the means of its values as they are.
SHORTEST, PLACES, MOST_PAIRED = 48, 32, 16


def rows_blocks(
    anchors: Floats, trial_anchors: Floats, is_long: bool, columns: list[str], covariates: list[str]
) -> Blocks:
    """Return those of a table with these covariates by row. If it `is_long`, order matters."""
    titles, is_rich = name_columns(columns, len(anchors)), len(anchors) <= MOST_RICH
    if is_long and is_rich:
        own = name_series(SHORTEST) + name_places(PLACES + 1, PLACES)
    else:
        own = BASIS_NAMES[: ROWS if is_rich else BOUNDED + 2]
    if is_long:
        own += name_bridges(is_rich)
    if covariates:
        own += name_regressions(covariates, is_rich and len(covariates) <= MOST_RICH)
    names, n_paired = [], N_CROSSED + len(covariates) if is_rich else 1
    for index, title in enumerate(titles):
        names += [f"{title}: {name}" for name in own]
        if len(titles) <= MOST_PAIRED:
            names += repeated(*((f"{other} with {title}", n_paired) for other in titles[:index]))
    return Blocks(describe_rows, (anchors, trial_anchors, is_long, len(names)), names)


@allocating
def describe_rows(
    cells: Floats, trials: Floats, anchors: Floats, trial_anchors: Floats, is_long: bool, size: int
) -> Floats:
    """Return the features of a flattened table, in which NaN is a gap."""
    width, n_covariates = len(anchors), trials.shape[1]
    length, is_rich = cells.size // width, width <= MOST_RICH
    out, padded = np.zeros(size + 1), max(length, 2)
    bases, present = np.zeros((width, ROWS, padded)), np.zeros((width, padded))
    covariates = np.zeros((2, n_covariates, padded))
    for index in range(n_covariates):
        for time in range(length):
            plain, warped = standardise(trials[time, index], trial_anchors[index])
            covariates[0, index, time], covariates[1, index, time] = warped, plain
    for column in range(width):
        basis, mask = bases[column], present[column]
        _fill(basis, mask, cells[column::width].copy(), anchors[column])
        share = max(mean(mask), 1e-9)
        if is_long and is_rich:
            _put_series(out, basis, mask, length)
        else:
            for row in range(ROWS if is_rich else BOUNDED + 2):
                put(out, mean(basis[row]) / share)
        if is_long:
            put_bridges(out, basis, mask, is_rich)
        if n_covariates:
            is_detailed = is_rich and n_covariates <= MOST_RICH
            put_regressions(
                out, basis, mask, covariates if is_detailed else covariates[:1], is_detailed
            )
        for other in range(column if width <= MOST_PAIRED else 0):
            if is_rich:
                put_crossed(out, basis, bases[other])
                _put_triples(out, basis[WARPED], bases[other, WARPED], covariates[0])
            else:
                put(out, product(basis[WARPED], bases[other, WARPED]))
    return finished(out)


@compiled
def _fill(basis: Floats, mask: Floats, values: Floats, anchor: Floats) -> None:
    """Fill in a column's basis, with 0 in its gaps."""
    for time in range(values.size):
        if values[time] == values[time]:
            mask[time] = 1.0
            fill_basis(basis, time, values[time], anchor)
    expand(basis[WARPED], basis[BOUNDED:])
    for row in range(BOUNDED, ROWS):
        for time in range(mask.size):
            basis[row, time] *= mask[time]


@allocating
def _put_series(out: Floats, basis: Floats, mask: Floats, length: int) -> None:
    """Append a complete series' features: of the values closed up, and with lines across gaps."""
    times, count = np.zeros(length, np.int64), 0
    for time in range(length):
        if mask[time]:
            times[count], count = time, count + 1
    count = max(count, 1)
    closed = np.empty((ROWS, count * -(-4 // count)))
    for row in range(ROWS):
        for place in range(closed.shape[1]):
            closed[row, place] = basis[row, times[place % count]]
    joined, work = np.empty((2, length * -(-SHORTEST // length))), np.empty(closed.shape[1])
    put_anchored(out, closed)
    put_feedback(out, closed[SQUARE], work)
    unanchored.put_quantiles(out, closed[WARPED], work)
    following = 0
    for time in range(length):
        following += following < count - 1 and times[following] < time
        before, after = times[max(following - 1, 0)], times[following]
        weight = min(max((time - before) / max(after - before, 1), 0.0), 1.0)
        for row in (PLAIN, WARPED):
            joined[row, time::length] = (1 - weight) * basis[row, before] + weight * basis[
                row, after
            ]
    unanchored.put_memory(out, joined[WARPED], np.empty((unanchored.ROWS, joined.shape[1])))
    unanchored.put_timing(out, joined[PLAIN], joined[WARPED])
    stretched = np.empty(max(length, PLACES + 1))
    for place in range(stretched.size):
        stretched[place] = joined[WARPED, place * length // stretched.size]
    put_places(out, stretched, PLACES)


@compiled
def _put_triples(out: Floats, first: Floats, second: Floats, covariates: Floats) -> None:
    """How two columns' going together changes with each covariate."""
    for covariate in covariates:
        total = 0.0
        for time in range(first.size):
            total += first[time] * second[time] * covariate[time]
        put(out, total / first.size)
