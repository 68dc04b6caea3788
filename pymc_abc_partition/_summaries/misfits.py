"""Where residuals depart from what the model expects of them, in the user's units."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from pymc_abc_partition._arrays import Bools, Floats, Ints

#: A departure counts if it passes so many standard deviations of a value, by so many of its own.
_TOLERANCE, _ERRORS = 0.04, 3.5
_EDGES, _MOST_LEVELS, _FEWEST_IN_BIN = [0.1, 0.3, 0.5, 0.7, 0.9], 6, 20
_FAR, _FARTHEST = 3.0, 5.0
_QUANTILES = 0.05, 0.25, 0.75, 0.95


def normal_scores(shares: Floats, rng: np.random.Generator) -> Floats:
    """Draw each between the chance of a lower value and that of none higher. They end at ±5."""
    low, high = shares
    return ndtri(
        (low + rng.random(low.shape) * (high - low)).clip(ndtr(-_FARTHEST), ndtr(_FARTHEST))
    )


class Misfit(NamedTuple):
    """`strength` is in standard errors. The `cells` would be left out to see whether it matters."""

    strength: float
    text: str
    cells: Ints | None = None


class Column(NamedTuple):
    """One quantity in all the rows that have it, in order.

    Attributes
    ----------
    shares
        Each value's chance of a lower one, and of none higher.
    owners, rows, cells
        Its observation, and its place among all the rows and among all the cells.
    """

    name: str
    values: Floats
    shares: Floats
    scores: Floats
    owners: Ints
    rows: Ints
    cells: Ints

    def strength(self, terms: Floats, where: Bools | slice = slice(None)) -> float:
        """Return how clearly the mean of terms that should be standard passes the tolerance."""
        terms, owners = terms[where], self.owners[where]
        if len(terms) < _FEWEST_IN_BIN:
            return 0.0
        between = np.linalg.norm(np.bincount(owners, terms - terms.mean()))
        return (abs(terms.mean()) - _TOLERANCE) * len(terms) / max(between, np.sqrt(len(terms)))


def find_misfits(columns: list[Column], predictors: dict[str, Floats]) -> list[Misfit]:
    """Return the clearest first. The `predictors` have a value for each row."""
    found = []
    for at, column in enumerate(columns):
        found += [*_tails(column), *_shape(column), *_memory(column)]
        for name, values in predictors.items():
            found += _by_bin(column, name, values[column.rows], values[column.rows])
        for other in columns[:at]:
            table = np.full((2, max(column.rows.max(), other.rows.max()) + 1), np.nan)
            is_code = len(np.unique(other.values)) <= _MOST_LEVELS
            table[:, other.rows] = other.values if is_code else other.scores, other.values
            found += _by_bin(column, other.name, *table[:, column.rows])
    return sorted((item for item in found if item.strength > _ERRORS), key=lambda x: -x.strength)


def _tails(column: Column) -> Iterator[Misfit]:
    """Lapses are few, so this asks for more than twice as many as expected, and no tolerance."""
    low, high = (column.scores < -_FAR).mean(), (column.scores > _FAR).mean()
    expected = 2 * ndtr(-_FAR)
    yield Misfit(
        (low + high - 2 * expected) * np.sqrt(len(column.scores) / (2 * expected)),
        f"{low + high:.1%} of {column.name} lie far out, mostly {'high' if high > low else 'low'}, "
        f"where {expected:.1%} should",
    )


def _shape(column: Column) -> Iterator[Misfit]:
    found = []
    for level in _QUANTILES:
        is_below, tail = ndtr(column.scores) < level, min(level, 1 - level)
        seen, side = (is_below.mean(), "low") if level < 0.5 else (1 - is_below.mean(), "high")
        text = f"{seen:.0%} of {column.name} lie among the {tail:.0%} that are expected {side}est"
        found.append(
            Misfit(column.strength((is_below - level) / np.sqrt(level * (1 - level))), text)
        )
    yield max(found, key=lambda item: item.strength)


def _memory(column: Column) -> Iterator[Misfit]:
    scores = column.scores.clip(-_FAR, _FAR)
    follows = np.append(False, (np.diff(column.rows) == 1) & (np.diff(column.owners) == 0))
    products = scores * np.roll(scores, 1)
    if follows.any():
        correlation = products[follows].mean()
        text = f"a residual of {column.name} correlates with the last, by {correlation:.2f}"
        yield Misfit(column.strength(products, follows), text)


def _by_bin(column: Column, name: str, keys: Floats, shown: Floats) -> Iterator[Misfit]:
    """Yield the worst bin of the `keys`, which is described by the values that are `shown`."""
    levels = np.unique(keys[is_known := ~np.isnan(keys)])
    if len(levels) < 2:
        return
    edges = levels[1:] if len(levels) <= _MOST_LEVELS else np.quantile(keys[is_known], _EDGES)
    bins, found = np.where(is_known, np.digitize(keys, edges), -1), []
    scores = column.scores.clip(-_FAR, _FAR)
    if (np.diff(bins) * (np.diff(column.owners) == 0)).any():
        # The draw's own error shifts all of a member's scores, and would hide a contrast.
        scores = scores - pd.Series(scores).groupby(column.owners).transform("mean").to_numpy()
    for inside in (bins == at for at in pd.unique(bins[is_known])):
        low, high = np.quantile(shown[inside], [0.05, 0.95], method="nearest")
        where = f"where {name} is {low:.4g}" + (f" to {high:.4g}" if high > low else "")
        found += [
            Misfit(strength, f"{where}, {text}", column.cells[inside])
            for strength, text in _departures(column, scores, inside)
        ]
    yield max(found, key=lambda item: item.strength)


def _departures(column: Column, centred: Floats, inside: Bools) -> Iterator[tuple[float, str]]:
    if len(levels := np.unique(column.values)) == 2:  # Its scores would be mostly their own noise.
        is_upper = column.values == levels[1]
        chances = 1 - np.where(is_upper, column.shares[0], column.shares[1])
        terms = (is_upper - chances) / np.sqrt((chances * (1 - chances))[inside].mean() + 1e-3)
        seen, expected = is_upper[inside].mean(), chances[inside].mean()
        text = f"{column.name} is {levels[1]:g} in {seen:.1%} of rows, not {expected:.1%}"
        yield column.strength(terms, inside), text
        return
    scores = column.scores.clip(-_FAR, _FAR)
    text = f"{(scores[inside] > 0).mean():.0%} of {column.name} lie above the expected median"
    yield column.strength(centred, inside), text
    text = f"{column.name} scatters {scores[inside].std():.2f} times as widely as expected"
    yield (
        column.strength((np.abs(scores) - np.sqrt(2 / np.pi)) / np.sqrt(1 - 2 / np.pi), inside),
        text,
    )
