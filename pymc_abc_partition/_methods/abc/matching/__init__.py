"""Matchings between observations and synthetic points, kept up to date.

Every matching offers the same operations, so that moves do not know which one they have.
A `propose` is followed by `accept` or `undo`. Totals are sums of cost ** q, and the current
one is `matching.total[0]`.

`pick_slot` returns a slot whose point lies in a region, or -1. A slot's chance must stay the same
if its point is replaced by another of that region.
"""

import math
from collections.abc import Callable
from typing import Any

from numba.extending import overload

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._methods.abc.matching import assignment, paired, ranks
from pymc_abc_partition._methods.abc.matching.change import Change
from pymc_abc_partition._numba.decorators import INTERNAL, entry_point

Matching = ranks.RankMatching | assignment.Assignment | paired.Pairing
_MODULES = {ranks.RankMatching: ranks, assignment.Assignment: assignment, paired.Pairing: paired}


def _operation(name: str, **options: Any) -> Callable[..., Any]:
    """Return a function that compiles to the function `name` of its first argument's module."""

    def operation(*arguments: Any) -> Any:
        raise TypeError(f"{name} can be called from compiled code only")

    @overload(operation, jit_options=INTERNAL | options, strict=False)
    def choose(matching: Any, *arguments: Any) -> Any:
        return getattr(_MODULES[matching.instance_class], name)

    return operation


propose = _operation("propose", forceinline=True)
accept = _operation("accept", forceinline=True)
undo = _operation("undo", forceinline=True)
pick_slot = _operation("pick_slot", forceinline=True)
refresh = _operation("refresh")
read = _operation("read")


def create_matching(observed: Floats, q: float, block: int, is_paired: bool = False) -> Matching:
    """Return the matching for data of shape (n, dimension), as yet without points."""
    if is_paired:
        return paired.create(observed, float(q), int(block))
    if observed.shape[1] == block == 1:
        return ranks.create(observed, float(q))
    return assignment.create(observed, float(q), int(block))


@entry_point
def set_points(matching: Matching, change: Change) -> None:
    """Make a change whatever it costs."""
    propose(matching, change, math.inf)
    accept(matching, change)


@entry_point
def matched_slots(matching: Matching, seeds: Ints, slots: Ints) -> None:
    """Clear the rounding errors gathered so far, and write each observation's slot."""
    refresh(matching)
    read(matching, seeds, slots)
