"""Where a split puts its two clusters: in a random direction, or as a *hint* says.

A random direction seldom finds two groups among many coordinates. So while a chain tunes, two
normals are fitted to some of its members, and the axis that best parts them is kept as a hint.

A gap is proposed in units that make Σ the identity, so its squared length is the share of Σ's
variance that it takes.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._mcmc.streams import below
from pymc_abc_partition._methods.gibbs.moves.pairs import HIGHEST_LOGIT, logit_range
from pymc_abc_partition._numba.decorators import compiled, inlined

_N_HINTS, _HINTED_SHARE, _N_STARTS, _N_STEPS, _MOST_POINTS = 24, 0.6, 24, 25, 400


class Hints(NamedTuple):
    """Each has a row, and the newest takes the place of the oldest."""

    n_added: Floats
    axes: Floats
    logits: Floats  # of the minor's weight
    shares: Floats  # of the variance along the axis, that the gap explains
    blurs: Floats  # about 1 / √members
    direction: Floats  # room for an axis in the gap's units

    @classmethod
    def create(cls, size: int) -> "Hints":
        """Return none, for so many coordinates."""
        logits, shares, blurs = np.zeros((3, _N_HINTS))
        return cls(np.zeros(1), np.zeros((_N_HINTS, size)), logits, shares, blurs, np.zeros(size))

    def add(self, points: Floats, rng: np.random.Generator) -> None:
        """Fit two normals with one covariance by EM, unless the points are too few."""
        count, points = len(points), rng.permutation(points)[:_MOST_POINTS]
        if count < 2 * points.shape[1] + 4:
            return
        white, sizes, turn = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
        white *= math.sqrt(len(points))
        chances = expit(3 * rng.standard_normal((_N_STARTS, len(sizes))) @ white.T)
        for _ in range(_N_STEPS):
            weights = chances.mean(axis=1, keepdims=True).clip(0.02, 0.98)
            gaps = chances @ white / (len(points) * weights * (1 - weights))
            squares = (gaps**2).sum(axis=1, keepdims=True)
            rests = (1 - weights * (1 - weights) * squares).clip(0.01)
            odds = logit(weights) + (gaps @ white.T - (0.5 - weights) * squares) / rests
            chances = expit(odds)
        constants = np.log((1 - weights) / rests**0.5) - (1 + weights**2 * squares) / (2 * rests)
        best = (np.logaddexp(0, odds) + constants + 0.5).mean(axis=1).argmax()
        side, row = math.copysign(1, 0.5 - weights[best, 0]), int(self.n_added[0]) % _N_HINTS
        self.axes[row] = side * (gaps[best] / sizes.clip(1e-100)) @ turn
        self.logits[row], self.shares[row] = side * logit(weights[best, 0]), 1 - rests[best, 0]
        self.blurs[row] = rng.uniform(1, 2) / math.sqrt(count)
        self.n_added[0] += 1


@compiled
def draw_gap(
    hints: Hints, factor: Floats, size: int, part: float, gap: Floats, rng: np.random.Generator
) -> float:
    """Write a gap for a cluster of this size, which is this `part` of all. Return the logit."""
    square = along = 0.0
    for axis in range(gap.size):
        gap[axis] = rng.standard_normal()
        square += gap[axis] ** 2
    if not (hints.n_added[0] and rng.random() < _HINTED_SHARE):
        scale = math.sqrt(rng.random() / square)
        for axis in range(gap.size):
            gap[axis] *= scale
        return HIGHEST_LOGIT - logit_range(size) * rng.random()
    row = below(rng, int(min(hints.n_added[0], _N_HINTS)))
    length, lengthways, sideways, blur = _read_hint(hints, row, factor, part)
    for axis in range(gap.size):
        along += gap[axis] * hints.direction[axis]
    length += (lengthways - sideways) * along
    for axis in range(gap.size):
        gap[axis] = sideways * gap[axis] + length * hints.direction[axis]
    return hints.logits[row] + blur * rng.standard_normal()


@compiled
def log_gap_density(
    hints: Hints, factor: Floats, size: int, part: float, gap: Floats, odds: float
) -> float:
    """Return that of `draw_gap`, over the density of a logit that is drawn evenly."""
    half, square, count = gap.size / 2, 0.0, int(min(hints.n_added[0], _N_HINTS))
    for value in gap:
        square += value * value
    total = math.lgamma(half) - half * math.log(math.pi) + (1 - half) * math.log(square)
    total += math.log(1 - _HINTED_SHARE * (count > 0)) if square < 1 else -math.inf
    for row in range(count):
        length, lengthways, sideways, blur = _read_hint(hints, row, factor, part)
        along = 0.0
        for axis in range(gap.size):
            along += gap[axis] * hints.direction[axis]
        log = ((along - length) / lengthways) ** 2 + (square - along**2) / sideways**2
        log += ((odds - hints.logits[row]) / blur) ** 2 + (gap.size + 1) * math.log(2 * math.pi)
        share = _HINTED_SHARE * logit_range(size) / (count * lengthways * blur)
        total = np.logaddexp(total, math.log(share) - (gap.size - 1) * math.log(sideways) - log / 2)
    return total


@inlined
def _read_hint(
    hints: Hints, row: int, factor: Floats, part: float
) -> tuple[float, float, float, float]:
    """Write its direction; return the gap's length, its two spreads, and the logit's."""
    direction, square = hints.direction, 1e-300
    for column in range(direction.size):
        total = 0.0
        for index in range(column, direction.size):
            total += factor[index, column] * hints.axes[row, index]
        direction[column], square = total, square + total * total
    for axis in range(direction.size):
        direction[axis] /= math.sqrt(square)
    rest, blur = 1 - hints.shares[row], hints.blurs[row] * math.sqrt(part)
    length = math.sqrt(hints.shares[row] * part)
    return length, blur * rest, blur * math.sqrt(rest), 2.5 * hints.blurs[row]
