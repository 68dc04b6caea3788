"""The atoms' random walk, and its scales."""

import math
from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._mcmc.base import Base, complete_atom, draw_atom, log_density
from pymc_abc_partition._mcmc.clusters import Clusters, copy_atom, vacant_label
from pymc_abc_partition._mcmc.prior import Prior, spreads_of
from pymc_abc_partition._mcmc.streams import below
from pymc_abc_partition._numba.decorators import compiled, inlined

_RATE = 0.45
# Clusters differ in scale, so each step's length is multiplied by exp(_SPREAD * normal).
_SPREAD = 1.2
# Steps beyond these multiples of the base's spread could only be an adaptation running away.
_SCALE_RANGE = (1e-12, 10.0)


class Walk(NamedTuple):
    """The atoms' random walk, by coordinate."""

    scales: Floats
    tally: Ints  # (coordinate, 2): tried, accepted


def create_walk(scales: Floats) -> Walk:
    """Return a walk that has tried nothing yet."""
    return Walk(scales.copy(), np.zeros((len(scales), 2), np.int64))


def base_spreads(prior: Prior, rng: np.random.Generator) -> Floats:
    """Return the spread of each of an atom's coordinates in the base."""
    return spreads_of(prior.draw_atoms(rng, 256).coordinates)


def adapt_walk(walk: Walk, spreads: Floats, n_adaptations: int, rate: float = _RATE) -> None:
    """Move each scale towards an acceptance rate (Robbins-Monro), and clear the tally."""
    scales, tally = walk
    tried, accepted = tally.T
    gain = max(n_adaptations**-0.5, 0.05)
    scales *= np.exp(gain * (accepted - rate * tried) / np.sqrt(np.maximum(tried, 1)))
    np.clip(scales, *np.outer(_SCALE_RANGE, spreads), out=scales)
    tally[:] = 0


@inlined
def draw_step(scale: float, is_discrete: bool, rng: np.random.Generator) -> float:
    """Draw a symmetric step."""
    step = scale * math.exp(_SPREAD * rng.standard_normal()) * rng.standard_normal()
    return math.copysign(math.floor(abs(step)) + 1, step) if is_discrete else step


@compiled
def step_atom(
    clusters: Clusters, base: Base, walk: Walk, coordinate: int, rng: np.random.Generator
) -> tuple[int, float]:
    """Pick a cluster, and put its atom, after a symmetric step, at the first vacant label.

    Returns the cluster, and the log ratio of the base's densities.
    """
    atoms = clusters.atoms
    old, new = clusters.order[below(rng, clusters.number[0])], vacant_label(clusters, 0)
    scale = walk.scales[coordinate] / math.sqrt(clusters.sizes[old])
    step = draw_step(scale, base.is_discrete[coordinate], rng)
    copy_atom(atoms, new, atoms, old)
    atoms.coordinates[new, coordinate] += step
    return old, complete_atom(base, atoms, new, rng) - log_density(base, atoms, old, rng)


@compiled
def redraw_atom(clusters: Clusters, base: Base, rng: np.random.Generator) -> tuple[int, float]:
    """Do the same with a whole new atom from the base, so the ratio is 1.

    This crosses gaps in the base that no walk does. It seldom suits a large cluster, and is
    tried with probability 1 / size, which the move does not change.
    """
    old = clusters.order[below(rng, clusters.number[0])]
    if rng.random() * clusters.sizes[old] >= 1:
        return old, -math.inf
    draw_atom(base, clusters.atoms, vacant_label(clusters, 0), rng)
    return old, 0.0


@inlined
def count_move(tally: Ints, accepted: bool) -> None:
    """Note one more try."""
    tally[0] += 1
    tally[1] += accepted
