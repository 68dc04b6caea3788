"""The atoms, as surrogates see them: some continuous axes, and a *case* for the discrete values."""

import itertools
from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._mcmc.base_draws import BaseDraws
from pymc_abc_partition._mcmc.prior import spreads_of
from pymc_abc_partition._random_effects.links import ABOVE, BELOW, BETWEEN, FREE, coordinates_of

_N_DRAWS, _FAR, _MOST_LEVELS, _MOST_CASES, _MARGIN = 1000, 25.0, 12, 24, 0.04


class Space(NamedTuple):
    """Outside its `bounds`, a likelihood is 0.

    Attributes
    ----------
    links
        From the values to the axes; see `_random_effects/links.py`.
    codes
        A row for each column that sets the case: the column, its least value, and its levels.
    """

    bounds: Floats
    links: Floats
    codes: Ints

    @property
    def cases(self) -> Floats:
        """The values of those columns in each case."""
        levels = (range(low, low + count) for _, low, count in self.codes)
        return np.array([*itertools.product(*levels)], float)

    def case_of(self, atoms: Floats) -> Ints:
        """Return that of each atom, along the last axis."""
        found = np.zeros(atoms.shape[:-1], np.int64)
        for column, low, count in self.codes:
            found = found * count + (atoms[..., column] - low).clip(0, count - 1).astype(np.int64)
        return found

    def positions(self, atoms: Floats) -> Floats:
        """Return the atoms on the axes."""
        return coordinates_of(self.links, atoms)


def choose_space(draws: BaseDraws, bounds: Floats) -> Space:
    """Return that of the columns that have bounds. A discrete one with many levels is an axis."""
    read, codes, n_cases = np.flatnonzero(np.isfinite(bounds[0])), [], 1
    for column in sorted({*read} & {*draws.discrete_columns}, key=np.ptp(bounds, 0).__getitem__):
        count = int(np.ptp(bounds[:, column])) + 1
        if count <= _MOST_LEVELS and n_cases * count <= _MOST_CASES:
            codes.append((column, bounds[0, column], count))
            n_cases *= count
    axes = np.setdiff1d(read, [column for column, *_ in codes])
    links = _find_links(draws)[axes if axes.size else read[:1]]
    return Space(bounds, links, np.array(codes, np.int64).reshape(-1, 3))


def _find_links(draws: BaseDraws) -> Floats:
    """Take a column to have a bound where values crowd when their coordinates are far out."""
    atoms, places = draws.draw(rng := np.random.default_rng(0), _N_DRAWS)
    moving = np.flatnonzero(~draws.is_discrete)
    places[:, moving] += rng.choice([-_FAR, _FAR], (_N_DRAWS, len(moving)))
    far = draws.evaluate(places)[0]
    ends = np.quantile(np.where(np.isfinite(far), far, atoms), [0, 0.1, 0.9, 1], axis=0)
    is_real = ~np.isin(np.arange(atoms.shape[1]), draws.discrete_columns)
    has_low, has_high = is_real & (np.diff(ends, axis=0)[::2] < 1e-6 * spreads_of(atoms))
    kinds = np.select([has_low & has_high, has_low, has_high], [BETWEEN, ABOVE, BELOW], FREE)
    # A likelihood is mostly smooth up to a prior's bounds. On the logit it would end in plateaus.
    margins = (np.quantile(atoms, [_MARGIN, 1 - _MARGIN], axis=0) - ends[::3]) * (kinds == BETWEEN)
    return np.column_stack([kinds, np.arange(len(kinds)), *(ends[::3] - margins)])
