"""The ways to cut an observation into rows.

A shape does not say whether an array is a table or an image. So each view that the shape allows is
tried, and held-out simulations choose.
"""

import math
from enum import StrEnum
from typing import NamedTuple

from pymc_abc_partition._data.designs import ANY_LENGTH

MOST_COLUMNS, _MOST_WHOLE, _MOST_COLOURS, _SHORTEST_AXIS = 400, 24, 4, 5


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
    """

    arrangement: Arrangement
    n_columns: int
    across: tuple[int, ...] = ()

    @property
    def rows_in_line(self) -> int:
        """How many rows a line has."""
        return math.prod(self.across)


def views_of(shape: tuple[int, ...], has_trials: bool) -> list[View]:
    """Return those that suit observations of a shape. Covariates by row follow the first axis."""
    inner = tuple(length for length in shape[1:] if length > 1)
    first, width = shape[0] if shape else 1, math.prod(inner)
    is_fixed, is_long = first != ANY_LENGTH, first == ANY_LENGTH or first >= _SHORTEST_AXIS
    views = []
    if width <= MOST_COLUMNS and (is_long or has_trials):
        views.append(View(Arrangement.ROWS, width))
    if is_fixed and not has_trials and first < width >= _SHORTEST_AXIS and first <= MOST_COLUMNS:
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
