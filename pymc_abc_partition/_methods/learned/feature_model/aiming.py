"""Where to simulate next: at atoms that some observation, or some group of them, makes likely.

A likelihood needs no correction for where its atoms came from, so the short chains here need not
converge. They only have to cover the places that the posterior will visit.
"""

from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._mcmc.base_draws import BaseDraws
from pymc_abc_partition._methods.learned.feature_model.ensemble import LearningProblem, fit
from pymc_abc_partition._methods.learned.feature_model.evaluate import PackedEnsemble
from pymc_abc_partition._methods.learned.feature_model.training import count_steps
from pymc_abc_partition._methods.learned.simulations.training_set import TrainingSet

_MOST_TARGETS, _MOST_PILOT, _MOST_PILOT_STEPS = 200, 30_000, 500
#: Members who vary may lie far outside the base. So many nats below its usual density, it flattens.
_FLAT_BELOW = 4.0
_POOL, _WALKERS, _BURN, _THIN = 10_000, 4, 30, 3
#: An observation alone is tempered, which widens its posterior; a group counts as so many.
_LONE_POWER, _GROUP_POWER, _GROUP_SIZE = 0.6, 3.0, 12
_EM_STEPS = 20


class _Targets(NamedTuple):
    """Each walker's rows, and the power of their mean likelihood."""

    rows: Ints
    powers: Floats

    def __call__(self, likelihood: PackedEnsemble, atoms: Floats) -> Floats:
        return self.powers * likelihood(atoms, self.rows).mean(axis=1)


def aim_by_features(
    rng: np.random.Generator,
    draws: BaseDraws,
    problem: LearningProblem,
    simulations: TrainingSet,
    size: int,
) -> Floats:
    """Fit a rough likelihood to some simulations, and return so many atoms."""
    every = max(int(simulations.succeeded.sum()) // _MOST_PILOT, 1)
    simulations = simulations.take(slice(None, None, every))
    n_steps = min(count_steps(len(simulations.atoms)), _MOST_PILOT_STEPS)
    # The chains may leave the simulated range: that is how it grows to reach an outlier.
    pilot = fit(rng, problem, simulations, 1, n_steps, lambda _: None).unbounded()
    rows = choose_targets(rng, pilot.remoteness(problem.observed), _MOST_TARGETS)
    return _propose(rng, draws, pilot.of(problem.observed[rows]), len(rows), size)


def choose_targets(rng: np.random.Generator, remoteness: Floats, most: int) -> Ints:
    """Return the observations that a round attends to: the remotest, and some of the rest."""
    remote, rest = np.split(np.argsort(-remoteness, kind="stable"), [most // 8])
    return np.concatenate([remote, rng.permutation(rest)])[:most]


def _propose(
    rng: np.random.Generator,
    draws: BaseDraws,
    likelihood: PackedEnsemble,
    n_rows: int,
    size: int,
) -> Floats:
    """Return `size` atoms, in random order, for the `n_rows` observations of a likelihood."""
    atoms, places = draws.draw(rng, _POOL)
    logs = likelihood(atoms, np.arange(n_rows)).T
    spreads = np.subtract(*np.quantile(places[:, : len(draws.is_discrete)], [0.84, 0.16], axis=0))
    repeats = _WALKERS * -(-_MOST_TARGETS // n_rows)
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
    likelihood: PackedEnsemble,
    targets: _Targets,
    places: Floats,
    spreads: Floats,
    size: int,
) -> tuple[Floats, Floats]:
    """Run Metropolis chains side by side; return `size` of their atoms, and their last places."""
    count, width = len(places), len(spreads)
    atoms, now = draws.evaluate(places)
    edge = np.quantile(draws.evaluate(draws.draw(rng, 200)[1])[1], 0.5) - _FLAT_BELOW

    def flattened(logs: Floats) -> Floats:
        depths = (edge - logs).clip(0) * draws.are_own
        return np.where(depths > 0, edge - 2 * np.log1p(depths / 2), logs)

    now, kept = np.fmax(flattened(now) + targets(likelihood, atoms), -np.inf), []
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
            then = flattened(then) + targets(likelihood, others)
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
