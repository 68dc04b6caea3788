"""A distance between series or trials of any length, with gaps and covariates."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._data.designs import TRIALS, Observations
from pymc_abc_partition._data.names import name_columns
from pymc_abc_partition._features.featurizer import Featurizer
from pymc_abc_partition._numba.decorators import allocating
from pymc_abc_partition.distances._distance import Distance
from pymc_abc_partition.distances._features import Summaries

_SMALL = 1e-3


@dataclass(frozen=True)
class Table(Distance):
    """Compare series or trials of any length, with several columns, gaps and covariates.

    An observation has a row for each time or trial. Each column is centred and scaled to suit all
    the data, and tamed by asinh. Its :class:`Features` are its mean, its spread, its skew, its
    correlation with its last row, and its slope on each covariate that has a value for each row;
    then come the correlations between columns. Missing values are left out.

    This is the default for observations that differ in length, or are long and have gaps or such
    covariates. ABC and :func:`~pymc_abc_partition.medoids` use these few features.
    :class:`~pymc_abc_partition.LearnedStep` learns from some hundreds, of the same kinds.

    See Also
    --------
    Features, Series, Learned

    Examples
    --------
    >>> slow, fast = np.sin(np.arange(40) / 4), np.sin(np.arange(40) * 3)
    >>> trials = [slow[:30], fast, (slow + fast)[:35] / 2]
    >>> medoids([0, 0, 0], observed=trials, distance=Table()).tolist()
    [2]
    """

    _takes_objects = True

    def _bind(self, observed: Any) -> Featurizer:
        return self._bind_designed(Observations.plain(observed))

    def _bind_designed(self, observations: Observations) -> Featurizer:
        values, designs = observations
        tables = [np.asarray(item, float) for item in values]
        rows = np.concatenate([table.reshape(-1, math.prod(table.shape[1:])) for table in tables])
        anchors = np.array([_anchor(column) for column in rows.T])
        # Without designs, as when the simulator chooses the length, that is a feature too.
        is_counted = len({len(table) for table in tables}) > 1 and not observations.is_ragged
        if not designs.has_trials:
            featurizer = _Described(observations, None, _describe_alone, anchors, is_counted)
            titles: list[str] = []
        else:
            trials = designs.column(TRIALS).values
            scales = np.where(trials.std(axis=0) > 0, trials.std(axis=0), 1.0)
            featurizer = _Described(observations, None, _describe, scales, anchors, reads=(TRIALS,))
            titles = designs.titles(by_row=True)
        featurizer.covariates, featurizer.is_counted, featurizer.width = (
            titles,
            is_counted,
            len(anchors),
        )
        return featurizer

    def _check(self, observation: Any, what: str) -> None:
        if np.ndim(observation) == 0 or np.asarray(observation).dtype.kind not in "biuf":
            raise ValueError(
                f"Table() needs arrays with a row for each time or trial, and {what} is "
                f"{observation!r}; use Euclidean() for numbers, or Features for other objects"
            )


def _anchor(column: Floats) -> tuple[float, float]:
    present = column[~np.isnan(column)]
    if not present.size:
        return 0.0, 1.0
    gaps = np.abs(present - (centre := float(np.median(present))))
    return centre, 2 * float(np.median(gaps) or gaps.mean() or 1)


class _Described(Summaries):
    covariates: list[str]
    is_counted: bool
    width: int

    def name_features(self, columns: list[str]) -> list[str]:
        columns = name_columns(columns, self.width)
        own = ["mean", "log spread", "skew", "autocorrelation"]
        own += [f"slope on {name}" for name in self.covariates]
        names = [f"{column}: {name}" for column in columns for name in own]
        names += [f"{other} with {one}" for at, one in enumerate(columns) for other in columns[:at]]
        return names + (["log length"] if self.is_counted else [])


@allocating
def _describe_alone(observation: Floats, anchors: Floats, is_counted: bool) -> Floats:
    table = np.asarray(observation).astype(np.float64)
    features = _describe(table, np.empty((len(table), 0)), np.empty(0), anchors)
    return np.append(features, math.log1p(len(table))) if is_counted else features


@allocating
def _describe(observation: Floats, trials: Floats, scales: Floats, anchors: Floats) -> Floats:
    cells, length, width = observation.ravel(), len(observation), len(anchors)
    if cells.size != length * width:
        raise ValueError("Table() needs simulations with as many columns as the data have")
    columns, covariate, at = np.empty((width, length)), np.empty(length), 0
    features = np.zeros(width * (4 + scales.size) + width * (width - 1) // 2)
    for column in range(width):
        values, (centre, spread) = columns[column], anchors[column]
        for row in range(length):
            values[row] = math.asinh((cells[row * width + column] - centre) / spread)
        count, mean, _, square, _, _ = _moments(values, values)
        scale, cubes = math.sqrt(square) + _SMALL, 0.0
        for value in values:
            cubes += ((value - mean) / scale) ** 3 / count if value == value else 0.0
        features[at], features[at + 1], features[at + 2] = mean, math.log(scale), math.asinh(cubes)
        features[at + 3], at = _correlation(values[1:], values), at + 4
        for index in range(scales.size):
            for row in range(length):
                covariate[row] = trials[row, index] / scales[index]
            _, _, _, _, square, product = _moments(values, covariate)
            features[at], at = product / (square + 0.05), at + 1
    for column in range(width):
        for other in range(column):
            features[at], at = _correlation(columns[column], columns[other]), at + 1
    return features


@allocating
def _correlation(first: Floats, second: Floats) -> float:
    count, _, _, one, other, product = _moments(first, second)
    return product / (math.sqrt(one * other) + _SMALL**2) * count / (count + 2)


@allocating
def _moments(first: Floats, second: Floats) -> tuple[float, float, float, float, float, float]:
    """Return the number of complete pairs, the means, the variances and the covariance."""
    count = x = y = xx = yy = xy = 0.0
    for index in range(first.size):
        a, b = first[index], second[index]
        if a == a and b == b:
            count, x, y, xx, yy, xy = count + 1, x + a, y + b, xx + a * a, yy + b * b, xy + a * b
    share = 1 / max(count, 1.0)
    x, y = x * share, y * share
    return count, x, y, abs(xx * share - x * x), abs(yy * share - y * y), xy * share - x * y
