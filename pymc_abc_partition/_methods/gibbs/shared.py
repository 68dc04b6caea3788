"""Updating the shared parameters, given the partition.

They are slice sampled along each coordinate, with the atoms fixed. But an atom often trades off
against them, as a drift does against a delay. So they are also sampled along *ridges*, on which
each atom shifts in proportion. The slopes are regressions on the tuning draws, for each
observation. A cluster has its members' mean, which depends on the partition alone, so the move is a
plain shear.

If members vary they are non-centred, and the slopes of their surrogates follow the shared
coordinates by the `tilts`. A surrogate may be any function of those, and this one takes the members
along.
"""

import math

import numpy as np
from scipy.special import logsumexp

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._mcmc.base import complete_atom, follow_shared
from pymc_abc_partition._mcmc.clusters import copy_atom, vacant_label
from pymc_abc_partition._mcmc.slice_sampler import slice_sampler
from pymc_abc_partition._methods.gibbs.chain import GibbsChain
from pymc_abc_partition._methods.gibbs.scores import score
from pymc_abc_partition._methods.gibbs.state import GibbsState
from pymc_abc_partition._methods.gibbs.table import gather, refresh
from pymc_abc_partition._numba.decorators import entry_point

_WIDTH = 3.0
_N_CANDIDATES, _N_ATOMS, _MOST_JUDGES = 24, 256, 100
_FEWEST_NOTED = 30


def choose_shared(chain: GibbsChain, rng: np.random.Generator) -> None:
    """Start from a draw of the prior that suits the observations, each taken alone."""
    candidates, totals = chain.prior.draw_shared(rng, _N_CANDIDATES), []
    judges, seed = rng.permutation(chain.state.everyone)[:_MOST_JUDGES], rng.integers(2**63)
    for values in candidates:
        atoms = chain.prior.given(values).draw_atoms(np.random.default_rng(seed), _N_ATOMS)
        totals.append(logsumexp(chain.score(atoms.values, judges), axis=0).clip(-1e100).sum())
    first = chain.state.variation.effect_arrays.plain_start
    candidates[:, :first] = np.median(candidates[:, :first], axis=0)
    chain.set_shared(candidates[np.argmax(totals + rng.gumbel(size=len(totals)))])


class SharedMove:
    """Owns the widths and the slopes, which `note` and `fit` learn while the chain tunes."""

    def __init__(self, chain: GibbsChain, rng: np.random.Generator) -> None:
        self._chain, self._rng, state = chain, rng, chain.state
        # The random effects' parameters come first, and have their own moves.
        self._first = state.variation.effect_arrays.plain_start
        (n, size), shared = state.proposals.centres.shape, state.base.shared
        self._widths = np.tile(shared.spreads / math.sqrt(n), (2, 1))
        self._slopes = np.zeros((len(shared.spreads), n, size))
        self.tilts = np.zeros((len(shared.spreads), *state.variation.own.shape))
        self._forget()

    def run(self, is_tuning: bool) -> None:
        """Update each coordinate: alone, and along its ridge."""
        state = self._chain.state
        shifts = np.zeros_like(state.clusters.atoms.coordinates[: len(state.table.logs)])
        for axis, slopes in enumerate(self._slopes[self._first :], self._first):
            for is_ridge in (False, True) if slopes.any() else (False,):
                shifts[:] = 0
                if is_ridge:
                    np.add.at(
                        shifts, state.labels, slopes / state.clusters.sizes[state.labels, None]
                    )
                step = self._move(axis, shifts, self._widths[int(is_ridge), axis])
                if is_tuning:
                    self._widths[int(is_ridge), axis] *= 0.9
                    self._widths[int(is_ridge), axis] += 0.1 * abs(step)

    def note(self) -> None:
        """Add the present state to the regressions."""
        state = self._chain.state
        terms = np.append(state.base.shared.coordinates, 1.0)
        self._moments += np.outer(terms, terms)
        self._products += terms[:, None, None] * state.clusters.atoms.coordinates[state.labels]

    def fit(self) -> None:
        """Take the slopes from what was noted. Joint outcomes and discrete atoms get none."""
        state, count = self._chain.state, self._moments[-1, -1]
        if count >= _FEWEST_NOTED and not state.outcomes.has_joint:
            means = self._moments[-1, :-1] / count
            variances = self._moments.diagonal()[:-1] / count - means**2
            crossed = (self._products[:-1] - means[:, None, None] * self._products[-1]) / count
            is_moving = (variances > 1e-12 * (1 + means**2)) & ~state.base.shared.is_discrete
            slopes = crossed / np.where(is_moving, variances, np.inf)[:, None, None]
            self._slopes = np.nan_to_num(slopes * ~state.base.is_discrete, posinf=0, neginf=0)
        self._forget()

    def _forget(self) -> None:
        size = len(self._slopes) + 1
        self._moments = np.zeros((size, size))
        self._products = np.zeros((size, *self._slopes.shape[1:]))

    def _move(self, axis: int, shifts: Floats, width: float) -> float:
        chain, shared, rng = self._chain, self._chain.state.base.shared, self._rng
        origin, is_discrete = float(shared.coordinates[axis]), shared.is_discrete[axis]
        offset = rng.random() - 0.5 if is_discrete else 0.0

        surrogates = chain.state.variation.surrogates
        slopes = surrogates.slopes.copy()

        def go(step: float) -> float:
            whole = float(round(step + offset) if is_discrete else step)
            shared.coordinates[axis] = origin + whole
            surrogates.slopes[:] = slopes + whole * self.tilts[axis]
            return whole

        def height(step: float) -> float:
            return float(chain.enter(_height, chain.reference, shifts, go(step)))

        step, _ = slice_sampler(height)(rng, max(_WIDTH * width, 2.0 * is_discrete), height(0.0))
        chain.enter(_arrive, chain.reference, shifts, go(step))
        return step


@entry_point
def _height(state: GibbsState, shifts: Floats, step: float) -> float:
    """Return the log posterior at the base's shared coordinates, with each atom shifted."""
    clusters, base, total = state.clusters, state.base, 0.0
    new = vacant_label(clusters, 0)
    for label in clusters.order[: clusters.number[0]]:
        copy_atom(clusters.atoms, new, clusters.atoms, label)
        for axis in range(shifts.shape[1]):
            clusters.atoms.coordinates[new, axis] += step * shifts[label, axis]
        total += complete_atom(base, clusters.atoms, new, state.stream.rng)
        if not -math.inf < total + base.evaluate.outputs[-1] < math.inf:
            return -math.inf
        members = state.members[: gather(state, label, label)]
        total += score(state, clusters.atoms.values[new], members, state.logs[0])
    return total + base.evaluate.outputs[-1]


@entry_point
def _arrive(state: GibbsState, shifts: Floats, step: float) -> None:
    clusters = state.clusters
    for label in clusters.order[: clusters.number[0]]:
        for axis in range(shifts.shape[1]):
            clusters.atoms.coordinates[label, axis] += step * shifts[label, axis]
    follow_shared(state.base, clusters, state.stream.rng)
    for label in clusters.order[: clusters.number[0]]:
        refresh(state, label)
