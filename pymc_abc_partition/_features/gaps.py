"""Features of a series' memory that allow for its gaps."""

import math

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._features.blocks import LAST, SMALL, product, put
from pymc_abc_partition._features.series import BOUNDED, PLAIN, WARPED
from pymc_abc_partition._numba.decorators import allocating

# Values farther apart than this count as so far apart.
_FARTHEST, _N_MEMORIES = 6, 21


def name_bridges(is_rich: bool) -> list[str]:
    """Name what `put_bridges` appends."""
    return [LAST] * (47 if is_rich else 1)


@allocating
def put_bridges(out: Floats, basis: Floats, mask: Floats, is_rich: bool) -> None:
    """Append means over pairs of successive values, by how far apart they are."""
    n_pairs = product(mask[1:], mask) + 0.5 / mask.size
    put(out, product(basis[WARPED, 1:], basis[WARPED]) / n_pairs)
    if not is_rich:
        return
    for row in (PLAIN, BOUNDED, BOUNDED + 1):
        for other in (PLAIN, BOUNDED, BOUNDED + 1):
            put(out, product(basis[row, 1:], basis[other]) / n_pairs)
    sums, last, count = np.zeros((_FARTHEST + 1, 6)), -1, 0
    for time in range(mask.size):
        if mask[time]:
            new, old = basis[WARPED, time], basis[WARPED, last] if last >= 0 else 0.0
            terms = sums[min(time - last, _FARTHEST) if last >= 0 else 0]
            for index, term in enumerate((1.0, new, old, new * new, old * old, new * old)):
                terms[index] += term
            last, count = time, count + 1
    for gap in range(1, 4):
        for index in range(6):
            put(out, sums[gap, index] / max(count, 1))
    _put_filters(out, sums, max(count, 1))


@allocating
def _put_filters(out: Floats, sums: Floats, count: int) -> None:
    """Fit a level and a spread for each of many memories that fade geometrically with distance.

    That weighs near and far pairs as each design calls for, which no fixed sum of them can.
    """
    fits, best = np.empty((_N_MEMORIES, 5)), -math.inf
    for index in range(_N_MEMORIES):
        memory = 0.98 * math.sin(math.pi * (index / (_N_MEMORIES - 1) - 0.5) * 0.95)
        squares = cross = weight = logs = 0.0
        for gap in range(len(sums)):
            n, new, old, new_square, old_square, both = sums[gap]
            if n:
                kept = memory**gap if gap else 0.0
                precision = 1 / (1 - kept * kept)
                squares += precision * (new_square - 2 * kept * both + kept * kept * old_square)
                cross += precision * (1 - kept) * (new - kept * old)
                weight += precision * (1 - kept) * (1 - kept) * n
                logs -= n * math.log(precision)
        level = cross / (weight + SMALL)
        spread = math.log(abs(squares - cross * level) / count + SMALL * SMALL)
        fit = fits[index]
        fit[0], fit[1], fit[2] = -(count * spread + logs) / 2, memory, level
        fit[3], fit[4], best = spread, spread + math.log(1 - memory * memory), max(best, fit[0])
        if index % 4 == 2:
            for value in (level, spread, fit[0] / count):
                put(out, value)
    means = np.zeros(5)
    for fit in fits:
        weight, fit[0] = math.exp(fit[0] - best), 1.0
        for index in range(5):
            means[index] += weight * fit[index]
    for index in range(1, 5):
        put(out, means[index] / means[0])
