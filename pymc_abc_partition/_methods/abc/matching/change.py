"""What a move hands to a matching."""

from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints


class Change(NamedTuple):
    """New synthetic points for some slots. Only the first `length[0]` rows are in use."""

    length: Ints
    slots: Ints
    seeds: Ints
    points: Floats


def change_of_all(seeds: Ints, points: Floats) -> Change:
    """Return the change that gives every slot a new point."""
    n = len(seeds)
    return Change(np.array([n]), np.arange(n), seeds.copy(), points.copy())
