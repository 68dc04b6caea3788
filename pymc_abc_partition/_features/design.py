"""Features of a design, which come before those of the observation.

A simulation borrows a design whatever its atom is. So a design's features say nothing of the atom
alone, and tell the networks how to read the rest.
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._data.designs import NUMBERS, TRIALS, Designs
from pymc_abc_partition._features.blocks import repeated
from pymc_abc_partition._features.series import anchor, standardise
from pymc_abc_partition._numba.decorators import allocating

_MOST_SHARES = 16


class Outline(NamedTuple):
    """How to describe a design: each covariate's anchor, and how many columns may have gaps."""

    anchors: Floats
    width: int


def choose_outline(designs: Designs, width: int) -> Outline:
    """Return that of designs whose observations have so many columns."""
    columns = [column for key in (TRIALS, NUMBERS) for column in designs.column(key).values.T]
    anchors = np.reshape([_covariate_anchor(column) for column in columns], (-1, 5))
    return Outline(anchors, 0 if designs.gaps is None else width)


def _covariate_anchor(values: Floats) -> Floats:
    """With the mean for a centre, the two values of a condition lie on either side of 0."""
    floor = anchor(values)[2]
    warped = np.arcsinh(values / floor) if floor else values
    return np.array([values.mean(), values.std() or 1, floor, warped.mean(), warped.std() or 1])


def name_design(designs: Designs, outline: Outline) -> list[str]:
    """Name what `describe_design` returns."""
    titles = (*designs.titles(by_row=True), *designs.titles(by_row=False))
    n_gaps = min(outline.width, _MOST_SHARES) + 2 if outline.width else 0
    return repeated(("number of values", 1), ("gaps", n_gaps), *((title, 2) for title in titles))


@allocating
def describe_design(
    cells: Floats, trials: Floats, numbers: Floats, anchors: Floats, width: int
) -> Floats:
    """Return a design's features. Of the `cells`, only which are NaN matters."""
    n_shares, n_trials = min(width, _MOST_SHARES), trials.shape[1]
    start = 1 + (n_shares + 2 if width else 0)
    features, last = np.zeros(start + 2 * len(anchors)), -3 * width
    for cell in range(cells.size):
        if cells[cell] == cells[cell]:
            features[0] += 1
            if width:
                features[1 + cell % width % n_shares] += n_shares / cells.size
            if width and cell % width == 0:  # the shares of first cells that are 1 and 2 rows apart
                if cell - last <= 2 * width:
                    features[n_shares + (cell - last) // width] += width / cells.size
                last = cell
    for cell in range(cells.size if n_trials else 0):  # A gap's covariates say nothing.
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
    return features
