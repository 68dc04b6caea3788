"""Each move alone, started from exact draws of the target, must leave their law unchanged."""

import dataclasses
from functools import cache

import numba
import numpy as np
import pytest
from laws import (
    AGREES,
    DIFFERS,
    DISCOUNT,
    PROBLEMS,
    STRENGTH,
    discrepancy,
    features,
    rejection_features,
)

from pymc_abc_partition._mcmc.bound_mixture import BoundMixture, find_mixtures
from pymc_abc_partition._mcmc.prior import Atoms
from pymc_abc_partition._methods.abc.chain import Chain
from pymc_abc_partition._methods.abc.core import AbcSweep
from pymc_abc_partition._methods.abc.start import Start
from pymc_abc_partition._methods.abc.target import TargetMaker
from pymc_abc_partition._numba.hashing import N_SEEDS
from pymc_abc_partition.priors import PitmanYor

MOVES = {
    "site": AbcSweep(20, 0, 0, 0),
    "exchange": AbcSweep(0, 0, 0, 0, 20, 0, 2),
    "walk": AbcSweep(0, 40, 0, 0),
    "redraw": AbcSweep(0, 0, 40, 0),
    "split_merge": AbcSweep(0, 0, 0, 60),
}


@cache
def bind(problem):
    model = problem.model()
    return BoundMixture(model, *find_mixtures(model, None))


def target_of(problem):
    return TargetMaker(bind(problem), float(problem.q), problem.solver == "paired")()


def with_prior(target, **changes):
    return dataclasses.replace(target, prior=dataclasses.replace(target.prior, **changes))


def new_chain(target):
    return Chain(target, np.random.default_rng(2), np.ones(len(target.prior.is_discrete)))


@cache
def exact_states(problem, size=5000):
    """Whole states, seeds and all, by rejection."""
    target, rng = target_of(problem), np.random.default_rng(3)
    chain, states, batch, n = new_chain(target), [], 20_000, len(problem.observed)
    while len(states) < size:
        labels, seeds = problem.draw_partitions(rng, batch), rng.integers(N_SEEDS, size=(batch, n))
        atoms = [table.reshape(batch, n, -1) for table in target.prior.draw_atoms(rng, batch * n)]
        values = atoms[0][np.arange(batch)[:, None], labels]
        points = chain.simulate(values.reshape(batch * n, -1), seeds.ravel())
        distances, _ = problem.match(points.reshape(batch, n, -1), rng)
        for row in np.flatnonzero(distances <= problem.epsilon + 1e-9):
            used = Atoms(*(table[row, : labels[row].max() + 1] for table in atoms))
            states.append(Start(labels[row], seeds[row], used))
    return states[:size]


def after_move(problem, move, target):
    """Return the discrepancy from the target's law, and the share of proposals accepted."""
    chain, snapshots = new_chain(target), []
    for state in exact_states(problem):
        chain.place(state)
        chain.run(MOVES[move], 1, problem.epsilon)
        snapshots.append(chain.read())
    labels, values = (
        np.array([getattr(each, name) for each in snapshots]) for name in ("labels", "values")
    )
    columns = bind(problem).mixture.base.layout.columns.values()
    found = features(labels, [values[..., column] for column in columns])
    tried, accepted = chain.state.tally.sum(axis=0)
    return discrepancy(found, rejection_features(problem)), accepted / tried


@pytest.mark.slow
@pytest.mark.parametrize("move", MOVES)
@pytest.mark.parametrize("name", PROBLEMS)
def test_move_keeps_the_target(name, move):
    problem = PROBLEMS[name]
    difference, rate = after_move(problem, move, target_of(problem))
    assert difference < AGREES
    assert rate > 0.03  # A move that never moves would keep any law.


@pytest.mark.slow
@pytest.mark.parametrize("move", ["walk", "split_merge"])
@pytest.mark.parametrize("name", ["1d", "2d"])
def test_the_check_fails_without_the_base_ratio(name, move):
    target = target_of(PROBLEMS[name])
    evaluate = target.prior.evaluate_base

    @numba.njit
    def flat(rng, coordinates, outputs):
        evaluate(rng, coordinates, outputs)
        outputs[0] = 0.0

    wrong = with_prior(target, evaluate_base=flat)
    assert after_move(PROBLEMS[name], move, wrong)[0] > DIFFERS


@pytest.mark.slow
@pytest.mark.parametrize("move", ["site", "exchange", "split_merge"])
def test_the_check_fails_with_another_prior(move):
    target = target_of(PROBLEMS["1d"])
    wrong = with_prior(target, partitions=PitmanYor(STRENGTH + 0.7, DISCOUNT))
    assert after_move(PROBLEMS["1d"], move, wrong)[0] > DIFFERS
