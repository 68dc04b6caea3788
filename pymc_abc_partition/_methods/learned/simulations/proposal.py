"""Where to simulate next: at atoms that some observation, or some group of them, makes likely.

A likelihood needs no correction for where its atoms came from, so the short chains here need not
converge. They only have to cover the places that the posterior will visit.
"""

from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._methods.learned.learned_likelihood import ObservedLikelihood
from pymc_abc_partition._methods.learned.simulations.draws import BaseDraws

#: The most observations that one round attends to.
MOST_TARGETS = 200
_POOL, _WALKERS, _BURN, _THIN = 10_000, 4, 30, 3
#: An observation alone is tempered, which widens its posterior; a group counts as so many.
_LONE_POWER, _GROUP_POWER, _GROUP_SIZE = 0.6, 3.0, 12
_EM_STEPS = 20


class _Targets(NamedTuple):
    """Each walker's rows, and the power of their mean likelihood."""

    rows: Ints
    powers: Floats

    def __call__(self, likelihood: ObservedLikelihood, atoms: Floats) -> Floats:
        return self.powers * likelihood(atoms, self.rows).mean(axis=1)


def propose(
    rng: np.random.Generator,
    draws: BaseDraws,
    likelihood: ObservedLikelihood,
    n_rows: int,
    size: int,
) -> Floats:
    """Return `size` atoms, in random order, for the `n_rows` observations of a likelihood."""
    atoms, places = draws.draw(rng, _POOL)
    logs = likelihood(atoms, np.arange(n_rows)).T
    spreads = np.subtract(*np.quantile(places[:, : len(draws.is_discrete)], [0.84, 0.16], axis=0))
    repeats = _WALKERS * -(-MOST_TARGETS // n_rows)
    rows = np.repeat(np.arange(n_rows), repeats)
    starts = _choose(rng, _LONE_POWER * logs, repeats).ravel()
    targets = _Targets(rows[:, None], np.full(len(rows), _LONE_POWER))
    if draws.are_own:  # No group of observations pins one atom down.
        return rng.permutation(
            _walk(rng, draws, likelihood, targets, places[starts], spreads, size)[0]
        )
    lone, places = _walk(rng, draws, likelihood, targets, places[starts], spreads, size - size // 2)
    logs = likelihood(draws.evaluate(places)[0], np.arange(n_rows)).T
    starts, members = _find_groups(rng, logs, len(rows) // _WALKERS)
    targets = _Targets(np.repeat(members, _WALKERS, axis=0), np.full(len(rows), _GROUP_POWER))
    places = places[np.repeat(starts, _WALKERS)]
    grouped = _walk(rng, draws, likelihood, targets, places, spreads, size // 2)[0]
    return rng.permutation(np.concatenate([lone, grouped]))


def _find_groups(rng: np.random.Generator, logs: Floats, count: int) -> tuple[Ints, Ints]:
    """Fit a mixture of the columns' atoms by EM; return some atoms, and members of each."""
    likelihoods, weights = _relative(logs), np.ones(logs.shape[1])
    for _ in range(_EM_STEPS):
        weights *= (1 / (likelihoods @ weights)) @ likelihoods
    shares = likelihoods * weights / (likelihoods @ weights)[:, None]
    atoms = rng.choice(len(weights), count, p=weights / weights.sum())
    return atoms, _choose(rng, np.log(shares[:, atoms].T + 1e-300), _GROUP_SIZE)


def _walk(
    rng: np.random.Generator,
    draws: BaseDraws,
    likelihood: ObservedLikelihood,
    targets: _Targets,
    places: Floats,
    spreads: Floats,
    size: int,
) -> tuple[Floats, Floats]:
    """Run Metropolis chains side by side; return `size` of their atoms, and their last places."""
    count, width = len(places), len(spreads)
    atoms, now = draws.evaluate(places)
    now, kept = np.fmax(now + targets(likelihood, atoms), -np.inf), []
    for step in range(_BURN + _THIN * -(-size // count)):
        if step % 2:  # The gap between two walkers of one target runs along its ridges.
            order = rng.permuted(np.arange(count).reshape(-1, _WALKERS), axis=1)
            gaps = places[order.ravel()] - places[np.roll(order, 1, axis=1).ravel()]
            moves = gaps[:, :width] * rng.uniform(0.2, 0.8, (count, 1))
        else:
            moves = rng.normal(0, spreads, (count, width)) * 10 ** rng.uniform(-2, 0, (count, 1))
        proposed = places.copy()
        moves = np.where(draws.is_discrete, np.floor(moves + rng.random(moves.shape)), moves)
        proposed[:, :width] += moves
        others, then = draws.evaluate(proposed)
        with np.errstate(invalid="ignore"):
            then = then + targets(likelihood, others)
            moved = (then - now > -rng.standard_exponential(count)) & (then < np.inf)
        places[moved], atoms[moved], now[moved] = proposed[moved], others[moved], then[moved]
        if step >= _BURN and (step + 1 - _BURN) % _THIN == 0:
            kept.append(atoms.copy())
    return rng.permutation(np.concatenate([atoms[:0], *kept]))[:size], places


def _choose(rng: np.random.Generator, logs: Floats, count: int) -> Ints:
    """Draw `count` columns for each row, given their log weights."""
    totals = _relative(logs).cumsum(axis=1)
    return np.array([np.searchsorted(row, rng.random(count) * row[-1]) for row in totals])


def _relative(logs: Floats) -> Floats:
    logs = np.fmax(logs, -1e300)
    return np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -50))
