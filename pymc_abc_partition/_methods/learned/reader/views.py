"""The ways to cut an observation into rows.

A shape does not say whether an array is a table or an image. So each view that the shape allows is
tried, and held-out simulations choose.
"""

import itertools
import math
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Ints
from pymc_abc_partition._data.designs import ANY_LENGTH

MOST_COLUMNS, _MOST_WHOLE, _MOST_COLOURS, _SHORTEST_AXIS = 400, 200, 4, 5


class Arrangement(StrEnum):
    """What a row is. Files hold these words, and messages show them."""

    ROWS = "row by row"
    TURNED = "column by column"
    GRID = "as a grid"
    WHOLE = "all at once"


class View(NamedTuple):
    """An observation is a stack of *lines*. A line has one row; or, in a grid, one for each cell.

    Attributes
    ----------
    across
        A grid's lengths along its other axes.
    n_before
        Outside a grid, how many earlier rows are read with each.
    """

    arrangement: Arrangement
    n_columns: int
    across: tuple[int, ...] = ()
    n_before: int = 1

    @property
    def rows_in_line(self) -> int:
        """How many rows a line has."""
        return math.prod(self.across)

    @property
    def n_axes(self) -> int:
        """How many numbers say where a row is."""
        return 0 if self.arrangement is Arrangement.WHOLE else 1 + len(self.across)

    @property
    def neighbours(self) -> Ints:
        """The steps from a row to those that are read with it, along each of three axes."""
        if self.arrangement is Arrangement.GRID:
            steps = itertools.product(range(-2, 3), repeat=self.n_axes)
            near = [step for step in steps if 0 < sum(map(abs, step)) <= 2]
        else:
            near = [(-1 - at,) for at in range(self.n_before)] if self.n_axes else []
        return np.array([(*step, 0, 0)[:3] for step in near], np.int64).reshape(-1, 3)

    def count_lines(self, sizes: Ints) -> Ints:
        """Return the lines of observations with so many cells."""
        return sizes // (self.n_columns * self.rows_in_line)


def views_of(shape: tuple[int, ...], has_trials: bool) -> list[View]:
    """Return those that suit observations of a shape. Covariates by row follow the first axis."""
    inner = tuple(length for length in shape[1:] if length > 1)
    first, width = shape[0] if shape else 1, math.prod(inner)
    is_fixed, is_long = first != ANY_LENGTH, first == ANY_LENGTH or first >= _SHORTEST_AXIS
    views = []
    if width <= MOST_COLUMNS and (is_long or has_trials):
        views.append(View(Arrangement.ROWS, width))
    if is_fixed and not has_trials and first < width and first <= MOST_COLUMNS:
        views.append(View(Arrangement.TURNED, first))
    if inner and is_long:
        colours = inner[-1] if inner[-1] <= _MOST_COLOURS else 1
        axes = inner[:-1] if colours > 1 else inner
        if axes and axes[0] >= _SHORTEST_AXIS:
            across = axes if len(axes) <= 2 else (axes[0], math.prod(axes[1:]))
            views.append(View(Arrangement.GRID, colours, across))
    if is_fixed and not has_trials and first * width <= _MOST_WHOLE:
        views.append(View(Arrangement.WHOLE, first * width))
    return views or [View(Arrangement.GRID, 1, (width,))]
