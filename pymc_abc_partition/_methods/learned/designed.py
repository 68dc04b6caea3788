"""Describing an observation together with its design, whose features come first.

A simulation borrows a design whatever its atom is. So a design's features say nothing of the atom
alone, and tell the networks how to read the rest.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._data.designs import NUMBERS, TRIALS, Designs, Observations
from pymc_abc_partition._methods.learned.features import (
    FEW_ROWS,
    MANY_ROWS,
    Outline,
    Recipe,
    choose_recipe,
    recipe_of_values,
)
from pymc_abc_partition._methods.learned.rows import describe_rows
from pymc_abc_partition._methods.learned.sequences import anchor, standardise
from pymc_abc_partition._numba.decorators import allocating
from pymc_abc_partition.distances._distance import Embedding

# An observation with gaps and no more values than this has measurements, each on its own scale.
_MOST_MEASUREMENTS, _FEWEST_ROWS, _MOST_SHARES = 12, 5, 16


def choose_designed_recipe(observations: Observations, points: Floats | None) -> Recipe:
    """Return the recipe of the observations; or of their `points`, if those are to be described."""
    designs = observations.designs
    assert designs is not None
    has_rows = designs.is_ragged or designs.has_trials
    has_rows |= bool(designs.shape) and designs.shape[0] > _MOST_MEASUREMENTS
    width = math.prod(designs.shape[has_rows:])
    columns = [column for key in (TRIALS, NUMBERS) for column in designs.column(key).values.T]
    anchors = np.reshape([_covariate_anchor(column) for column in columns], (-1, 5))
    outline = Outline(anchors, width * (designs.gaps is not None))
    is_filled = designs.n_present > 0
    if not is_filled.any():
        raise ValueError("every value of observed is missing, so there is nothing to learn from")
    if points is not None:
        recipe = recipe_of_values(points[is_filled])
    elif designs.is_ragged or designs.has_trials or (designs.gaps is not None and designs.shape):
        table = observations.stacked.reshape(-1, width).T
        present = (column[~np.isnan(column)] for column in table)
        own = np.array([anchor(column if column.size else np.zeros(1)) for column in present])
        is_long = has_rows and designs.lengths.max() >= _FEWEST_ROWS
        recipe = Recipe(MANY_ROWS if is_long else FEW_ROWS, own)
    else:
        recipe = choose_recipe(observations.values[is_filled])
    return recipe._replace(outline=outline)


def _covariate_anchor(values: Floats) -> Floats:
    """With the mean for a centre, the two values of a condition lie on either side of 0."""
    floor = anchor(values)[2]
    warped = np.arcsinh(values / floor) if floor else values
    return np.array([values.mean(), values.std() or 1, floor, warped.mean(), warped.std() or 1])


def name_design_features(designs: Designs, outline: Outline) -> list[str]:
    """Return what each of the first features is about."""
    names = ["number of values"]
    names += ["gaps"] * (min(outline.width, _MOST_SHARES) + 2 if outline.width else 0)
    titles = (*designs.titles(by_row=True), *designs.titles(by_row=False))
    return names + [title for title in titles for _ in range(2)]


class Designed(Embedding):
    """Gives all the features. `first` is the user's function, if that makes the observation's."""

    def __init__(self, observations: Observations, recipe: Recipe, first: Embedding | None) -> None:
        assert recipe.outline is not None
        assert observations.designs is not None
        self._recipe, self._first, self._outline = recipe, first, recipe.outline
        self._has_cells = isinstance(observations.values[0], np.ndarray | float) and (
            first is None or bool(observations.designs.shape) or recipe.outline.width > 0
        )
        self.reads = (TRIALS, NUMBERS, *(first.reads if first else ()))
        self.users_functions = first.users_functions if first else ()
        self.points = self.at(observations.values[0], observations.designs, 0)[None]
        self.block = self.points.shape[1]

    def __call__(self, observation: Any, *given: Any) -> Floats:
        trials, numbers, *rest = given
        cells = np.array(observation, float).ravel() if self._has_cells else np.zeros(1)
        values = cells if self._first is None else np.array(self._first(observation, *rest), float)
        own = self._describe(lambda function: function)(values, trials)
        return _join(cells, trials, numbers, *self._outline, own)

    def compile(self) -> Callable[..., Floats]:
        describe, (anchors, width) = self._describe(numba.njit), self._outline
        first = self._first.compile() if self._first else None
        first = first or numba.njit(lambda observation: np.asarray(observation).ravel())

        def embed(observation: Any, trials: Floats, numbers: Floats, *rest: Any) -> Floats:
            own = describe(first(observation, *rest), trials)
            cells = np.asarray(observation).ravel()
            return _join(cells, trials, numbers, anchors.copy(), width, own)

        return numba.njit(embed)

    def _describe(self, finish: Callable[..., Any]) -> Callable[[Floats, Floats], Floats]:
        # Compiled code holds arrays as read-only ones, for which all would be compiled again.
        anchors, covariates = self._recipe.anchors, self._outline.anchors
        if self._recipe.kind in (MANY_ROWS, FEW_ROWS):
            is_long = self._recipe.kind == MANY_ROWS
            return finish(
                lambda cells, trials: describe_rows(
                    cells, trials, anchors.copy(), covariates.copy(), is_long
                )
            )
        function, arguments = self._recipe._replace(outline=None).compiled
        return finish(lambda values, trials: function(_without_gaps(values), *arguments))


@allocating
def _without_gaps(values: Floats) -> Floats:
    """Only an observation that is missing whole has any here, and it is given no weight."""
    return np.zeros(values.size) if np.isnan(values).all() else values.copy()


@allocating
def _join(
    cells: Floats, trials: Floats, numbers: Floats, anchors: Floats, width: int, own: Floats
) -> Floats:
    """Put the design's features before an observation's `own`."""
    n_shares, n_trials = min(width, _MOST_SHARES), trials.shape[1]
    start = 1 + (n_shares + 2 if width else 0)
    features, last = np.zeros(start + 2 * len(anchors) + own.size), -3 * width
    for cell in range(cells.size):
        if cells[cell] == cells[cell]:
            features[0] += 1
            if width:
                features[1 + cell % width % n_shares] += n_shares / cells.size
            if width and cell % width == 0:  # the shares of first cells that are 1 and 2 rows apart
                if cell - last <= 2 * width:
                    features[n_shares + (cell - last) // width] += width / cells.size
                last = cell
    for cell in range(cells.size * (n_trials > 0)):  # A gap's covariates say nothing.
        if cells[cell] == cells[cell]:
            for index in range(n_trials):
                row = cell * len(trials) // cells.size
                value = standardise(trials[row, index], anchors[index])[1]
                features[start + 2 * index] += value / features[0]
                features[start + 2 * index + 1] += value * value / (2 * features[0])
    features[0] = math.log1p(features[0])
    for index in range(n_trials, len(anchors)):
        plain, warped = standardise(numbers[index - n_trials], anchors[index])
        features[start + 2 * index], features[start + 2 * index + 1] = warped, plain / 4
    for index in range(own.size):
        features[features.size - own.size + index] = own[index]
    return features
